"""Theorems 2.1 and 2.3: the diffusion with depletion, and the outbreak size that it gives."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from scipy.integrate import cumulative_simpson

from epirun.arrays import Floats
from epirun.models.multistage import diffusion
from epirun.models.multistage.diffusion import Vector
from epirun.models.multistage.parameters import MultistageParameters
from epirun.models.multistage.regimes.regime import LEVELS, Regime
from epirun.models.predictions import (
    Columns,
    Drawing,
    Law,
    Line,
    Reference,
    Statistic,
    Theory,
    Variable,
)

Estimate = tuple[float, float]
"""A value and its Monte Carlo error."""


def _sample_moment(values: Floats, order: int) -> Estimate:
    terms = values if order == 1 else (values - values.mean()) ** 2
    return float(terms.mean()), float(terms.std() / math.sqrt(len(terms)))


class Intermediate(Regime):
    name = "intermediate"

    def __init__(self, parameters: MultistageParameters, times: Sequence[float]) -> None:
        super().__init__(parameters, times)
        if not parameters.initial:
            self.start = parameters.scaled_initial or (1.0, *[0.0] * (self.stages - 1))

    def scale(self, index: int, order: int = 1) -> str:
        return f"n^({Fraction(order * (index + 1), self.stages + 2)})"

    def _rates(self) -> tuple[float, ...]:
        return (1 / (self.stages + 2),)

    def _limit(self, source: str, value: Callable[[Vector], Estimate]) -> list[Reference]:
        nominal, error = value(self.start)
        rounding = value(self.rounded)[0] - nominal if self.rounded != self.start else 0.0
        return [Reference("limit", source, nominal, mcse=error, rounding=rounding)]

    def _predictions(self) -> Theory:
        gamma, tested = self.gamma, tuple(self.times[index] for index in self.tested)
        is_exact = all(diffusion.has_airy_density(at, gamma) for at in (self.start, self.rounded))

        def size(stage: int, order: int) -> list[Reference]:
            def value(start: Vector) -> Estimate:
                if is_exact:
                    return diffusion.airy_moments(start[0], gamma[0])[order - 1], 0.0
                return _sample_moment(diffusion.final_integrals(start, gamma)[stage], order)

            return self._limit("Theorem 2.3", value)

        def draws(start: Vector) -> Floats:
            return diffusion.states_at(start, gamma, tested, diffusion.PATHS // 2)

        def on_path(step: int, index: int, order: int) -> list[Reference]:
            return self._limit(
                "Theorem 2.1", lambda at: _sample_moment(draws(at)[step, index], order)
            )

        def emptied(step: int) -> Statistic:
            first = Variable.on_path(self.columns[0], self.times, self.tested[step])
            event = Variable(f"{first.name}=0", lambda columns: first.compute(columns) == 0)
            limit = self._limit(
                "Proposition 2.2", lambda at: _sample_moment(1.0 * (draws(at)[step, 0] == 0), 1)
            )
            return Statistic(f"p({event.name})", (event,), references=limit, is_proportion=True)

        def band(index: int) -> list[Line]:
            grid = self.grid[::3]
            paths = diffusion.states_at(self.start, gamma, tuple(grid), diffusion.PATHS // 10)[
                :, index
            ]
            low, high = np.quantile(paths, [0.1, 0.9], axis=1)
            return [Line("limit", grid, paths.mean(axis=1), band=(low, high))]

        law, density = self._size_law(is_exact)
        statistics = [
            *self._sizes([1, 2], size),
            *self._collapse(),
            *self._on_paths([1, 2], on_path),
        ]
        statistics += map(emptied, range(len(tested)))
        drawing = Drawing(float(self.units[-1]), self.scale(self.stages), [density])
        return Theory(
            {}, statistics, [law], densities={"final_size": drawing}, curves=self._curves(band)
        )

    def _size_law(self, is_exact: bool) -> tuple[Law, Line]:
        if is_exact:
            z, density = diffusion.airy_density(self.rounded[0], self.gamma[0])
            edges = np.interp(LEVELS, cumulative_simpson(z * density, x=np.log(z), initial=0), z)
            line, draws = Line("limit law", z, density), math.inf
        else:
            sizes = diffusion.final_integrals(self.rounded, self.gamma)[-1]
            density, bins = np.histogram(sizes, 80, density=True)
            edges, draws = np.quantile(sizes, LEVELS), len(sizes)
            line = Line("limit law", (bins[1:] + bins[:-1]) / 2, density)
        reference, variable = Reference("limit", "Theorem 2.3", 0.0), Variable.column("final_size")
        return Law.binned(
            variable, edges * self.units[-1], LEVELS, reference, sample_size=draws
        ), line

    def _collapse(self) -> list[Statistic]:
        """In the limit, the number who reach the last stage but one fixes the outbreak size."""
        if self.stages < 2:
            return []
        before = self.parameters.by_stage("reached")[-2]

        def gap(columns: Columns) -> Floats:
            predicted = self.size_given(columns[before] / self.units[-2])
            return np.asarray(columns["final_size"] / self.units[-1] - predicted)

        limit = [Reference("limit", "Derived from (1.6)", 0.0)]
        return [
            Statistic(
                "mean(collapse_gap)", (Variable("collapse_gap", gap),), references=limit, size=1.0
            )
        ]

    def size_given(self, integral: Floats) -> Floats:
        return self.gamma[-1] + np.sqrt(self.gamma[-1] ** 2 + 2 * self.rounded[-1] + 2 * integral)
