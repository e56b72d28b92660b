"""Rated videos, from a ratings file or a corpus."""
