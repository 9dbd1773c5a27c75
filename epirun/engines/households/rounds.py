"""Final sizes in about log n rounds, from the number of households in each state.

A state is a household's size, its susceptibles, and its cases (or their stages) that are waiting
to infect. The order of infections changes no final size, so two steps alternate until none waits:

Local: each state with someone waiting is emptied, by one multinomial draw.
Global: the new cases' contacts fall on the susceptibles, who are hit independently.
"""

from typing import NamedTuple

import numpy as np

from epirun.arrays import Floats, Ints
from epirun.engines.counts import below, hypergeometric, multinomial, place_hits, safe_share
from epirun.engines.households.periods import CONSTANT, COUNTED, STAGED, Spread
from epirun.engines.kernels import Kernel, helper
from epirun.engines.variates import Generator, binomial, chance_of, gamma, poisson

FEW_CONTACTS = 12
_REPEATS = 24
"""With a mean of at most 1, nobody is hit this often."""


class State(NamedTuple):
    households: Ints
    """By size, susceptibles and waiting."""
    most_waiting: Ints
    """By size and susceptibles: a bound on the last index that is in use."""
    tallies: Ints
    """By kind, susceptibles and the number that they infected: this round's cases, or steps."""
    counts: Ints
    chances: Floats


def by_rounds(
    counts: Ints,
    spread: Spread,
    first: int,
    outside: float,
    found: Ints,
    seconds: float,
    rng: Generator,
) -> None:
    """``counts`` is by size, from 0. ``found`` gets the households by replicate, size and cases."""
    top, room = len(counts), max(len(counts), spread.contacts.shape[-1], _REPEATS) + 2
    households = np.zeros((top, top, top * spread.stages + 1), np.int64)
    tallies = np.zeros((len(spread.rates), top, top), np.int64)
    most = np.zeros((top, top), np.int64)
    state = State(households, most, tallies, np.zeros(room, np.int64), np.zeros(room))
    run = _epidemics.for_work(seconds)
    run(rng, counts, spread, first, float(outside), state, FEW_CONTACTS, found)


@Kernel
def _epidemics(
    rng: Generator,
    counts: Ints,
    spread: Spread,
    first: int,
    outside: float,
    state: State,
    few: int,
    found: Ints,
) -> None:
    households, n = state.households, 0
    for size in range(len(counts)):
        n += size * counts[size]
    for replicate in range(len(found)):
        _seat_first_cases(rng, counts, n, first, spread.stages, state)
        susceptible, owed, chance = n - first, 0, outside
        while True:
            susceptible -= _local(rng, spread, state)
            time, contacts = _settle(rng, spread, state)
            owed += contacts
            chance += (1 - chance) * chance_of(spread.global_rate * time / n)
            hit = _global(rng, chance, spread.stages, state) if chance > 0 else 0
            while hit == 0 and owed > 0 and susceptible > 0:
                if owed <= few:
                    owed, hit = owed - 1, _hit_one(below(rng, n), susceptible, state)
                else:
                    placed, hit = _hit_many(rng, owed, n, susceptible, state)
                    owed -= placed
            if hit == 0:
                break
            susceptible, chance = susceptible - hit, 0.0
        for size in range(len(counts)):
            for left in range(size + 1):
                found[replicate, size, size - left] = households[size, left, 0]
                households[size, left, 0] = 0


@helper
def _add(state: State, size: int, left: int, waiting: int, count: int) -> None:
    state.households[size, left, waiting] += count
    if count > 0:
        state.most_waiting[size, left] = max(state.most_waiting[size, left], waiting)


@helper
def _seat_first_cases(
    rng: Generator, counts: Ints, n: int, first: int, stages: int, state: State
) -> None:
    """Seat by seat. Each seat's households are split by the first cases that they already have."""
    others = n
    for size in range(1, len(counts)):
        state.households[size, size, 0] = counts[size]
        for seat in range(size if counts[size] > 0 else 0):
            for cases in range(seat if first > 0 else -1, -1, -1):
                group = state.households[size, size - cases, cases * stages]
                others -= group
                taken = hypergeometric(rng, group, others, first)
                first -= taken
                _add(state, size, size - cases, cases * stages, -taken)
                _add(state, size, size - cases - 1, (cases + 1) * stages, taken)


