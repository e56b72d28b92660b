"""Measuring a video in ranges that begin at keyframes, and joining them into the records of the whole."""
