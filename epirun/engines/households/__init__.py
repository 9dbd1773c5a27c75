"""Final sizes with two levels of mixing, from counts of households."""
