"""Paths without the graph: by events, or by exact leaps for Markov mass action.

Tally j counts the infections of type j, and tally types + j its removals. Edges come after them.
"""

import numpy as np

from epirun.engines.event_driven import run_events
from epirun.engines.observations import Observations
from epirun.engines.packed_histories import Histories
from epirun.engines.staged_chain import Markov, run_leaps
from epirun.laws.natural_history import EDGES, FADING, REMOVAL, STEADY, Channel, Stage
from epirun.laws.switching_edge import delay_mixture
from epirun.models.common.costs import seconds_by_events
from epirun.models.dynamic_graph.contacts import hazards, limits_at_n
from epirun.models.dynamic_graph.parameters import DynamicGraphParameters


def _stages(p: DynamicGraphParameters) -> list[list[Stage]]:
    types, sizes = len(p.types), p.sizes
    channels = [[Channel(REMOVAL, kind, types + kind)] for kind in range(types)]
    if p.edge_on:
        rates, counted = np.stack(p.rates(), axis=-1), p.sparse_pairs() if p.edges else []
        slow, gap, weight = delay_mixture(*p.rates())
        for i, j in p.regimes():
            if (i, j) in counted:
                values = [*rates[i, j], sizes[j] - (i == j), 2 * (types + counted.index((i, j)))]
                channels[i].append(Channel(EDGES, j, j, values))
                continue
            # The chance of no contact is exp(-slow t) (1 - weight + weight exp(-gap t)).
            channels[i].append(Channel(STEADY, j, j, [slow[i, j]]))
            channels[i].append(Channel(FADING, j, j, [weight[i, j], gap[i, j]]))
    else:
        for i, j in np.argwhere(p.transmission).tolist():
            channels[i].append(Channel(STEADY, j, j, [p.transmission[i][j] / sizes[j]]))
    return [[Stage(period, own)] for period, own in zip(p.infectious_period, channels, strict=True)]


def expected_cases(p: DynamicGraphParameters) -> float:
    return float(p.first_cases.sum() + p.n * limits_at_n(p).attack_rate)


class PathSimulator:
    def __init__(self, p: DynamicGraphParameters) -> None:
        self.parameters, self.stages, self.cases = p, _stages(p), expected_cases(p)
        self.events = 1 + max(float(row[0].mean() @ p.sizes) for row in hazards(p))
        self.markov = Markov.of(self.stages, p.sizes, p.first_cases)

    def seconds(self) -> float:
        if self.markov:
            return self.markov.seconds(self.cases, len(self.stages))
        slowdown = 4 if self.parameters.edges else 1
        return slowdown * seconds_by_events(self.cases, self.events, 2 * len(self.stages))

    def run(self, observed: Observations, rng: np.random.Generator) -> None:
        p, seconds = self.parameters, len(observed.marks) * self.seconds()
        if self.markov:
            run_leaps(self.markov, observed, seconds, rng)
            return
        wait = max(law.expectation() for law in p.infectious_period)
        histories = Histories.of(self.stages, p.sizes, p.first_cases)
        run_events(histories, observed, wait, self.cases * self.events, seconds, rng)
