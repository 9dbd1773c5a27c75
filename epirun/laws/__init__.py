"""Probability laws: distributions, offspring laws, and the natural history of a case."""
