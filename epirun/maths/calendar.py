"""A queue of future events, whose cost for each hardly grows with their number.

Events wait unsorted in a ring of buckets of equal length, as in a desk calendar (Brown 1988). A
bucket is sorted when its time comes. Events that arrive for the bucket under way go to a heap.
An event is a row of two numbers: its time, and a whole number that says what it is.
"""

from typing import NamedTuple

import numpy as np

from epirun.maths.arrays import Floats, Ints
from epirun.maths.compiled import helper

_CHUNK, _CROWDED = 16, 24
_FREE, _FRESH, _BUCKET, _NEXT, _END, _HEAPED, _WAITING, _ARRIVED, _FULL = range(9)
POOL, SCRATCH = 1, 2
"""The two kinds of room that can run out."""


class Calendar(NamedTuple):
    per_time: float
    """Buckets in a unit of time."""
    state: Ints
    tails: Ints
    """For each bucket, the row of the pool after its last event, or 0."""
    pool: Floats
    """Chunks of rows. The first is never used."""
    links: Ints
    """For each chunk, the tail of the one before it in its bucket, or the next free chunk."""
    loose: Floats
    """Events on their way into the buckets, or out of one."""
    slots: Ints
    ready: Floats
    heap: Floats

    @classmethod
    def of(cls, capacity: int, usual_wait: float, usual_load: float, scratch: int) -> "Calendar":
        """Room for ``capacity`` events in all, and for ``scratch`` of them in one bucket."""
        per_wait = int(np.clip(usual_load / 200, 4, 1024))
        buckets = 1 << (8 * per_wait).bit_length()
        chunks = capacity // _CHUNK + buckets + 2
        pool = np.empty((chunks * _CHUNK, 2))
        loose, ready, heap = (np.empty((scratch, 2)) for _ in range(3))
        state, tails = np.zeros(_FULL + 1, np.int64), np.zeros(buckets, np.int64)
        links, slots = np.empty(chunks, np.int64), np.empty(scratch + 1, np.int64)
        return cls(per_wait / usual_wait, state, tails, pool, links, loose, slots, ready, heap)


@helper
def reset(calendar: Calendar) -> None:
    """Start again at time 0. The calendar must be empty."""
    for index in range(_FULL):
        calendar.state[index] = 0


@helper
def mark_overflow(calendar: Calendar, room: int) -> None:
    calendar.state[_FULL] |= room


@helper
def overflowed(calendar: Calendar) -> int:
    """The kinds of room that ran out, as bits."""
    return int(calendar.state[_FULL])


@helper
def push(calendar: Calendar, time: float, what: float) -> None:
    """Events are filed together when the bucket ends, so that the caller need not wait."""
    state, row = calendar.state, calendar.state[_ARRIVED]
    if time * calendar.per_time < state[_BUCKET] + 1:
        _heap_push(calendar, time, what)
    elif row == len(calendar.loose):
        mark_overflow(calendar, SCRATCH)
    else:
        calendar.loose[row, 0], calendar.loose[row, 1] = time, what
        state[_ARRIVED] = row + 1


@helper
def _file(calendar: Calendar, time: float, what: float) -> None:
    state, bucket = calendar.state, int(time * calendar.per_time) & (len(calendar.tails) - 1)
    row = calendar.tails[bucket]
    if row & (_CHUNK - 1) == 0:
        chunk = state[_FREE]
        if chunk > 0:
            state[_FREE] = calendar.links[chunk]
        elif state[_FRESH] + 1 < len(calendar.links):
            state[_FRESH] += 1
            chunk = state[_FRESH]
        else:
            mark_overflow(calendar, POOL)
            return
        calendar.links[chunk], row = row, chunk * _CHUNK
    calendar.pool[row, 0], calendar.pool[row, 1] = time, what
    calendar.tails[bucket] = row + 1
    state[_WAITING] += 1


