"""A power law with an exponential cutoff, as fitted to the degrees of real networks."""

import math
from dataclasses import dataclass

import numpy as np

from epirun.arrays import Floats
from epirun.laws.distributions import Atoms, Distribution

_CUTOFFS_KEPT = 37
"""exp(-37) is below 1e-16."""


@dataclass(frozen=True)
class PowerLaw(Distribution):
    """The chance of k, from ``low`` up, is in proportion to k**-exponent exp(-k / cutoff)."""

    name = "power_law"
    quick_sums = False
    exponent: float
    cutoff: float
    low: int = 1

    def expectation(self) -> float:
        return math.fsum(np.multiply(*self.atoms()))

    def is_whole(self) -> bool:
        return True

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        values, weights = self.atoms()
        return rng.choice(values, size, p=weights)

    def atoms(self, fineness: int = 1) -> Atoms:
        steps = np.arange(math.ceil(_CUTOFFS_KEPT * self.cutoff) + 1, dtype=np.float64)
        weights = (1 + steps / self.low) ** -self.exponent * np.exp(-steps / self.cutoff)
        # The tail is cut where it adds nothing even to the second moment.
        beyond = np.cumsum((weights * (self.low + steps) ** 2)[::-1])[::-1]
        kept = beyond > 1e-16 * beyond[0]
        return Atoms(self.low + steps[kept], weights[kept] / weights[kept].sum())
