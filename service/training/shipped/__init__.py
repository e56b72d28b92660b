"""Making the shipped models and weights from a corpus."""
