"""Paths, URLs, pipes and arrays, opened so that FFmpeg can read them."""
