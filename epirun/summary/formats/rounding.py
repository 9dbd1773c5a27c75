"""Numbers with as many digits as their errors support."""

import math
from collections.abc import Sequence

_MOST_DIGITS = 7


def to_error(values: Sequence[float | None], error: float | None) -> list[str]:
    """All to the same place, at which ``error`` is from 3 to 30. An unknown value gives ""."""
    known = [abs(value) for value in values if value is not None and math.isfinite(value)]
    top = math.floor(math.log10(max(known))) if any(known) else 0
    has_error = error is not None and 0 < error < math.inf
    last = math.floor(math.log10(error / 3)) if error and has_error else top - 3
    last = max(min(last, top - 1), top - _MOST_DIGITS + 1)

    def text(value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return ""
        if -5 < top < 10:
            return f"{round(value, -last):z,.{max(-last, 0)}f}"
        return f"{value / 10.0**top:z.{top - last}f}e{top}"

    return list(map(text, values))


def with_interval(value: float | None, low: float, high: float, *more: float | None) -> list[str]:
    """The value, the two ends, and the rest, all rounded to half the interval's width."""
    return to_error([value, low, high, *more], (high - low) / 2)


def span(low: str, high: str) -> str:
    if low and high:
        return f"{low} to {high}"
    return f"over {low}" if low else f"under {high}" if high else ""
