"""The ways in which a video differs from its reference, found from the records of their paired frames."""
