"""Exact simulation. Nothing here knows the limits against which it is tested."""
