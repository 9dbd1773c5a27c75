"""From a value in the limit and the same at this n, to the references of a statistic."""

from epirun.models.common import onset
from epirun.models.predictions import Reference, TooSmall

_FAR = 0.1
"""How far a value at this n may be from its limit, as a share, for the cell to test the limit."""


def limit_reference(
    source: str, n: int, limit: float, at_n: float | None, untested: str
) -> Reference:
    """Whole people, imports or an n - 1 move the value by a known amount, which fits remove."""
    gap = 0.0 if at_n is None else at_n - limit
    if abs(gap) > _FAR * abs(limit) + 1e-9:
        far = TooSmall("at this n, the start or a rate is far from its limit", 10.0 * n)
        untested = onset.latest(untested) or far
    return Reference("limit", source, limit, untested, rounding=0.0 if untested else gap)


def missing(source: str, reason: str) -> list[Reference]:
    return [Reference("limit", source, None, reason)]