@helper
def pop(calendar: Calendar) -> tuple[float, float]:
    """The earliest event. Its time is infinite if there is none."""
    state = calendar.state
    while state[_NEXT] == state[_END] and state[_HEAPED] == 0:
        for row in range(state[_ARRIVED]):
            _file(calendar, calendar.loose[row, 0], calendar.loose[row, 1])
        state[_ARRIVED] = 0
        if state[_WAITING] == 0:
            return np.inf, 0.0
        state[_BUCKET] += 1
        if calendar.tails[state[_BUCKET] & (len(calendar.tails) - 1)] > 0:
            _sort(calendar, _unload(calendar))
    row = state[_NEXT]
    if state[_HEAPED] > 0 and (row == state[_END] or calendar.heap[0, 0] < calendar.ready[row, 0]):
        return _heap_pop(calendar)
    state[_NEXT] = row + 1
    return calendar.ready[row, 0], calendar.ready[row, 1]


@helper
def _unload(calendar: Calendar) -> int:
    """Move the current bucket's events to ``loose``. Those of later laps go back in."""
    state, pool, loose = calendar.state, calendar.pool, calendar.loose
    bucket = state[_BUCKET] & (len(calendar.tails) - 1)
    tail, count = calendar.tails[bucket], 0
    calendar.tails[bucket] = 0
    while tail > 0:
        chunk = (tail - 1) // _CHUNK
        state[_WAITING] -= tail - chunk * _CHUNK
        for row in range(chunk * _CHUNK, tail):
            if int(pool[row, 0] * calendar.per_time) > state[_BUCKET]:
                _file(calendar, pool[row, 0], pool[row, 1])
            elif count == len(loose):
                mark_overflow(calendar, SCRATCH)
            else:
                loose[count, 0], loose[count, 1] = pool[row, 0], pool[row, 1]
                count += 1
        tail = calendar.links[chunk]
        calendar.links[chunk], state[_FREE] = state[_FREE], chunk
    return count


@helper
def _sort(calendar: Calendar, count: int) -> None:
    """Deal the events into as many slots by time, which leaves them almost in order."""
    state, loose, slots, ready = calendar.state, calendar.loose, calendar.slots, calendar.ready
    origin, fullest = float(state[_BUCKET]), 0
    for slot in range(count + 1):
        slots[slot] = 0
    for row in range(count):
        slots[int((loose[row, 0] * calendar.per_time - origin) * count)] += 1
    filled = 0
    for slot in range(count + 1):
        fullest = max(fullest, slots[slot])
        slots[slot], filled = filled, filled + slots[slot]
    if fullest > _CROWDED:
        for row in range(count):
            _heap_push(calendar, loose[row, 0], loose[row, 1])
        return
    for row in range(count):
        slot = int((loose[row, 0] * calendar.per_time - origin) * count)
        ready[slots[slot], 0], ready[slots[slot], 1] = loose[row, 0], loose[row, 1]
        slots[slot] += 1
    for row in range(1, count):
        time, what, place = ready[row, 0], ready[row, 1], row
        while place > 0 and ready[place - 1, 0] > time:
            ready[place, 0], ready[place, 1] = ready[place - 1, 0], ready[place - 1, 1]
            place -= 1
        ready[place, 0], ready[place, 1] = time, what
    state[_NEXT], state[_END] = 0, count


@helper
def _heap_push(calendar: Calendar, time: float, what: float) -> None:
    heap, place = calendar.heap, calendar.state[_HEAPED]
    if place == len(heap):
        mark_overflow(calendar, SCRATCH)
        return
    calendar.state[_HEAPED] += 1
    while place > 0 and heap[(place - 1) >> 1, 0] > time:
        parent = (place - 1) >> 1
        heap[place, 0], heap[place, 1] = heap[parent, 0], heap[parent, 1]
        place = parent
    heap[place, 0], heap[place, 1] = time, what


@helper
def _heap_pop(calendar: Calendar) -> tuple[float, float]:
    heap, size = calendar.heap, calendar.state[_HEAPED] - 1
    calendar.state[_HEAPED] = size
    first, time, place = (heap[0, 0], heap[0, 1]), heap[size, 0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= time:
            break
        heap[place, 0], heap[place, 1] = heap[child, 0], heap[child, 1]
        place = child
    heap[place, 0], heap[place, 1] = time, heap[size, 1]
    return first
