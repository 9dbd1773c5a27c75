"""Each model's own figures, in a module named after it."""
