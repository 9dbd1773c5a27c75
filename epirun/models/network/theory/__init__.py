"""What theory says of epidemics on networks."""
