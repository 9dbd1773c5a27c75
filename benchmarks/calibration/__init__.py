"""The parts of ``make calibrate``."""
