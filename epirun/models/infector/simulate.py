"""The fast simulators: events, or exact leaps where the periods allow and that is quicker."""

from functools import cached_property, lru_cache

import numpy as np

from epirun.arrays import Floats
from epirun.engines.event_driven import run_events
from epirun.engines.observations import Observations
from epirun.engines.packed_histories import Histories
from epirun.engines.staged_chain import Markov, run_leaps
from epirun.laws.distributions import Constant
from epirun.laws.natural_history import COUNTED, STEADY, Channel, Stage
from epirun.laws.offspring import Brood, MixedPoisson, Offspring, Scattered
from epirun.laws.random_sums import sum_in_order
from epirun.models.common.costs import seconds_by_events
from epirun.models.common.large_population import Limits
from epirun.models.infector.parameters import Emitter, InfectorParameters


def limits_at(parameters: InfectorParameters, shares: Floats) -> Limits:
    def brood(emitter: Emitter) -> Brood:
        if emitter.period is None:
            assert emitter.number is not None
            return Scattered(emitter.number.atoms(), np.sign(emitter.means))
        values, weights = emitter.period.atoms()
        return MixedPoisson(np.outer(values / emitter.period.expectation(), emitter.means), weights)

    broods: list[list[Brood]] = [[] for _ in shares]
    for emitter in parameters.emitters():
        broods[emitter.kind].append(brood(emitter))
    return Limits(parameters, Offspring(broods), shares, parameters.first_cases)


class Simulator:
    """Tally e * types + j counts the people of type j whom emitter e has infected."""

    def __init__(self, parameters: InfectorParameters) -> None:
        self.parameters, self.emitters = parameters, list(parameters.emitters())
        self.limits = limits_at(parameters, parameters.proportions)
        self.cases = float(parameters.first_cases.sum() + parameters.n * self.limits.attack_rate)
        self.contacts = float(parameters.mean_contacts().sum(axis=1).max())

    @cached_property
    def stages(self) -> list[list[Stage]]:
        sizes = self.parameters.sizes
        stages: list[list[Stage]] = [[] for _ in sizes]
        for index, (kind, _, waits, period, means, count) in enumerate(self.emitters):
            targets = [(j, index * len(sizes) + j) for j in np.flatnonzero(means).tolist()]
            if period is None:
                assert count is not None
                made = [Channel(COUNTED, j, tally, laws=(count, *waits)) for j, tally in targets]
                stages[kind] += [Stage(Constant(0), made)] * bool(made)
                continue
            rates = means / (sizes * period.expectation())
            stages[kind] = stages[kind] or [Stage(waits[0])]
            stages[kind].append(
                Stage(period, [Channel(STEADY, j, t, [rates[j]]) for j, t in targets])
            )
        return stages

    def markov(self) -> Markov | None:
        """A new one each time: it holds the state of a run, and threads may share a Simulator."""
        return Markov.of(self.stages, self.parameters.sizes, self.parameters.first_cases)

    @cached_property
    def _leap_seconds(self) -> float:
        markov = self.markov()
        return markov.seconds(self.cases, len(self.stages)) if markov else np.inf

    @property
    def uses_leaps(self) -> bool:
        return self._leap_seconds < self.cases * (5e-8 + 3e-8 * self.contacts)

    def seconds(self) -> float:
        if self.uses_leaps:
            return self._leap_seconds
        return seconds_by_events(self.cases, self.contacts, len(self.emitters))

    def run(self, observed: Observations, rng: np.random.Generator) -> None:
        seconds = len(observed.marks) * self.seconds()
        markov = self.markov() if self.uses_leaps else None
        if markov:
            run_leaps(markov, observed, seconds, rng)
            return
        histories = Histories.of(self.stages, self.parameters.sizes, self.parameters.first_cases)
        lengths = ([*each.waits, each.period] for each in self.emitters)
        wait = max(sum_in_order(law.expectation() for law in laws if law) for laws in lengths)
        run_events(histories, observed, wait, self.cases * self.contacts, seconds, rng)


@lru_cache(maxsize=16)
def simulator(parameters: InfectorParameters) -> Simulator:
    return Simulator(parameters)
