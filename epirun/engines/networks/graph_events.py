"""Paths on a given graph: Dijkstra's algorithm, with each delay drawn when it is needed."""

import numpy as np

from epirun.arrays import Floats
from epirun.engines.event_queue import EventQueue, overflowed, push
from epirun.engines.kernels import Kernel
from epirun.engines.networks.arcs import Arcs, Cases, Indices, next_firing
from epirun.engines.networks.courses import Course, begin, infect, next_contact, with_room
from epirun.engines.observations import Observations
from epirun.engines.variates import Generator

_INFECTED = -1.0


def run_graph(
    arcs: Arcs,
    cases: Cases,
    course: Course,
    observed: Observations,
    load: float,
    seconds: float,
    rng: Generator,
) -> None:
    """``load`` is about the number of events in an outbreak, and ``seconds`` the cost of all."""
    n = len(arcs.starts) - 1

    def run(queue: EventQueue) -> None:
        due, order = np.full(n, np.inf), np.empty(n, np.int32)
        _epidemics.for_work(seconds)(rng, arcs, cases, course, queue, observed, due, order)

    with_room(run, course, load, rng)


@Kernel
def _epidemics(
    rng: Generator,
    arcs: Arcs,
    cases: Cases,
    course: Course,
    queue: EventQueue,
    observed: Observations,
    due: Floats,
    order: Indices,
) -> None:
    """``due`` is the earliest contact that each node has coming."""
    for replicate in range(len(cases.first)):
        begin(course, queue, observed, replicate)
        first, size, now = cases.first[replicate], 0, 0.0
        while not overflowed(queue):
            if size < len(first):
                node = int(first[size])
            else:
                now, node = next_contact(course, queue, observed, replicate, now)
                if node < 0:
                    break
                if due[node] == _INFECTED:
                    continue
            order[size], due[node] = node, _INFECTED
            size += 1
            onset, period = infect(rng, course, queue, observed, replicate, now)
            end, exposure = int(arcs.starts[node + 1]), course.rate * period
            arc, share = next_firing(rng, arcs, int(arcs.starts[node]), end, exposure)
            while arc < end:
                target, time = arcs.targets[arc], onset + share * period
                if time < due[target]:
                    due[target] = time
                    push(queue, time, float(target))
                arc, share = next_firing(rng, arcs, arc + 1, end, exposure)
        if overflowed(queue):
            return
        cases.sizes[replicate] = size
        for index in range(len(cases.tracked)):
            cases.was_infected[replicate, index] = due[cases.tracked[index]] == _INFECTED
        for index in range(size):
            due[order[index]] = np.inf
