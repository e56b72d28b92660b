"""The detectors that only the models of 1.0.0 use."""
