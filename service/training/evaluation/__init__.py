"""How well a model agrees with ratings."""
