"""Scoring a long video from a small share of its frames."""
