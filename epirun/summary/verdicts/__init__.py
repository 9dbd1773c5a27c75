"""From estimates to verdicts on each cell, each limit and each claim."""
