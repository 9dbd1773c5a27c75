"""The fixed point of a concave function of one chance."""

import math
from collections.abc import Callable


def largest_root(concave: Callable[[float], float]) -> float:
    """Of y = concave(y), up to 1. By bisection in log y, as the root can be tiny."""
    low, high = -80.0, 0.0
    for _ in range(56):
        middle = (low + high) / 2
        is_below = concave(math.exp(middle)) > math.exp(middle)
        low, high = (middle, high) if is_below else (low, middle)
    return math.exp(high)
