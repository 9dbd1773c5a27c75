"""Peak memory of simulate and summarize, workers included, at 1e6 and 1e7 replicates."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.against_peers import AGES, seir

CONFIG = """\
model: reed_frost
seed: 1
parameters: {n: 1e6, r0: 2, shares: [0.3, 0.7], contacts: [[6, 3.5], [1.5, 4]]}
"""

PATHS = {"times": {"from": 0, "to": 50, "points": 200}}
PERIOD = {"n": 1e7, "initial": 10, "infectious_period": {"dist": "gamma", "mean": 1, "shape": 2.5}}
GRAPH = {
    "edge_on": 3,
    "edge_off": 1,
    "transmission": 2,
    "exponents": {"edge_on": -2, "edge_off": -1},
}
SIR = {"initial": 10, "epsilon": 1}
LARGE = {
    **{f"SEIR in 16 ages, n = {n:.0e}": seir(n, AGES) for n in (10**6, 6 * 10**7, 10**10)},
    "infector, n = 1e7": {"model": "infector", "parameters": PERIOD | {"r0": 2}},
    "graph paths, n = 1e7": PATHS | {"model": "dynamic_graph", "parameters": PERIOD | GRAPH},
    "SIR paths, n = 1e6": PATHS | {"model": "multistage", "parameters": SIR | {"n": 1e6}},
    "SIR paths, n = 1e10": PATHS | {"model": "multistage", "parameters": SIR | {"n": 1e10}},
}


def peak_megabytes(*arguments: str) -> float:
    """The largest total of resident memory over the process and its children, every 10 ms."""
    process = psutil.Popen([sys.executable, "-m", "epirun", *arguments], stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"epirun {arguments[0]} failed")
    return peak / 1e6


def main() -> None:
    peaks: dict[str, list[float]] = {"simulate": [], "summarize": []}
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "study.yaml")
        config.write_text(CONFIG)
        for replicates in ("1e6", "1e7"):
            run = str(Path(folder, replicates))
            options = ["--replicates", replicates, "--out", run, "--jobs", "2", "--quiet"]
            peaks["simulate"].append(peak_megabytes("simulate", str(config), *options))
            peaks["summarize"].append(peak_megabytes("summarize", run))
        for name, model in LARGE.items():
            config.write_text(json.dumps(model | {"replicates": 2}))
            peak = peak_megabytes("simulate", str(config), "--out", str(Path(folder, name)), "-qj1")
            print(f"{name}: {peak:.0f} MB")
    for command, (few, many) in peaks.items():
        print(f"{command}: {few:.0f} MB at 1e6, {many:.0f} MB at 1e7; ratio {many / few:.2f}")


if __name__ == "__main__":
    main()
