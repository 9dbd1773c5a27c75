"""How the cost of a network grows: with n for a law of degrees, and with a file's edges."""

import json
import resource
import statistics
from pathlib import Path

from benchmarks.against_peers import ROUNDS, study
from benchmarks.networks.against_peers import CONSTANT, MARKOV, POISSON, own_side, write_graph
from benchmarks.peak_memory import peak_megabytes


def _by_n() -> None:
    for name, disease in (("constant", CONSTANT), ("exponential", MARKOV | {"initial": 10})):
        runs = [own_side(study("network", degree=POISSON, n=n, **disease)) for n in (1e6, 1e12)]
        pairs = [[run(1000, seed)[0] for run in runs] for seed in range(ROUNDS)]
        small, large = map(statistics.median, zip(*pairs, strict=True))
        print(
            f"Poisson degrees, {name} period: {small:.3g} ms at n = 1e6, {large:.3g} ms at 1e12; "
            f"ratio {large / small:.1f}"
        )


def _whole_command(*arguments: str) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    peak = peak_megabytes(*arguments)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, peak


def _by_edges(folder: Path) -> None:
    """Whole commands: reading the file, storing the graph, and simulating."""
    jobs = {"128 final sizes": (0, CONSTANT, 128), "4 paths": (10, MARKOV | {"initial": 10}, 4)}
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in jobs}
    config, file = folder / "study.json", folder / "large.txt"
    for edges in (10**6, 10**7):
        write_graph(file, 2 * edges // 5, edges)
        for name, (times, disease, replicates) in jobs.items():
            written = study("network", times, edges=str(file), **disease)
            config.write_text(json.dumps(written | {"replicates": replicates}))
            out = str(folder / f"{name} {edges}")
            found[name].append(_whole_command("simulate", str(config), "--out", out, "-qj1"))
    for name, (small, large) in found.items():
        print(
            f"{name}, at 1e6 and 1e7 edges: {small[0]:.1f} and {large[0]:.1f} s, "
            f"ratio {large[0] / small[0]:.1f}; {small[1]:.0f} and {large[1]:.0f} MB, "
            f"ratio {large[1] / small[1]:.1f}"
        )


def main(folder: Path) -> None:
    _by_n()
    _by_edges(folder)
