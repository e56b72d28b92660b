"""Pairing the frames of a video with those of its reference, and measuring each pair."""
