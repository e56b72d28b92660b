"""Judging a sample: each stretch as a video of its own, and then all of them by their weights."""
