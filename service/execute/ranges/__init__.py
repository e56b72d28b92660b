"""Cutting a video into ranges, and running them side by side."""
