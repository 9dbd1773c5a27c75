"""Simulation on a configuration graph, and what it costs."""

import math

import numpy as np

from epirun.engines.networks.courses import Course
from epirun.engines.networks.stub_events import run_stubs
from epirun.engines.networks.stub_rounds import MOST_TABULATED, final_sizes
from epirun.engines.networks.stubs import Nodes
from epirun.engines.variates import Generator
from epirun.errors import Invalid
from epirun.laws.distributions import Constant
from epirun.models.common.costs import seconds_by_events
from epirun.models.model import Outcomes
from epirun.models.network import outcomes
from epirun.models.network.degrees import whole_counts
from epirun.models.network.limits import limits
from epirun.models.network.parameters import NetworkParameters

_MOST_CASES_DRAWN, _MOST_STUBS = 2e9, 4e9


def draw_nodes(p: NetworkParameters, replicates: int, rng: Generator) -> Nodes:
    assert p.degree
    if p.allocation == "fixed":
        return Nodes.fixed(*whole_counts(p.degree, p.n), p.first_cases, replicates, rng)
    return Nodes.random(p.degrees.values, p.degrees.chances, p.n, p.first_cases, replicates, rng)


def values_drawn(p: NetworkParameters) -> int:
    """For one replicate."""
    return 2 * len(p.degrees.values)


def _cases(p: NetworkParameters) -> float:
    """In a major outbreak, or else in a large minor one."""
    at = limits(p)
    minor = p.first_cases * (1 + at.p * p.degrees.mean / max(1 - at.r0, p.n ** (-1 / 3)))
    return min(p.n, p.first_cases + p.n * at.attack_rate if at.attack_rate else minor)


def _contacts(p: NetworkParameters) -> float:
    """The queued events of a mean case."""
    return 2 + min(limits(p).r0, limits(p).p * p.degrees.mean * p.n / _cases(p))


def seconds(p: NetworkParameters, has_times: bool) -> float:
    degrees, cases = p.degrees, _cases(p)
    k, counts = degrees.values, np.minimum(p.n * degrees.chances, cases)
    classes = float(np.minimum(p.n * degrees.chances, 1).sum())
    start = 1e-6 + 2e-8 * (classes if p.allocation == "fixed" else len(k))
    if has_times:
        if p.n * degrees.mean > _MOST_STUBS:
            cause = f"paths need a byte for each of {p.n * degrees.mean:.1e} ends of edges."
            raise Invalid(cause, "Lower n, or remove 'times' for final sizes alone.", ("n",))
        scan = min(classes, degrees.excess().mean) / 5
        try:
            return start + seconds_by_events(cases, _contacts(p), scan)
        except Invalid as invalid:
            fix = "Lower n, or remove 'times' for final sizes alone."
            raise Invalid(invalid.cause, fix, ("n",)) from None
    drawn = 0 if isinstance(p.infectious_period, Constant) else counts[k > MOST_TABULATED].sum()
    if drawn > _MOST_CASES_DRAWN:
        raise Invalid(
            f"{drawn:.1e} cases have over {MOST_TABULATED:,} edges, and each needs a draw.",
            "Lower n, or use a constant period, which costs the same at any n.",
            ("n",),
        )
    r0 = limits(p).r0
    rounds = min(2 * math.log(cases + 1) / max(abs(math.log(max(r0, 1e-9))), 1e-9), cases**0.5)
    draws = float(np.minimum(counts / max(rounds, 1), 1 + k / 2).sum())
    by_rounds = max(rounds, math.log(cases + 1)) * (1e-6 + 1e-8 * classes + 4e-8 * draws)
    return float(start + min(by_rounds, 2e-7 * cases + 1e-8 * classes * rounds) + 5e-8 * drawn)


def simulate(
    p: NetworkParameters, times: tuple[float, ...], replicates: int, rng: Generator
) -> Outcomes:
    nodes, cost = draw_nodes(p, replicates, rng), replicates * seconds(p, bool(times))
    if not times:
        top = int(nodes.degrees[-1] if p.allocation == "fixed" else p.degrees.values[-1])
        sizes = final_sizes(nodes, p.infectious_period, p.rate, top, cost, rng)
        return Outcomes(outcomes.final_columns(p, sizes))
    observed = outcomes.observations(p, times, replicates)
    course = Course.of(p.rate, p.latent_period, p.infectious_period)
    run_stubs(nodes, course, observed, _cases(p) * _contacts(p), cost, rng)
    return outcomes.of_observations(p, observed)
