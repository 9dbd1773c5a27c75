"""Paths on a configuration graph that is never built.

A case queues the time at which each of its live stubs fires. A stub that fires is paired with a
uniform unpaired one. If that one is queued too, it is cancelled. ``stub_rounds`` has the terms.
"""

import numpy as np
from numpy.typing import NDArray

from epirun.engines.counts import below
from epirun.engines.event_queue import EventQueue, overflowed, push
from epirun.engines.kernels import Kernel, helper
from epirun.engines.networks.courses import Course, begin, infect, next_contact, with_room
from epirun.engines.networks.stubs import Nodes, count_stubs, take_owner
from epirun.engines.observations import Observations
from epirun.engines.variates import Generator


def run_stubs(
    nodes: Nodes,
    course: Course,
    observed: Observations,
    load: float,
    seconds: float,
    rng: Generator,
) -> None:
    """``load`` is about the number of events in an outbreak, and ``seconds`` the cost of all."""
    stubs = int(((nodes.susceptible + nodes.first) @ nodes.degrees).max())
    # Only the part that an outbreak reaches is ever touched.
    is_queued = np.empty(stubs + 1, np.bool_)

    def run(queue: EventQueue) -> None:
        fresh = nodes._replace(susceptible=nodes.susceptible.copy())
        _epidemics.for_work(seconds)(rng, fresh, course, queue, observed, is_queued)

    with_room(run, course, load, rng)


@Kernel
def _epidemics(
    rng: Generator,
    nodes: Nodes,
    course: Course,
    queue: EventQueue,
    observed: Observations,
    is_queued: NDArray[np.bool_],
) -> None:
    """Live stubs are numbered as they come."""
    degrees = nodes.degrees
    for replicate in range(len(nodes.first)):
        begin(course, queue, observed, replicate)
        counts, first = nodes.susceptible[replicate], nodes.first[replicate]
        opened, numbered, now = count_stubs(degrees, counts), 0, 0.0
        for kind in range(len(degrees)):
            for _ in range(first[kind]):
                onset, period = infect(rng, course, queue, observed, replicate, now)
                numbered = _queue_stubs(
                    rng, queue, is_queued, numbered, degrees[kind], course.rate, onset, period
                )
        live, idle = numbered, count_stubs(degrees, first) - numbered
        idle += (opened + idle + live) & 1
        while not overflowed(queue):
            now, stub = next_contact(course, queue, observed, replicate, now)
            if stub < 0:
                break
            if not is_queued[stub]:
                continue
            is_queued[stub], live = False, live - 1
            partner = below(rng, opened + idle + live)
            if partner < opened:
                degree, before = take_owner(degrees, counts, partner), numbered
                onset, period = infect(rng, course, queue, observed, replicate, now)
                numbered = _queue_stubs(
                    rng, queue, is_queued, numbered, degree - 1, course.rate, onset, period
                )
                new = numbered - before
                opened, live, idle = opened - degree, live + new, idle + degree - 1 - new
            elif partner < opened + idle:
                idle -= 1
            else:
                while not is_queued[stub]:
                    stub = below(rng, numbered)
                is_queued[stub], live = False, live - 1
        if overflowed(queue):
            return


@helper
def _queue_stubs(
    rng: Generator,
    queue: EventQueue,
    is_queued: NDArray[np.bool_],
    numbered: int,
    free: int,
    rate: float,
    onset: float,
    period: float,
) -> int:
    """In the order in which they fire. Returns the next number."""
    age = 0.0
    for left in range(free, 0, -1):
        age += rng.standard_exponential() / (rate * left)
        if age >= period:
            break
        push(queue, onset + age, float(numbered))
        is_queued[numbered] = True
        numbered += 1
    return numbered
