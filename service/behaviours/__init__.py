"""A file per generation of models, with every limit that moves a score or a verdict."""
