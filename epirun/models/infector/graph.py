"""The model's definition: every contact is an edge, and infection takes the shortest paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epirun.arrays import Bools, Floats, Ints
from epirun.errors import InputError, Invalid
from epirun.models.infector.parameters import InfectorParameters

if TYPE_CHECKING:
    import pandas as pd

MOST_EDGES = 1e8


@dataclass(frozen=True, eq=False)
class Edges:
    """Contacts in several separate populations, whose people are numbered straight through."""

    people: int
    tail: Ints
    head: Ints
    age: Floats
    emitter: Ints

    def distances(
        self, sources: Ints, *, backwards: bool = False, only: Bools | None = None
    ) -> Floats:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        tail, head = (self.head, self.tail) if backwards else (self.tail, self.head)
        order = np.argsort(tail, kind="stable")
        order = order if only is None else order[only[order]]
        starts = np.searchsorted(tail[order], np.arange(self.people + 1))
        # Built from its parts, as the other constructors add up the lengths of repeated edges.
        parts = self.age[order], head[order].astype(np.int32), starts.astype(np.int32)
        graph = csr_array(parts, shape=(self.people, self.people))
        return np.asarray(dijkstra(graph, indices=sources, min_only=True), dtype=np.float64)

    def infections(self, first: Ints) -> tuple[Floats, Ints]:
        """Everyone's time of infection, and the edges along which infection went."""
        times = self.distances(first)
        is_first = np.isin(self.head, first)
        arrival = times[self.tail] + self.age
        won = np.flatnonzero((arrival == times[self.head]) & np.isfinite(arrival) & ~is_first)
        return times, won[np.unique(self.head[won], return_index=True)[1]]


def draw_edges(parameters: InfectorParameters, copies: int, rng: np.random.Generator) -> Edges:
    n, sizes = parameters.n, parameters.sizes
    starts, pieces = np.cumsum(sizes) - sizes, []
    clocks: dict[int, Floats] = {}
    for index, (kind, _, waits, period, means, count) in enumerate(parameters.emitters()):
        cases = (n * np.arange(copies)[:, None] + starts[kind] + np.arange(sizes[kind])).ravel()
        if period is not None:
            begins = clocks[kind] if kind in clocks else waits[0].sample(len(cases), rng)
            lengths = period.sample(len(cases), rng)
            clocks[kind] = begins + lengths
        for target in np.flatnonzero(means):
            size = int(sizes[target])
            if period is not None:
                counts = rng.poisson(lengths * means[target] / period.expectation())
                owner = np.repeat(np.arange(len(cases)), counts)
                ages = begins[owner] + lengths[owner] * rng.random(len(owner))
                chosen = rng.integers(size, size=len(owner))
            else:
                assert count is not None
                counts = np.minimum(count.sample(len(cases), rng), size).astype(np.int64)
                owner = np.repeat(np.arange(len(cases)), counts)
                ages, chosen = waits[0].sample(len(owner), rng), _distinct(owner, size, rng)
            tail = cases[owner]
            pieces.append(
                (tail, tail // n * n + starts[target] + chosen, ages, np.full(len(tail), index))
            )
    none = np.zeros(0, np.int64)
    tail, head, age, emitter = map(
        np.concatenate, zip((none, none, none * 1.0, none), *pieces, strict=True)
    )
    return Edges(n * copies, tail, head, age, emitter)


def _distinct(owner: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Uniform choices that differ for each owner: repeats are drawn again."""
    chosen, pending = rng.integers(size, size=len(owner)), np.arange(len(owner))
    while pending.size:
        first = np.unique(owner[pending] * size + chosen[pending], return_index=True)[1]
        repeats = np.delete(pending, first)
        chosen[repeats] = rng.integers(size, size=len(repeats))
        pending = pending[np.isin(owner[pending], owner[repeats])]
    return chosen


def first_people(parameters: InfectorParameters, copies: int) -> Ints:
    """The first cases are the first people of their types."""
    starts = np.cumsum(parameters.sizes) - parameters.sizes
    own = [
        start + np.arange(count)
        for start, count in zip(starts, parameters.first_cases, strict=True)
    ]
    return np.asarray(parameters.n * np.arange(copies)[:, None] + np.concatenate(own)).ravel()


class ContactGraph:
    """All the contacts that one population would make. People are numbered from 0, by type."""

    def __init__(self, parameters: InfectorParameters, edges: Edges) -> None:
        self._parameters, self._edges = parameters, edges
        self._types = np.repeat(np.array(parameters.types, dtype=object), parameters.sizes)

    def transmission_tree(self) -> "pd.DataFrame":
        """A row for each case, in order: person, type, time, infector, infector_type and phase."""
        import pandas as pd

        edges = self._edges
        times, won = edges.infections(first_people(self._parameters, 1))
        phases = np.array([each.phase for each in self._parameters.emitters()], dtype=object)
        links = {
            "person": edges.head[won],
            "infector": pd.array(edges.tail[won], dtype="Int64"),
            "infector_type": self._types[edges.tail[won]],
            "phase": phases[edges.emitter[won]],
        }
        return self._people("time", times, np.inf).merge(pd.DataFrame(links), how="left")

    def susceptibility_set(self, person: int, within: float = np.inf) -> "pd.DataFrame":
        """Everyone whose infection would reach ``person`` in time: person, type and distance."""
        if not isinstance(person, int | np.integer) or not 0 <= person < self._edges.people:
            raise InputError(
                f"there is no person {person!r}: they are 0 to {self._edges.people - 1}."
            )
        return self._people(
            "distance", self._edges.distances(np.array([person]), backwards=True), within
        )

    def _people(self, name: str, values: Floats, most: float) -> "pd.DataFrame":
        import pandas as pd

        found = np.flatnonzero(np.isfinite(values) & (values <= most))
        found = found[np.argsort(values[found], kind="stable")]
        return pd.DataFrame({"person": found, "type": self._types[found], name: values[found]})


def check_size(parameters: InfectorParameters) -> float:
    """The expected number of people and edges, if they fit in memory."""
    items = float(parameters.n + parameters.sizes @ parameters.mean_contacts().sum(axis=1))
    if items > MOST_EDGES:
        raise Invalid(
            f"the graph would have {items:.1e} people and edges.",
            "Use a smaller n. To simulate, 'method: auto' is exact too, and builds no graph.",
            ("n",),
        )
    return items


def contact_graph(parameters: Mapping[str, Any], *, seed: int | None = None) -> ContactGraph:
    """Draw one population's contacts. ``parameters`` are those of a config, given inline."""
    try:
        parsed = InfectorParameters.parse(dict(parameters))
        check_size(parsed)
    except Invalid as invalid:
        raise InputError(f"{'.'.join(map(str, ('parameters', *invalid.at)))}: {invalid}") from None
    return ContactGraph(parsed, draw_edges(parsed, 1, np.random.default_rng(seed)))
