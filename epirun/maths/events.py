"""An epidemic with any laws of time, event by event, with no array of people.

A new case draws its whole future at once, but queues only its contacts with people who are still
susceptible. Those of a type are alike, so a contact that was aimed at one of d of them finds its
target still susceptible with chance (susceptibles now) / d.
"""

import numpy as np

from epirun.maths.calendar import POOL, SCRATCH, Calendar, overflowed, pop, reset
from epirun.maths.compiled import Kernel
from epirun.maths.course import KIND, REMOVAL, TALLY, TARGET, Course
from epirun.maths.lives import State, live, read_event
from epirun.maths.records import INFECTED_AT_PEAK, LEVEL_TIME, PEAK, PEAK_TIME, Records
from epirun.maths.variates import Generator

_CHEAP_ROOM = 1 << 20
"""A number of events whose room is not worth saving."""


def run_events(
    course: Course, records: Records, usual_wait: float, load: float, seconds: float, rng: Generator
) -> None:
    """``load`` is about the number of events in an outbreak, and ``seconds`` the cost of all.

    A large outbreak seldom has half of its events pending at once, and has a thousand buckets or
    more for them. The room has no bearing on the rows.
    """
    ample, stream = min(int(1.5 * load) + 10_000, _CHEAP_ROOM), rng.bit_generator.state
    capacity, scratch = max(ample, int(load / 2)), max(ample, int(load / 100))
    while True:
        calendar = Calendar.of(capacity, usual_wait, load / 6, scratch)
        state = State.of(course, records.tallies.shape[2], scratch)
        _epidemics.for_work(seconds)(rng, course, state, calendar, records)
        if not (lacking := overflowed(calendar)):
            return
        # The same draws again, with more room.
        del calendar, state
        capacity *= 2 if lacking & POOL else 1
        scratch *= 4 if lacking & SCRATCH else 1
        rng.bit_generator.state = stream
        records.tallies[:], records.marks[:] = 0, np.nan


@Kernel
def _epidemics(
    rng: Generator, course: Course, state: State, calendar: Calendar, records: Records
) -> None:
    left, counts, times = state.left, state.counts, records.times
    for replicate in range(len(records.marks)):
        reset(calendar)
        marks, tallies = records.marks[replicate], records.tallies[replicate]
        for kind in range(len(left)):
            left[kind] = course.sizes[kind] - course.first[kind]
        for tally in range(len(counts)):
            counts[tally] = 0
        infected, cases, peak, recorded, now = 0, 0, 0, 0, 0.0
        kind, unstarted, wait = 0, course.first[0], rng.standard_exponential()
        first_kind = 0
        while not overflowed(calendar):
            while unstarted == 0 and first_kind + 1 < len(left):
                first_kind += 1
                unstarted = course.first[first_kind]
            if unstarted > 0:
                kind, unstarted = first_kind, unstarted - 1
            else:
                now, event = pop(calendar)
                while recorded <= len(times) and (
                    now == np.inf or (recorded < len(times) and times[recorded] < now)
                ):
                    for tally in range(len(counts)):
                        tallies[recorded, tally] += counts[tally]
                    recorded += 1
                if now == np.inf:
                    break
                channel, aimed_at = read_event(course, state, event)
                kind, tally = course.channels[channel, TARGET], course.channels[channel, TALLY]
                if course.channels[channel, KIND] == REMOVAL:
                    counts[tally] += 1
                    cases -= 1
                    continue
                if rng.random() * aimed_at >= left[kind]:
                    continue
                counts[tally] += 1
                left[kind] -= 1
            infected, cases = infected + 1, cases + 1
            if cases > peak:
                peak = cases
                marks[PEAK], marks[PEAK_TIME], marks[INFECTED_AT_PEAK] = cases, now, infected
            if infected == records.level:
                marks[LEVEL_TIME] = now
            wait = live(rng, course, state, calendar, times, tallies, kind, now, wait)
