"""What the bytes of a container tell, and FFmpeg doesn't."""
