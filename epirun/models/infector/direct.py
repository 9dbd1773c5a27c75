"""The direct method: build each replicate's graph, and read the outcomes off its shortest paths."""

import numpy as np

from epirun.engines.observations import LEVEL_TIME, Observations
from epirun.models.infector.graph import check_size, draw_edges, first_people
from epirun.models.infector.parameters import InfectorParameters
from epirun.models.predictions import Columns

_ITEMS_AT_ONCE = 1 << 18


def by_graphs(
    parameters: InfectorParameters, observed: Observations, rng: np.random.Generator
) -> Columns:
    """Fill in the observations, and return the columns of the traced person, if there is one."""
    n, types, replicates = parameters.n, len(parameters.types), len(observed.marks)
    kinds = np.repeat(np.arange(types), parameters.sizes)
    step = max(1, int(_ITEMS_AT_ONCE / check_size(parameters)))
    traced = {name: np.zeros(replicates, np.int64) for name in ("set_size", "cluster_size")}
    for start in range(0, replicates, step):
        copies = min(step, replicates - start)
        edges, rows = draw_edges(parameters, copies, rng), slice(start, start + copies)
        times, won = edges.infections(first_people(parameters, copies))
        people, tallies = edges.head[won], observed.tallies[rows]
        stop = np.searchsorted(observed.times, times[people])
        np.add.at(tallies, (people // n, stop, edges.emitter[won] * types + kinds[people % n]), 1)
        tallies[:] = tallies.cumsum(axis=1)
        level = np.partition(times.reshape(copies, n), observed.level - 1)[:, observed.level - 1]
        observed.marks[rows, LEVEL_TIME] = np.where(np.isfinite(level), level, np.nan)
        if parameters.trace:
            kind = parameters.types.index(parameters.trace)
            last = n * np.arange(copies) + parameters.sizes[: kind + 1].sum() - 1
            within = (kinds[edges.tail % n] == kind) & (kinds[edges.head % n] == kind)
            for name, only in (("set_size", None), ("cluster_size", within)):
                distances = edges.distances(last, backwards=True, only=only)
                traced[name][rows] = np.isfinite(distances).reshape(copies, n).sum(axis=1)
    return traced if parameters.trace else {}
