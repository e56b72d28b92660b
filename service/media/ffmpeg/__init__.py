"""Running FFmpeg, and reading its log."""
