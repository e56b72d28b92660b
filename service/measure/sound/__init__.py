"""Comparing the audio tracks of a video with those of its reference, channel by channel."""
