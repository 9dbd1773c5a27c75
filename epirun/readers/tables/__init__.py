"""From the cells of a file to the vector or matrix among them."""
