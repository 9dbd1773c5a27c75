"""The n from which an epidemic in households behaves as its limits describe."""

import math

from epirun.limits.branching import CRITICAL_MARGIN
from epirun.models.common import onset
from epirun.models.households.limits import HouseholdLimits

_SEPARATION, _STEP = 4, 1e-30


def _at_start(at: HouseholdLimits, n: int) -> str:
    reach = at.contacts * at.period_moment(3) / at.period_moment(2) * at.mean_clump
    return onset.latest(
        onset.many_first_cases(n, at.first_cases * at.mean_clump),
        onset.below(n, 20 * max(at.per_person), "there are few households"),
        onset.below(n, 2 * reach, "one case can reach much of the population"),
    )


def _minor(at: HouseholdLimits) -> tuple[float, float]:
    """Roughly, the mean size of an outbreak that dies out, and the scale of its exponential tail.

    Its households are a branching process, whose moments are the slopes of ``passes_on``.
    """
    near = 1e-4 / max(at.r_star, 1)
    mean, later = (at.passes_on(at.survival + x + 1j * _STEP).imag / _STEP for x in (0, near))
    if mean > 1 - 1e-7:
        return math.inf, math.inf
    borel = 1 / (mean - 1 - math.log(mean)) if mean > 0 else 0.0
    tail = max(borel, 2 * (mean - later) / near * (1 - at.survival) / (1 - mean) ** 2)
    return at.first_cases * at.mean_clump / (1 - mean), float(tail * at.mean_clump)


def largest_minor(at: HouseholdLimits) -> float:
    """The size that a minor outbreak passes far more rarely than a major one happens."""
    usual, tail = _minor(at)
    return max(at.per_person) + onset.beyond_minor(usual, tail, at.p_major, at.attack_rate)


def for_major(at: HouseholdLimits, n: int) -> str:
    if at.outside:
        safety = -at.outside * math.log1p(-min(at.survival, 1 - 1e-16))
        clusters = 4 * at.variance / at.attack_rate**2
        few = onset.below(n, clusters, "a few clusters decide the outcome")
        return onset.latest(_at_start(at, n), onset.may_die_out(n, safety), few)
    if not at.can_grow:
        return "R* is at most 1, so no outbreak is major"
    threshold = at.attack_rate / 2
    least = max(at.variance * (_SEPARATION / threshold) ** 2, largest_minor(at) / threshold)
    return onset.latest(
        _at_start(at, n), onset.below(n, least, "minor and major outbreaks overlap")
    )


def for_dying(at: HouseholdLimits, n: int) -> str:
    """Why this n cannot test the moments of an outbreak that must die out."""
    if at.r_star > 1 - CRITICAL_MARGIN:
        return "at R* = 1 the limit is infinite"
    least = _SEPARATION * max(_minor(at)) / (1 - at.r_star)
    return onset.latest(_at_start(at, n), onset.below(n, least, "susceptibles run short"))
