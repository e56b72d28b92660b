"""Holding videos to a policy."""
