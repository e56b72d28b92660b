"""The faults of the picture: what goes wrong for a stretch of time, and what it costs the score."""
