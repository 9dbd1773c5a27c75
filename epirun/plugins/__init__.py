"""A user's own simulator, as a model."""
