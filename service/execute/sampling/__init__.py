"""Choosing the stretches of a sample: a small share of a long video that stands for all of it."""
