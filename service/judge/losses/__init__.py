"""What a transcode has left out of its reference, and may have meant to: tracks, tags, pixels."""
