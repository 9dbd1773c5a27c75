"""Rough costs that several models share, and the refusal of what is out of reach."""

import math

from epirun.engines.generations import draws_each_case
from epirun.english import duration
from epirun.errors import Invalid
from epirun.laws.random_vectors import Rows

_MOST_CASES_DRAWN = 2e9
_MOST_PENDING = 5e8


def seconds_by_generations(hazards: Rows, n: int, cases: float) -> float:
    types, terms = len(hazards), [term for row in hazards for term in row]
    seconds = 2 * math.log(n + 1) * (5e-8 * (types + len(terms)) + 2e-9 * types**2)
    if not any(map(draws_each_case, terms)):
        return seconds
    if cases > _MOST_CASES_DRAWN:
        raise Invalid(
            f"this law needs a draw for each case, and an outbreak has {cases:.1e}.",
            "Lower n, or use a constant or a table, which cost the same at any n.",
            ("n",),
        )
    return seconds + 2e-8 * cases * max(types, len(terms) / types)


def seconds_by_events(cases: float, contacts: float, channels: float) -> float:
    """For an outbreak of ``cases``, each with this many contacts along this many channels."""
    if cases * contacts > _MOST_PENDING:
        raise Invalid(
            f"an outbreak has {cases * contacts:.1e} contacts to follow one by one.",
            "They would not fit in memory. Lower n, or use periods that allow leaping.",
            ("n",),
        )
    return 5e-7 + cases * (5e-8 + 3e-8 * contacts + 5e-9 * channels)


def check_direct_cost(seconds: float) -> float:
    """Refuse a size at which one replicate by the direct method would all but never end."""
    if seconds > 600:
        raise Invalid(
            f"by the direct method, one replicate would take about {duration(seconds)}.",
            "Use 'method: auto', which is exact too, or a smaller n.",
            ("n",),
        )
    return seconds
