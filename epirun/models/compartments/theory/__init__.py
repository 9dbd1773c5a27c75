"""What the limit theorems say of a compartment model, and where they say nothing."""
