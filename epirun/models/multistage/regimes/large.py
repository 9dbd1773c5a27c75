"""Proposition 2.4: so many first cases that the epidemic follows an ODE."""

from dataclasses import replace

import numpy as np

from epirun.models.multistage import equations
from epirun.models.multistage.regimes.regime import Regime
from epirun.models.predictions import Line, Reference, Theory


class Large(Regime):
    name = "large"

    def _rates(self) -> tuple[float, ...]:
        power = self.parameters.initial_exponent
        if power is None:
            return ()
        time = (1 - power) / (self.stages + 1)
        return (time, power - time)

    def _predictions(self) -> Theory:
        start, gamma, source = np.array(self.start), np.array(self.gamma), "Proposition 2.4"
        tested = [self.times[index] for index in self.tested]
        states, totals = equations.large_regime(start, gamma, [*tested, *self.grid])
        sizes = self._sizes(
            [1], lambda k, _: [Reference("limit", f"{source}, at rest", float(totals[k]))]
        )
        on_paths = self._on_paths(
            [1], lambda t, k, _: [Reference("limit", source, float(states[t, k]))]
        )
        curves = self._curves(lambda k: [Line("limit", self.grid, states[len(tested) :, k])])
        steady = [replace(each, spread=0.0) for each in (*sizes, *on_paths)]
        return Theory({}, steady, curves=curves)
