"""Final sizes on a given graph, for 64 replicates at once: one in each bit, or *lane*, of a word.

1. Each arc gets a word of coins, which says in which lanes it would transmit. A lane's coin
   compares random bits with the binary digits of the chance, so about 8 words decide all 64.
2. With a random period, the arcs out of a node are not independent. After s of its first t have
   fired, the next has a known chance, so the lanes are grouped by s. This needs equal weights.
3. Each node has a word of the lanes in which it is infected. These spread until none changes.

It pays for the whole graph, however small the outbreaks are.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epirun.arrays import Bools, Ints
from epirun.engines.kernels import Kernel, helper
from epirun.engines.networks.arcs import Arcs, Cases, Indices
from epirun.engines.variates import Generator
from epirun.laws.distributions import Constant, Distribution
from epirun.laws.transmissions import success_table

LANES = 64
MOST_DEGREE = 1000
"""With a random period."""
_DIGITS = 62
"""A chance is rounded to this many binary digits."""
_WORDS_AT_ONCE = 1 << 17
_RESERVE = _DIGITS * LANES
"""The most random words that one arc can use."""
_BIT = (np.uint64(1) << np.arange(LANES, dtype=np.uint64)).view(np.int64)
_NODE, _ARC = range(2)


class Coins(NamedTuple):
    exposure: float
    """The rate times the period, if that is constant."""
    table: Ints
    """Else, entry (t, s) is the digits of the chance in step 2."""
    groups: Ints
    """The lanes with each s."""
    place: Ints
    """The node and the arc that are next."""
    masks: Ints


class Front(NamedTuple):
    reached: Ints
    has_changed: Bools
    nodes: Indices
    """Two rows: the nodes to pass on from in this round, and in the next."""


@lru_cache(maxsize=4)
def _table(period: Distribution, rate: float, degree: int) -> Ints:
    law = success_table(period, rate, degree)
    counts = np.arange(1, degree + 1)
    joint, before = law[1:, 1:] * counts / counts[:, None], law[:-1, :-1]
    chances = np.divide(joint, before, out=np.zeros_like(joint), where=before > 0)
    return np.round(np.minimum(chances, 1) * 2.0**_DIGITS).astype(np.int64)


def by_lanes(
    arcs: Arcs, cases: Cases, period: Distribution, rate: float, seconds: float, rng: Generator
) -> None:
    n, count = len(arcs.starts) - 1, len(arcs.targets)
    table = np.zeros((0, 0), np.int64)
    if not isinstance(period, Constant):
        table = _table(period, rate, int(np.diff(arcs.starts).max()))
    groups, place = np.zeros(len(table) + 2, np.int64), np.zeros(2, np.int64)
    coins = Coins(rate * period.expectation(), table, groups, place, np.empty(count, np.int64))
    front = Front(np.empty(n, np.int64), np.zeros(n, np.bool_), np.empty((2, n + 1), np.int32))
    toss = (_toss_in_groups if len(table) else _toss).for_work(seconds / 2)
    spread = _spread.for_work(seconds / 2)
    for start in range(0, len(cases.first), LANES):
        place[:] = 0
        while place[_ARC] < count:
            words = min(8 * (count - place[_ARC]), _WORDS_AT_ONCE) + _RESERVE + 1
            toss(rng.bit_generator.random_raw(words).view(np.int64), arcs, coins)
        spread(arcs, coins.masks, front, cases, start)


@helper
def _coins(words: Ints, used: int, digits: int, lanes: int) -> tuple[int, int]:
    """The lanes, among these, whose uniform number is below the chance; and the words used."""
    if digits >> _DIGITS:
        return lanes, used
    heads, digit = 0, _DIGITS
    while lanes != 0 and digit > 0:
        digit -= 1
        decided = lanes & words[used]
        heads |= decided & -((digits >> digit) & 1)
        lanes ^= decided
        used += 1
    return heads, used


@helper
def _digits(hazard: float) -> int:
    return int(-math.expm1(-hazard) * 2.0**_DIGITS)


@Kernel
def _toss(words: Ints, arcs: Arcs, coins: Coins) -> None:
    arc, used, digits = coins.place[_ARC], 0, _digits(coins.exposure)
    while arc < len(coins.masks) and used + _RESERVE < len(words):
        if len(arcs.weights) > 0:
            digits = _digits(coins.exposure * arcs.weights[arc])
        coins.masks[arc], used = _coins(words, used, digits, -1)
        arc += 1
    coins.place[_ARC] = arc


@Kernel
def _toss_in_groups(words: Ints, arcs: Arcs, coins: Coins) -> None:
    node, arc, used, groups = coins.place[_NODE], coins.place[_ARC], 0, coins.groups
    while arc < len(coins.masks) and used + _RESERVE < len(words):
        while arcs.starts[node + 1] <= arc:
            node += 1
        tried, mask = arc - arcs.starts[node], 0
        if tried == 0:
            groups[0] = -1
        groups[tried + 1] = 0
        for fired in range(tried, -1, -1):
            heads, used = _coins(words, used, coins.table[tried, fired], groups[fired])
            groups[fired] ^= heads
            groups[fired + 1] |= heads
            mask |= heads
        coins.masks[arc] = mask
        arc += 1
    coins.place[_NODE], coins.place[_ARC] = node, arc


@Kernel
def _spread(arcs: Arcs, masks: Ints, front: Front, cases: Cases, start: int) -> None:
    reached, has_changed = front.reached, front.has_changed
    n, lanes = len(reached), min(LANES, len(cases.first) - start)
    for node in range(n):
        reached[node] = 0
    for lane in range(lanes):
        for first in cases.first[start + lane]:
            reached[first] |= _BIT[lane]
            has_changed[first] = True
    count, row = n, 0
    while count > 0:
        now, later = front.nodes[row], front.nodes[1 - row]
        if 32 * count > n:
            # In the order of memory, which is several times as fast.
            count = 0
            for node in range(n):
                now[count] = node
                count += 1 if has_changed[node] else 0
        following = 0
        for index in range(count):
            source = now[index]
            has_changed[source], infected = False, reached[source]
            for arc in range(arcs.starts[source], arcs.starts[source + 1]):
                later[following] = target = arcs.targets[arc]
                new = infected & masks[arc] & ~reached[target]
                reached[target] |= new
                following += 1 if (new != 0) > has_changed[target] else 0
                has_changed[target] |= new != 0
        count, row = following, 1 - row
    for lane in range(lanes):
        size = 0
        for node in range(n):
            size += (reached[node] >> lane) & 1
        cases.sizes[start + lane] = size
        for index in range(len(cases.tracked)):
            cases.was_infected[start + lane, index] = (reached[cases.tracked[index]] >> lane) & 1
