"""The one pass from a source to its report, which every caller runs."""
