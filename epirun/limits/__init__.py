"""Limit theory, and exact laws at a small n. Nothing here simulates."""
