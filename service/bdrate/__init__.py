"""Comparing two encoders by BD-rate: how many more bits one needs than the other for the same quality."""
