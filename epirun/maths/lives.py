"""Draw the whole future of a new case, and put it in the calendar."""

import math
from typing import NamedTuple

import numpy as np

from epirun.maths.arrays import Floats, Ints
from epirun.maths.calendar import SCRATCH, Calendar, mark_overflow, push
from epirun.maths.compiled import helper
from epirun.maths.course import COUNTED, FADING, FIRST_LAW, KIND, REMOVAL, STEADY, TARGET, Course
from epirun.maths.packed_laws import draw
from epirun.maths.variates import Generator, binomial, chance_of, log1p

_STOCK = 64


class State(NamedTuple):
    left: Ints
    """The susceptibles of each type."""
    counts: Ints
    """How often each tally has happened."""
    ages: Floats
    lengths: Floats
    """For each stage, a stock of lengths. Drawn together, they do not wait for one another."""
    in_stock: Ints
    bits: int
    """Those that a channel's number takes in an event."""

    @classmethod
    def of(cls, course: Course, tallies: int, capacity: int) -> "State":
        stages = len(course.channel_from) - 1
        return cls(
            np.zeros_like(course.sizes),
            np.zeros(tallies, np.int64),
            np.empty(capacity if len(course.laws) > stages else 0),
            np.empty((stages, _STOCK)),
            np.zeros(stages, np.int64),
            len(course.channels).bit_length(),
        )


@helper
def _event(course: Course, state: State, channel: int, aimed_at: int) -> float:
    """It holds those who were not aimed at, who are few: a float has no room for n as well."""
    others = course.sizes[course.channels[channel, TARGET]] - aimed_at
    return float((others << state.bits) + channel)


@helper
def read_event(course: Course, state: State, event: float) -> tuple[int, int]:
    """Its channel, and the number of people at one of whom it was aimed."""
    channel = int(event) & ((1 << state.bits) - 1)
    return channel, course.sizes[course.channels[channel, TARGET]] - (int(event) >> state.bits)


@helper
def live(
    rng: Generator,
    course: Course,
    state: State,
    calendar: Calendar,
    times: Floats,
    tallies: Ints,
    kind: int,
    now: float,
    wait: float,
) -> float:
    """Queue the future of one case.

    All Poisson contacts are cut from one process of rate 1. ``wait`` is what is left until its
    next point, so a channel without a contact costs no draw.
    """
    for stage in range(course.stage_from[kind], course.stage_from[kind + 1]):
        length = _take_length(rng, course, state, stage)
        for channel in range(course.channel_from[stage], course.channel_from[stage + 1]):
            how, left = course.channels[channel, KIND], state.left[course.channels[channel, TARGET]]
            a, b = course.values[channel, 0], course.values[channel, 1]
            event = _event(course, state, channel, left)
            if how == STEADY:
                mass = a * left * length
                while wait < mass:
                    push(calendar, now + wait / (a * left), event)
                    wait += rng.standard_exponential()
                wait -= mass
            elif how == FADING:
                mass = -left * log1p(-min(a * chance_of(b * length), 1 - 1e-16))
                while wait < mass:
                    used = min(chance_of(wait / left) / a, 1 - 1e-16)
                    push(calendar, now - log1p(-used) / b, event)
                    wait += rng.standard_exponential()
                wait -= mass
            elif how == REMOVAL:
                push(calendar, now + length, event)
            elif how == COUNTED:
                _count_contacts(rng, course, state, calendar, channel, now)
            else:
                _follow_edges(
                    rng, course, state, calendar, times, tallies, channel, now, now + length
                )
        now += length
    return wait


@helper
def _take_length(rng: Generator, course: Course, state: State, stage: int) -> float:
    if state.in_stock[stage] == 0:
        for index in range(_STOCK):
            state.lengths[stage, index] = draw(rng, course.laws, stage)
        state.in_stock[stage] = _STOCK
    state.in_stock[stage] -= 1
    return float(state.lengths[stage, state.in_stock[stage]])


@helper
def _count_contacts(
    rng: Generator, course: Course, state: State, calendar: Calendar, channel: int, now: float
) -> None:
    """Contacts with distinct people: each in turn is aimed at one person fewer."""
    target, law, ages = (
        course.channels[channel, TARGET],
        course.channels[channel, FIRST_LAW],
        state.ages,
    )
    people, left, kept = course.sizes[target], state.left[target], 0
    for made in range(min(int(draw(rng, course.laws, law)), people)):
        if rng.random() * (people - made) < left - kept:
            if kept == len(ages):
                mark_overflow(calendar, SCRATCH)
                return
            ages[kept] = draw(rng, course.laws, law + 1)
            kept += 1
    gap = kept
    while gap > 1:  # Shell's sort.
        gap = max(gap // 3, 1)
        for index in range(gap, kept):
            age, place = ages[index], index
            while place >= gap and ages[place - gap] > age:
                ages[place] = ages[place - gap]
                place -= gap
            ages[place] = age
    for rank in range(kept):
        push(calendar, now + ages[rank], _event(course, state, channel, left - rank))


@helper
def _follow_edges(
    rng: Generator,
    course: Course,
    state: State,
    calendar: Calendar,
    times: Floats,
    tallies: Ints,
    channel: int,
    now: float,
    end: float,
) -> None:
    """Switch one case's edges to one type, and count those that are on and have not transmitted."""
    on, off, transmitting, people, tally = course.values[channel]
    untried = int(people)
    old, new = binomial(rng, untried, on / (on + off)), 0
    index, above = 0, len(times)
    while index < above:
        middle = (index + above) // 2
        index, above = (middle + 1, above) if times[middle] < now else (index, middle)
    while now < end:
        closing = (old + new) * (off + transmitting)
        total = closing + (untried - old - new) * on
        now = min(now + rng.standard_exponential() / total, end) if total > 0 else math.inf
        while index < len(times) and times[index] < min(now, end):
            tallies[index, int(tally)] += old
            tallies[index, int(tally) + 1] += new
            index += 1
        if now >= end:
            return
        if rng.random() * total >= closing:
            new += 1
            continue
        was_old = int(rng.random() * (old + new) < old)
        old, new = old - was_old, new - (1 - was_old)
        if rng.random() * (off + transmitting) < transmitting:
            push(calendar, now, _event(course, state, channel, untried))
            untried -= 1
