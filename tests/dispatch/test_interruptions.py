"""Whatever stops a run, the same command finishes it, with the rows of an unbroken one."""

import os
import resource
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml
from pandas.testing import assert_frame_equal

import epirun
from benchmarks.random_faults import FAULTS, try_fault
from epirun.store import parts, writer
from tests.commands import ended, wait_for
from tests.support import config

STUDY = config(parameters={"r0": 1.2}, grid={"n": [20, 30]}, replicates=400_000)
PATHS = config("coupon", parameters={"capacity": 2, "n": 50}, times=[0.5, 1], replicates=600)


def start(study, *arguments, **options):
    Path("study.yaml").write_text(yaml.safe_dump(study))
    command = [sys.executable, "-m", "epirun", "simulate", "study.yaml", "--out", "run", *arguments]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, **options
    )


def heed_ctrl_c():
    """A shell makes its background jobs ignore it, and these tests may be one."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def has_rows():
    return any(Path("run/replicates").glob("part-000001*"))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return epirun.load(epirun.simulate(STUDY, out=tmp_path_factory.mktemp("run"), jobs=1))


def finished(study=STUDY):
    return epirun.load(epirun.simulate(study, out="run", jobs=1))


@pytest.mark.parametrize(
    ("stop", "status"),
    [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9), ("worker", 1)],
)
def test_a_stopped_run_leaves_no_worker_and_is_finished_later(unbroken, stop, status):
    with start(STUDY | {"replicates": 10**9}, "--jobs", "2", preexec_fn=heed_ctrl_c) as process:
        wait_for(has_rows)
        family = psutil.Process(process.pid).children(recursive=True)
        if stop == "worker":
            next(each for each in family if "popen_loky" in " ".join(each.cmdline())).kill()
        else:
            process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    wait_for(lambda: all(not each.is_running() or each.status() == "zombie" for each in family))
    assert len(pd.read_parquet("run/replicates")) == len(epirun.load("run"))
    assert "PARTIAL" in epirun.summarize("run").format()
    assert_frame_equal(finished().query("replicate < 400_000").reset_index(drop=True), unbroken)


@pytest.mark.parametrize("writes", range(7))
def test_a_crash_at_each_write_keeps_paths_and_replicates_in_step(monkeypatch, writes):
    whole, real, left = (
        epirun.simulate(PATHS, out="whole"),
        parts.write_atomically,
        iter(range(writes)),
    )

    def failing(*arguments):
        if next(left, None) is None:
            raise OSError(28, "No space left on device")
        real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(parts, "write_atomically", failing)
        patch.setattr(writer, "_MOST_VALUES", 1)
        with pytest.raises(epirun.RunError, match="No space left on device"):
            epirun.simulate(PATHS, out="run")
    assert_frame_equal(finished(PATHS), epirun.load(whole))
    assert_frame_equal(pd.read_parquet("run/paths"), epirun.load(whole, "paths").drop(columns="n"))


def test_ctrl_c_during_the_last_write_does_not_lose_it(monkeypatch):
    real, is_heard = parts.write_part, threading.Event()

    def interrupt(*details):
        is_heard.set()
        raise KeyboardInterrupt

    def interrupted(path, table, spans):
        if spans:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            is_heard.wait()
        real(path, table, spans)

    monkeypatch.setattr(parts, "write_part", interrupted)
    usual = signal.signal(signal.SIGUSR1, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            epirun.simulate(STUDY, out="run", replicates=10, jobs=1)
    finally:
        signal.signal(signal.SIGUSR1, usual)
    assert len(epirun.load("run")) == 20


def test_a_full_disk(unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with start(STUDY, "--jobs", "1", preexec_fn=small_disk) as process:
        assert "cannot be written to" in process.communicate()[1]
    assert process.returncode == 1
    assert not list(Path("run").glob(".epirun-writing*"))
    assert_frame_equal(finished(), unbroken)


def test_three_shards_side_by_side_fill_one_folder(unbroken):
    shards = [start(STUDY, "--shard", f"{index}/3", "--jobs", "1") for index in (1, 2, 3)]
    assert [(shard.communicate()[1].count("simulated"), shard.returncode) for shard in shards] == [
        (1, 0)
    ] * 3
    assert_frame_equal(epirun.load("run"), unbroken)


SLOW = """
import pathlib, time
def simulate(rng, replicates, n):
    if n == 2:
        time.sleep(600)
    pathlib.Path(f"done-{n}").touch()
    return {"x": rng.random(replicates)}
"""


@pytest.mark.parametrize(("jobs", "stored"), [("1", [1]), ("2", [1, 3, 4])])
def test_finished_blocks_are_stored_while_a_slow_one_runs(jobs, stored):
    Path("own.py").write_text(SLOW)
    study = {"model": "own", "replicates": 1, "grid": {"n": [1, 2, 3, 4]}}
    with start(study, "--plugin", "own.py", "--jobs", jobs) as process:
        try:
            wait_for(lambda: has_rows() and epirun.load("run").n.tolist() == stored)
        finally:
            process.kill()


DIES_AS_IT_SENDS = """
import multiprocessing.connection, os, signal
def send_half(self, message, *rest):
    os.write(self.fileno(), message[: len(message) // 2 + 4])
    os.kill(os.getpid(), signal.SIGKILL)
def simulate(rng, replicates, n):
    if n == 2:
        multiprocessing.connection.Connection._send = send_half
    return {"x": rng.random(replicates)}
"""


def test_a_worker_that_dies_half_way_through_a_result_does_not_hang_the_run():
    Path("own.py").write_text(DIES_AS_IT_SENDS)
    study = {"model": "own", "replicates": 1, "grid": {"n": [1, 2]}}
    status, said = ended(start(study, "--plugin", "own.py", "--jobs", "2"))
    assert status == 1
    assert "A worker died" in said


LANDS_BADLY = """
import signal, time
class Dropping:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
class HalfBuilt:
    def __init__(self):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None
    def __del__(self):
        self.close()
{}()
time.sleep(600)
"""


@pytest.mark.parametrize("where", ["Dropping", "HalfBuilt"])
def test_a_request_to_stop_is_heeded_wherever_it_lands(where):
    Path("own.py").write_text(LANDS_BADLY.format(where))
    assert ended(start({"model": "own"}, "--plugin", "own.py")) == (130, "Interrupted.\n")


def test_ctrl_c_while_the_workers_start_shows_no_traceback():
    def is_loading(worker):
        with suppress(psutil.Error):
            maps = (each.path for each in worker.memory_maps())
            return "popen_loky" in " ".join(worker.cmdline()) and any("numpy" in m for m in maps)

    study = STUDY | {"replicates": 10**9}
    process = start(study, "--jobs", "2", preexec_fn=heed_ctrl_c, start_new_session=True)
    wait_for(lambda: any(map(is_loading, psutil.Process(process.pid).children())))
    os.killpg(process.pid, signal.SIGINT)
    assert ended(process)[0] == 130


@pytest.mark.parametrize("number", [0, 1, 4], ids=lambda number: FAULTS[number].__name__)
def test_a_random_fault(tmp_path, number):
    try_fault(number, tmp_path)
