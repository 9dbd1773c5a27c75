"""Epidemics on networks: on random graphs that are never built, and on a given graph."""
