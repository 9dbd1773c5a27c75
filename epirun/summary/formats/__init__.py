"""Verdicts as text and as tables."""
