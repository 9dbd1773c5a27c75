"""Theorem 2.7 and the paths, by the renewal equation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from epirun.arrays import Floats
from epirun.laws.generation_interval import GenerationInterval
from epirun.limits.renewal import Renewal, Source, Trajectory
from epirun.models.common import alignment
from epirun.models.common.alignment import Alignment, Curves
from epirun.models.common.large_population import Limits
from epirun.models.common.outbreak_theory import Outbreaks, Sources
from epirun.models.infector.bounds import is_marked, marked_bounds, own_bounds
from epirun.models.infector.parameters import InfectorParameters
from epirun.models.infector.sets import susceptibility_sets
from epirun.models.infector.simulate import limits_at, simulator
from epirun.models.predictions import Columns, Reference, Statistic, Theory, Variable

_BRANCHING = "Branching process"
_SOURCES = Sources("Section 2.1", _BRANCHING, _BRANCHING, "(31)-(32)", "Reed-Frost CLT")
_STEP = 0.01


class Solution(NamedTuple):
    renewal: Renewal
    trajectory: Trajectory
    infections: Floats
    """By emitter and type of target, as a share of n."""

    @property
    def error(self) -> float:
        return 1e-4 if self.trajectory.was_coarsened else 3e-6

    @property
    def rates(self) -> tuple[float, ...]:
        """Of the statistics that depend on timing."""
        return (min(1.0, self.renewal.settling_exponent), 1.0)


@lru_cache(maxsize=64)
def _solved(timing: InfectorParameters, shares: tuple[float, ...]) -> Solution:
    sources = [
        Source(each.kind, GenerationInterval(each.waits, each.period), each.means)
        for each in timing.emitters()
    ]
    renewal = Renewal(sources, limits_at(timing, np.array(shares)).final_size)
    trajectory = renewal.solve(_STEP)
    return Solution(renewal, trajectory, renewal.attribution(trajectory) * shares)


def solution(parameters: InfectorParameters, shares: Floats) -> Solution:
    """One serves every n of a series."""
    return _solved(parameters.model_copy(update={"n": 1}), tuple(shares.tolist()))


def theory(parameters: InfectorParameters, times: Sequence[float]) -> Theory:
    nominal = simulator(parameters).limits
    cell = Outbreaks(
        nominal, limits_at(parameters, parameters.sizes / parameters.n), _SOURCES, True
    )
    base = cell.theory()
    traced, laws = susceptibility_sets(parameters, cell) if parameters.trace else ([], [])
    base = replace(base, statistics=[*base.statistics, *traced], laws=[*base.laws, *laws])
    shares = list(_shares(parameters, cell))
    if not cell.can_take_off or cell.has_random_limit:
        return replace(base, statistics=[*base.statistics, *shares])
    solved = solution(parameters, nominal.shares)
    growth = Reference("limit", "(9)", solved.renewal.growth_rate)
    others = [
        replace(each, headline=False) if "[" in each.name and each not in traced else each
        for each in base.statistics
    ]
    base = replace(
        base,
        constants={**base.constants, "growth_rate": growth},
        statistics=[*others[:2], *shares, *others[2:]],
    )
    return _with_paths(base, parameters, cell, solved, times) if times else base


def _ratio(name: str, part: Sequence[str], whole: Sequence[str]) -> Variable:
    def share(columns: Columns) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(
                sum(columns[key] for key in part) / sum(columns[key] for key in whole)
            )

    return Variable(name, share)


def _shares(p: InfectorParameters, cell: Outbreaks[Limits]) -> Iterator[Statistic]:
    """rho[PHASE] and rho[FROM,*] of all infections, and rho[FROM,TO] of those of one type."""
    types, means = len(p.types), p.mean_contacts()
    by_kind = np.eye(types)[[each.kind for each in p.emitters()]]
    pairs = np.reshape(p.by_pair("infections") or [""], (types, types)).tolist()

    def statistic(
        variable: Variable,
        source: Floats,
        target: Floats,
        extra: Callable[[], list[Reference]],
        headline: bool,
    ) -> Statistic:
        def value(at: Limits) -> float:
            caused = solution(p, at.shares).infections @ target
            return float(source @ caused / caused.sum())

        if (
            not cell.can_take_off
            or cell.has_random_limit
            or not cell.limits.final_size.infected @ target
        ):
            reason = cell.untested or "nobody of this type is infected"
            references = [Reference("limit", "Theorem 2.7", None, reason)]
            return Statistic(variable.name, (variable,), "major", references=references)
        solved = solution(p, cell.limits.shares)
        limits = cell.predict("Theorem 2.7", value)
        references = [replace(each, mcse=solved.error) for each in limits]
        # The bounds are on the limit, from which the mean at this n is a few people away.
        slack = 20 / float(
            p.n * cell.limits.final_size.infected @ target * min(1, cell.limits.r0 - 1) ** 2
        )
        references += [replace(each, untested=cell.untested, slack=slack) for each in extra()]
        found = Statistic(variable.name, (variable,), "major", references=references)
        return replace(found, headline=headline, rates=solved.rates)

    def pooled(source: Floats, printed: bool) -> Callable[[], list[Reference]]:
        return lambda: marked_bounds(p, cell.limits, source, printed)

    phases = [f"infections[{name}]" for name in p.infectors] if p.phases else []
    for name, column, source in zip(p.infectors, phases, p.by_infector().T, strict=False):
        yield statistic(
            _ratio(f"rho[{name}]", [column], phases),
            source,
            np.ones(types),
            pooled(source, False),
            True,
        )
    for i, source_name in enumerate(p.types if types > 1 else ()):
        variable = _ratio(f"rho[{source_name},*]", pairs[i], p.by_pair("infections"))
        yield statistic(
            variable, by_kind[:, i], np.ones(types), pooled(by_kind[:, i], types == 2), True
        )
    for i, j in np.ndindex(means.shape) if types > 1 else ():
        variable = _ratio(
            f"rho[{p.types[i]},{p.types[j]}]", [pairs[i][j]], [row[j] for row in pairs]
        )
        own: Callable[[], list[Reference]] = (
            partial(own_bounds, means, cell.limits, i) if i == j else list
        )
        yield statistic(variable, by_kind[:, i], np.eye(types)[j], own, i == j and not is_marked(p))


def _with_paths(
    base: Theory,
    p: InfectorParameters,
    cell: Outbreaks[Limits],
    solved: Solution,
    times: Sequence[float],
) -> Theory:
    infected = solved.trajectory.infected @ cell.limits.shares
    caused = solved.renewal.caused(solved.trajectory) @ p.by_infector()
    values = {
        "infected": infected,
        **dict(zip((f"infected_by[{name}]" for name in p.infectors), caused.T, strict=True)),
    }
    curves = Curves.aligned(
        solved.trajectory.times,
        values,
        infected,
        alignment.level_share(cell.limits),
        10 * solved.error,
    )
    aligned, source = Alignment(curves, times, p.n, solved.rates), "Renewal equation"

    def references(value: Callable[[Curves], float]) -> list[Reference]:
        return [Reference("limit", source, value(curves), cell.untested, mcse=curves.error)]

    on_paths = aligned.means(list(values), curves.landmarks(infected), references)
    return replace(
        base,
        statistics=[*base.statistics, aligned.gap(list(values), source, cell.untested), *on_paths],
        curves=aligned.drawings(lambda column: [curves.line(column, "limit")]),
        time_label=alignment.TIME_LABEL,
        time_origin=alignment.ORIGIN,
    )
