"""From a stored run to estimates, verdicts, and the text that states them."""
