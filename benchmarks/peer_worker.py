"""The peers' side of each workload. It runs in their environment, and imports nothing of epirun.

With arguments it does one job and ends. Without, it answers one request a line, staying warm.
Each job returns the seconds that the simulations took, and one value for each replicate.
"""

import json
import random
import sys
import time
from collections.abc import Callable
from functools import cache

import numpy as np

Result = tuple[float, list[float]]


def timed(run: Callable[[int], float], replicates: int, seed: int) -> Result:
    start = time.perf_counter()
    values = [float(run(1000 * seed + index)) for index in range(replicates)]
    return time.perf_counter() - start, values


def by_rebop(reactions: list, start: dict, end: float, steps: int, read: Callable) -> Callable:
    """Its Rust core is called directly: the usual wrapper adds 2 ms for an xarray dataset."""
    import rebop

    system = rebop.Gillespie()
    for reaction in reactions:
        system.add_reaction(*reaction)

    def run(seed: int) -> float:
        system.gillespie.set_init(start)
        options = {"params": {}, "seed": seed, "sparse": len(reactions) > 4, "var_names": None}
        return read(system.gillespie.run(end, steps, **options)[1])

    return run


def rebop_sir(n: int, times: int) -> Callable:
    reactions = [(2 / n, ["S", "I"], ["I", "I"]), (1, ["I"], ["R"])]
    return by_rebop(reactions, {"S": n - 10, "I": 10}, 50, times, lambda found: found["R"][-1])


def rebop_seir(n: int, contacts: list) -> Callable:
    """In groups of equal size."""
    kinds, reactions = range(len(contacts)), []
    for i in kinds:
        reactions += [(1 / 3, [f"E{i}"], [f"I{i}"]), (1 / 5, [f"I{i}"], [f"R{i}"])]
        for j in kinds:
            rate = 0.5 * contacts[i][j] * len(kinds) / n
            reactions.append((rate, [f"S{j}", f"I{i}"], [f"E{j}", f"I{i}"]))
    start = {f"S{i}": n // len(kinds) - 10 * (i == 0) for i in kinds} | {"I0": 10}
    return by_rebop(
        reactions, start, 400, 199, lambda found: sum(found[f"R{i}"][-1] for i in kinds)
    )


def rebop_sirs(n: int) -> Callable:
    """C counts the cases."""
    reactions = [
        (0.5 / n, ["S", "I"], ["I", "I", "C"]),
        (1 / 5, ["I"], ["R"]),
        (1 / 20, ["R"], ["S"]),
    ]
    return by_rebop(
        reactions, {"S": n - 10, "I": 10, "C": 10}, 400, 199, lambda found: found["C"][-1]
    )


def rebop_two_stages(n: int) -> Callable:
    reactions = [(1 / n, ["S", stage], [stage, stage]) for stage in "AB"]
    reactions += [(1, ["A"], ["B"]), (1, ["B"], ["R"])]
    first = round(n**0.25)
    return by_rebop(reactions, {"S": n - first, "A": first}, 1e9, 1, lambda found: found["R"][-1])


def rebop_infector(n: int) -> Callable:
    reactions = []
    for i, (contacts, period) in enumerate([(2.5, 2), (1, 10)]):
        reactions += [(1, [f"E{i}"], [f"I{i}"]), (1 / period, [f"I{i}"], [])]
        for j in range(2):
            products = [f"E{j}", f"I{i}", f"N{i}{j}"]
            reactions.append((contacts / period / n, [f"S{j}", f"I{i}"], products))
    start = {"S0": round(0.7 * n) - 20, "S1": round(0.3 * n), "E0": 20}
    return by_rebop(reactions, start, 1e9, 1, lambda found: found["N00"][-1] + found["N01"][-1])


def batss_sir(n: int, times: int) -> Callable:
    import batss

    s, i, r = batss.species("S I R")

    def run(seed: int) -> float:
        simulation = batss.Simulation(
            {s: n - 10, i: 10}, [(s + i >> 2 * i).k(2), i >> r], seed=seed
        )
        simulation.run(50, 50 / times, timer=False)
        return simulation.config_dict[r]

    return run


@cache
def sparse_graph(n: int, degree: float):
    import networkx

    return networkx.fast_gnp_random_graph(n, degree / n, seed=1)


def eon_frozen(n: int) -> Callable:
    """On one graph, whose making is not timed."""
    import EoN

    graph = sparse_graph(n, 3)

    def run(seed: int) -> float:
        first = random.Random(seed).sample(range(n), 10)
        return EoN.fast_SIR(graph, 2, 1, initial_infecteds=first, rng=np.random.default_rng(seed))[
            3
        ][-1]

    return run


def eon_gamma(n: int) -> Callable:
    """EoN needs a graph, so each case's contacts are drawn when its neighbours are asked for."""
    import EoN
    import networkx

    graph = networkx.empty_graph(n)

    def run(seed: int) -> float:
        rng, draw = np.random.default_rng(seed), random.Random(seed)

        def neighbours(case: int) -> list[int]:
            wait, length = draw.gammavariate(2.5, 0.4), draw.gammavariate(2.5, 0.8)
            delays = sorted(
                (wait + length * draw.random() for _ in range(rng.poisson(length))), reverse=True
            )
            planned[:] = [{draw.randrange(n): delay for delay in delays}, wait + length]
            return list(planned[0])

        def future(case: int, susceptible: list) -> tuple[dict, float]:
            return {person: planned[0][person] for person in susceptible}, planned[1]

        planned: list = []
        graph.neighbors = neighbours
        return EoN.fast_nonMarkov_SIR(
            graph, trans_and_rec_time_fxn=future, initial_infecteds=range(10)
        )[3][-1]

    return run


def answer(request: dict) -> Result:
    run = globals()[request["job"]](*request["arguments"])
    return timed(run, request["replicates"], request["seed"])


if __name__ == "__main__":
    for line in sys.argv[1:] or sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)
