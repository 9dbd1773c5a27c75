"""The start of an outbreak: the branching process at the disease-free state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epirun.arrays import Bools, Floats
from epirun.limits.markov_branching import MarkovBranching
from epirun.models.common import onset
from epirun.models.compartments.chain import Chain
from epirun.models.compartments.rates import RateField, rates_at
from epirun.models.compartments.scaling import HUGE, changes_with_time

SEED = 1e-10
"""The share of n from which the path of a major outbreak is followed. The error is about that."""


def branching_at(chain: Chain, x: Floats, time: float, phase: int) -> MarkovBranching:
    """Of a few cases, among people who are as in ``x``."""
    field, infected = RateField(chain), chain.within(chain.model.infected)
    slopes = np.zeros(chain.changes.shape[::-1])
    slopes[:, field.active] = field.derivatives(np.where(infected, 1e-20, x), time, phase)[1]
    rates = slopes[:, infected] * chain.changes[infected].any(axis=0, keepdims=True).T
    return MarkovBranching(chain.changes[infected], rates * (rates > 1e-14 * rates.max()))


@dataclass(frozen=True, eq=False)
class FirstCases:
    chain: Chain
    start: Floats
    """Over n."""
    cases: Floats
    """The first cases in each count."""

    @cached_property
    def infected(self) -> Bools:
        return self.chain.within(self.chain.model.infected)

    @cached_property
    def disease_free(self) -> Floats:
        """The start, with its cases put back in the first compartment."""
        x, types = np.where(self.infected, 0, self.start), self.chain.types
        if not self.infected[0]:
            x[:types] += (self.start - x).reshape(-1, types).sum(axis=0)
        return x

    @cached_property
    def everyone(self) -> MarkovBranching:
        return branching_at(self.chain, self.disease_free, 0.0, 0)

    @property
    def r0(self) -> float:
        return self.everyone.r0(self.chain.infections > 0)

    @cached_property
    def _reached(self) -> Bools:
        """Which counts the first cases can lead to."""
        reached = self.infected.copy()
        reached[self.infected] = self.everyone.reached_from(self.cases[self.infected] > 0)
        return reached

    @cached_property
    def branching(self) -> MarkovBranching:
        return self.everyone.among(self._reached[self.infected])

    @cached_property
    def is_linear(self) -> bool:
        """Whether the rates that move cases are in proportion to the cases, while they are few."""
        chain, matters = self.chain, self.chain.changes[self.infected].any(axis=0)
        mix = np.random.default_rng(0).uniform(0.5, 1, self.infected.sum())
        for size in (1.0, 1e9) if chain.n == HUGE else (1e-12 * chain.n, 1e-8 * chain.n):
            counts = self.disease_free * chain.n
            counts[self.infected] = size * mix
            found, due = rates_at(chain, counts, 0.0, 0) * matters / size, self.everyone.rates @ mix
            if not np.allclose(found, due, 1e-4, 1e-6 * due.max()):
                return False
        return True

    @cached_property
    def untested(self) -> str:
        """Why the first cases are not a branching process with constant rates."""
        chain, field = self.chain, RateField(self.chain)
        if not (self.is_linear and self.everyone.is_branching):
            return "cases are imported, or the rates are not in proportion to a few cases"
        if not self.cases[self.infected].any():
            return "there are no first cases"
        instead = "the outcome hangs on when the outbreak takes off: try initial_fraction"
        if changes_with_time(chain):
            return f"rates change with time, so from a few cases {instead}"
        rates = field.rates(self.disease_free, 0.0, 0)
        changes = chain.changes[field.active]
        if (np.abs(changes @ rates) > 1e-9 * np.abs(changes) @ rates).any():
            return f"the uninfected are not at rest, so from a few cases {instead}"
        return ""

    @property
    def growth_rate(self) -> float:
        return self.branching.growth_rate

    @cached_property
    def p_major(self) -> float:
        return self.branching.takes_off(self.cases[self._reached])

    @property
    def no_path(self) -> str:
        """Why major outbreaks do not all follow one path."""
        if self.growth_rate <= 0:
            return "R0 is at most 1, so no outbreak is major"
        if self.branching.growing_classes > 1:
            return "separate groups of cases can each sustain an outbreak, so the limit is random"
        return ""

    def mode(self, side: int) -> Floats:
        """For each count: the mix of a growing outbreak (0), or the weight of a case in it (1)."""
        vector = np.zeros(len(self.start))
        vector[self._reached] = self.branching.modes[side]
        return vector

    @cached_property
    def _log_size(self) -> tuple[float, float]:
        return self.branching.log_size(self.cases[self._reached])

    def delay(self, n: float) -> tuple[float, float]:
        """The mean and variance of the time by which a major outbreak lags the path from SEED."""
        mean, variance = self._log_size
        return (math.log(n * SEED) - mean) / self.growth_rate, variance / self.growth_rate**2

    def latest_delay(self, n: float) -> float:
        """One that all but never is passed. The delay's tail is exponential."""
        mean, variance = self.delay(n)
        return mean + 8 * math.sqrt(variance)

    @cached_property
    def _generation_growth(self) -> float:
        return self.branching.r0(self.chain.infections > 0)

    @cached_property
    def largest_minor(self) -> float:
        """Roughly, the size that a minor outbreak passes far more rarely than a major happens."""
        excess = 1 - 1 / self._generation_growth
        decay = excess * float(self.branching.modes[0] @ self.branching.survival) / 4
        if not decay > 0:
            return math.inf
        rarity = onset.certainty(10 / (decay * excess)) - math.log(max(self.p_major, 1e-16))
        return float(self.cases[self._reached].sum()) / excess + rarity / decay

    @cached_property
    def dying_size(self) -> tuple[float, float]:
        """The mean final size of an outbreak that must die out, and the n that it needs."""
        branching, cases = self.branching, self.cases[self._reached]
        lifetimes = np.linalg.solve(-branching.drift, cases)
        mean = float(cases.sum() + self.chain.infections @ branching.rates @ lifetimes)
        gap = 1 - self._generation_growth
        susceptible = np.where(self.chain.changes @ self.chain.infections < 0, self.disease_free, 0)
        share = susceptible[susceptible > 0].min(initial=1.0)
        return mean, 4 * (mean + gap**-2) / gap / share
