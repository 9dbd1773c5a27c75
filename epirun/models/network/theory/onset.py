"""The n from which an epidemic on a configuration graph behaves as its limits describe."""

import math

from epirun.limits.branching import CRITICAL_MARGIN
from epirun.models.common import onset
from epirun.models.network.limits import NetworkLimits

_SEPARATION = 4


def at_start(at: NetworkLimits, n: int) -> str:
    """Why the first cases' neighbourhoods are not like a branching process."""
    return onset.latest(onset.many_first_cases(n, at.first_cases), _few_hubs(at, n))


def _few_hubs(at: NetworkLimits, n: int) -> str:
    """R0 goes by the squares of the degrees, whose sum must not hang on a few nodes."""
    second, third, fourth = map(at.degrees.moment, (2, 3, 4))
    return onset.latest(
        onset.below(n, 10 * fourth / second**2, "a few nodes of high degree decide the outcome"),
        onset.below(n, 2 * third / second, "one case can reach much of the population"),
    )


def _near_threshold(at: NetworkLimits, n: int) -> str:
    """A graph's own R0 must be well on the same side of 1 as the limit."""
    k, chances = 1.0 * at.degrees.values, at.degrees.chances
    variance = at.p**2 * float(chances @ (k * (k - 1 - at.excess.mean)) ** 2) / at.degrees.mean**2
    gap = max(abs(at.r0 - 1), CRITICAL_MARGIN)
    least = variance * (_SEPARATION / gap) ** 2
    if not at.is_random:
        # Only the nodes that rounding can gain or lose are in doubt.
        largest = at.degrees.moment(4) / at.degrees.moment(2)
        least = min(least, 10 * _SEPARATION * at.p * largest / at.degrees.mean / gap)
    return onset.below(n, least, "the graph's own R0 may be on either side of 1")


def _tail(at: NetworkLimits) -> float:
    """The scale of the exponential tail of a minor outbreak's size."""
    first, (mean, second, third, _) = at.minor_offspring
    if mean > 1 - 1e-7:
        return math.inf
    borel = 1 / (mean - 1 - math.log(mean)) if mean > 0 else 0.0
    clusters = (third / second if second > 0 else 0.0, first[2] / first[1] if first[1] > 0 else 0.0)
    return float(max(borel, 2 * second / (1 - mean) ** 2, max(clusters) / (1 - mean)))


def largest_minor(at: NetworkLimits) -> float:
    """The size that a minor outbreak passes far more rarely than a major one happens."""
    if math.isinf(tail := _tail(at)):
        return math.inf
    return onset.beyond_minor(float(at.minor_cumulants[0]), tail, at.p_major, at.attack_rate)


def for_major(at: NetworkLimits, n: int) -> str:
    if at.seeded:
        safety = -at.seeded * math.log1p(-min(at.first_survival, 1 - 1e-16))
        few = onset.below(n, 10 / at.seeded, "there are under 10 first cases")
        # Below the threshold, the first cases' clusters must be small beside the graph.
        short = (
            ""
            if at.can_grow
            else onset.below(
                n, at.variance / at.attack_rate**2, "a few clusters decide the outcome"
            )
        )
        return onset.latest(_few_hubs(at, n), onset.may_die_out(n, safety), few, short)
    if not at.can_grow:
        return "R0 is at most 1, so no outbreak is major"
    threshold = at.attack_rate / 2
    least = max(at.variance * (_SEPARATION / threshold) ** 2, largest_minor(at) / threshold)
    overlap = onset.below(n, least, "minor and major outbreaks overlap")
    return onset.latest(at_start(at, n), overlap, _near_threshold(at, n))


def for_dying(at: NetworkLimits, n: int) -> str:
    """Why this n cannot test the moments of an outbreak that must die out."""
    if at.r0 > 1 - CRITICAL_MARGIN:
        return "at R0 = 1 the limit is infinite"
    reach = _SEPARATION * max(float(at.minor_cumulants[0]), _tail(at))
    # Hubs are met sooner than others, and so run short sooner.
    bias = max(at.degrees.moment(3) / at.degrees.moment(2) / at.degrees.mean, 1)
    short = onset.below(n, reach * bias / (1 - at.r0), "susceptibles run short")
    return onset.latest(at_start(at, n), short, _near_threshold(at, n))
