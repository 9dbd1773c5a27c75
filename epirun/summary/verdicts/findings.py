"""What became of each claim of the user's, over all the cells of a run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from epirun.summary.estimates.uncertainty import NORMAL_95
from epirun.summary.verdicts.advice import Adviser, Remedy
from epirun.summary.verdicts.comparisons import Comparison, Distance
from epirun.summary.verdicts.fits import Fit

State = Literal["rejected", "unsettled", "close", "confirmed"]
_OF_FIT: dict[str, State] = {
    "contradicts": "rejected",
    "inconclusive": "unsettled",
    "close": "close",
    "converges": "confirmed",
}


@dataclass(frozen=True)
class Finding:
    """One claim in one series, or in one cell if it is exact."""

    row: Comparison
    place: str
    state: State
    distance: Distance
    remedy: Callable[[], Remedy]


def findings(
    comparisons: Sequence[Comparison], fits: Sequence[Fit], adviser: Adviser, tolerance: float
) -> list[list[Finding]]:
    """By claim."""
    by_claim = defaultdict(list)
    for each in (*_of_limits(fits, adviser), *_of_exact(comparisons, adviser, tolerance)):
        statistic, claim = each.row.statistic, each.row.reference
        key = (statistic.key, claim.source, claim.formula, claim.is_binding)
        by_claim[key].append(each)
    return list(by_claim.values())


def _of_limits(fits: Sequence[Fit], adviser: Adviser) -> Iterator[Finding]:
    for fit in fits:
        if fit.last.reference.is_users:
            remedy = partial(adviser.for_fit, fit)
            yield Finding(fit.last, fit.description, _OF_FIT[fit.verdict], fit.distance, remedy)


def _of_exact(rows: Sequence[Comparison], adviser: Adviser, tolerance: float) -> Iterator[Finding]:
    for row in rows:
        if row.reference.is_users and row.reference.is_binding:
            value, error = row.estimate.value or 0.0, row.estimate.uncertainty
            ends = (value + side * error.reach(NORMAL_95, side) for side in (-1, 1))
            distance = Distance(0.0, math.inf) if row.test.untested else row.distance(*ends)
            state: State = "confirmed" if distance.most <= tolerance else "unsettled"
            state = "rejected" if row.fails_check else state
            yield Finding(row, row.cell.title, state, distance, partial(adviser.for_cell, row))