@helper
def _local(rng: Generator, spread: Spread, state: State) -> int:
    """Returns the number that housemates infect."""
    households, infected, ending = state.households, 0, spread.stages / spread.mean_period
    for size in range(1, len(households)):
        kind = spread.kinds[size]
        for left in range(size - 1, -1, -1):
            force, tallies = spread.rates[kind] * left, state.tallies[kind, left]
            for waiting in range(state.most_waiting[size, left], 0, -1):
                count = households[size, left, waiting]
                households[size, left, waiting] = 0
                if left == 0:
                    state.tallies[0, 0, 0] += count * waiting
                    households[size, 0, 0] += count
                elif spread.method == STAGED:
                    moved = binomial(rng, count, force / (force + ending))
                    tallies[0], infected = tallies[0] + count, infected + moved
                    households[size, left, waiting - 1] += count - moved
                    _add(state, size, left - 1, waiting + spread.stages, moved)
                else:
                    for new in range(
                        multinomial(rng, count, spread.local[kind, left], 0, state.counts)
                    ):
                        moved = state.counts[new]
                        tallies[new], infected = tallies[new] + moved, infected + new * moved
                        _add(state, size, left - new, waiting - 1 + new, moved)
            state.most_waiting[size, left] = 0
    return infected


@helper
def _settle(rng: Generator, spread: Spread, state: State) -> tuple[float, int]:
    """From the tallies: the new cases' total period, or else their global contacts."""
    time, contacts, ending = 0.0, 0, spread.stages / spread.mean_period
    for kind in range(len(spread.rates)):
        for left in range(len(state.households) - 1):
            for new in range(1 if spread.method == STAGED else left + 1):
                count = state.tallies[kind, left, new]
                if count == 0:
                    continue
                state.tallies[kind, left, new] = 0
                if spread.method == CONSTANT:
                    time += count * spread.mean_period
                elif spread.method == COUNTED:
                    law = spread.contacts[kind, left, new]
                    for made in range(multinomial(rng, count, law, 0, state.counts)):
                        contacts += made * state.counts[made]
                else:
                    time += gamma(rng, float(count)) / (spread.rates[kind] * left + ending)
    return time, contacts


@helper
def _global(rng: Generator, chance: float, stages: int, state: State) -> int:
    """Hit each susceptible with this chance, while nobody waits. Returns the number hit."""
    households, hit, chance = state.households, 0, min(chance, 1 - 2.0**-53)
    for size in range(1, len(households)):
        for left in range(1, size + 1):
            if households[size, left, 0] > 0:
                low, end = place_hits(
                    rng, households[size, left, 0], left, chance, state.chances, state.counts
                )
                for new in range(low, end):
                    households[size, left, 0] -= state.counts[new]
                    _add(state, size, left - new, new * stages, state.counts[new])
                    hit += new * state.counts[new]
    return hit


@helper
def _hit_one(person: int, susceptible: int, state: State) -> int:
    """The susceptibles are the first of the people."""
    for size in range(1, len(state.households) if person < susceptible else 0):
        for left in range(1, size + 1):
            person -= left * state.households[size, left, 0]
            if person < 0:
                state.households[size, left, 0] -= 1
                _add(state, size, left - 1, 1, 1)
                return 1
    return 0


@helper
def _hit_many(rng: Generator, owed: int, n: int, susceptible: int, state: State) -> tuple[int, int]:
    """Give everyone a Poisson number of hits. Returns their total, and the susceptibles hit.

    If the total is more than is owed, all are taken back.
    """
    mean, households, chances = min(safe_share(owed) / n, 1.0), state.households, state.chances
    hit = _global(rng, chance_of(mean), 1, state)
    # Entry t becomes the chance of just t hits, given at least t.
    chances[_REPEATS] = 1.0
    for hits in range(_REPEATS - 1, 0, -1):
        chances[hits] = 1 / (1 + mean / ((hits + 1) * chances[hits + 1]))
    placed = poisson(rng, mean * (n - susceptible))
    for hits in range(1, multinomial(rng, hit, chances, 1, state.counts)):
        placed += hits * state.counts[hits]
    if placed <= owed:
        return placed, hit
    for size in range(1, len(households)):
        for left in range(size):
            for new in range(1, size - left + 1):
                households[size, left + new, 0] += households[size, left, new]
                households[size, left, new] = 0
    return 0, 0
