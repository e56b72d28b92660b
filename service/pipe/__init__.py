"""Scoring a stream inside a pipeline."""
