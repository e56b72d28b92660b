"""Watching live channels: a worker process for each, and one process that reports on them all."""
