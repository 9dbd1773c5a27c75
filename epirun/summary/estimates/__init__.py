"""From stored rows to estimates and their errors."""
