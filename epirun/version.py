"""The version of epirun."""

__version__ = "0.1.0"
