"""The fast simulator: exact leaps, then generations once only the last stage is left.

With two stages or more the order of events matters, since the stage that reaches someone first
decides how long they will be infectious. With one stage left, it does not.
"""

import math
from typing import NamedTuple

import numpy as np

from epirun.arrays import Floats, Ints
from epirun.engines.kernels import Kernel, helper
from epirun.engines.leaping import NO_CAP, Chain, Move, fire, restart, step
from epirun.engines.variates import Generator, binomial, chance_of, gamma
from epirun.models.multistage.parameters import MultistageParameters


class Epidemics(NamedTuple):
    reached: Ints
    """By replicate and stage."""
    states: Ints
    """By replicate, time, and then susceptible, each stage, and removed."""

    @classmethod
    def empty(cls, replicates: int, times: int, stages: int) -> "Epidemics":
        states = np.zeros((replicates, times, stages + 2), np.int64)
        return cls(np.zeros((replicates, stages), np.int64), states)


def chain_of(parameters: MultistageParameters) -> Chain:
    """The moves out of each stage come first, then the infections."""
    n, first = parameters.n, parameters.first_cases
    moves = [Move(k, k + 1, rate) for k, rate in enumerate(parameters.leaving_rates, 1)]
    moves += [Move(0, k, rate / n, k) for k, rate in enumerate(parameters.infection_rates, 1)]
    return Chain.of(moves, [n - sum(first), *first, 0])


@Kernel
def by_leaps(rng: Generator, chain: Chain, times: Floats, reached: Ints, states: Ints) -> None:
    last, x = reached.shape[1], chain.counts
    hazard = chain.constant[2 * last - 1] / chain.constant[last - 1]
    for replicate in range(len(reached)):
        restart(chain)
        now, recorded, earliest = 0.0, 0, 1
        while True:
            if recorded < len(times):
                if now >= times[recorded]:
                    for index in range(last + 2):
                        states[replicate, recorded, index] = x[index]
                    recorded += 1
                    continue
            else:
                while earliest < last and x[earliest] == 0:
                    earliest += 1
                if earliest == last:
                    break
                if _ride_last_stage(rng, chain, last, earliest):
                    continue
            until = times[recorded] if recorded < len(times) else np.inf
            now = step(rng, chain, now, until, NO_CAP)
        for stage in range(last):
            reached[replicate, stage] = chain.fired[stage]
        cases, susceptible = int(x[last]), int(x[0])
        while cases > 0:
            reached[replicate, last - 1] += cases
            cases = binomial(rng, susceptible, chance_of(hazard * gamma(rng, float(cases))))
            susceptible -= cases


@helper
def _ride_last_stage(rng: Generator, chain: Chain, last: int, earliest: int) -> bool:
    """Leap to the next event of an earlier stage, if that beats a general leap. There is no clock.

    Rates are divided by the last stage's count, which changes only the time. Then that stage's
    own rates hardly move, and the leap lasts until an earlier stage has a candidate.
    """
    x, constant = chain.counts, chain.constant
    cases, susceptible, others = x[last], x[0], 0.0
    for k in range(earliest, last):
        others += x[k] * (constant[k - 1] + constant[last + k - 1] * susceptible)
    leaving, contact = constant[last - 1], constant[2 * last - 1]
    own = leaving + contact * susceptible
    gap = cases * own / others
    if gap < 2 or gap * gap < 0.02 * cases or min(cases, susceptible) < 16:
        return False
    size = int(min(3 * gap, cases / 4, math.sqrt(susceptible) * 2))
    infecting, most_others = contact * (susceptible - size), others / (cases - size)
    sure, excess = leaving + infecting, most_others + contact * size
    count = int(min(rng.standard_exponential() * sure / excess, size))
    infections = binomial(rng, count, infecting / sure)
    fire(chain, 2 * last - 1, infections)
    fire(chain, last - 1, count - infections)
    chain.leapt[0] += 1
    chain.leapt[1] += count
    if count < size:
        # This much candidate rate makes the count above geometric. What no move claims is void.
        pick = rng.random() * sure * (math.exp(excess / sure) - 1) * x[last]
        for k in range(earliest, last):
            pick -= constant[k - 1] * x[k]
            if pick < 0:
                fire(chain, k - 1, 1)
                return True
            pick -= constant[last + k - 1] * x[k] * x[0]
            if pick < 0:
                fire(chain, last + k - 1, 1)
                return True
        if pick < (contact * x[0] - infecting) * x[last]:
            fire(chain, 2 * last - 1, 1)
    return True
