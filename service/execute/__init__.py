"""Runs a request: plans its ranges, has them measured, and has their records judged."""
