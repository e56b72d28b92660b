"""Judging the audio tracks of a video against those of its reference."""
