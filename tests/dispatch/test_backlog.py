import time

import numpy as np
import pytest

from epirun.config.read import read_experiment
from epirun.dispatch import workers
from epirun.dispatch.backlog import Backlog
from epirun.dispatch.blocks import Block, Job


def test_the_supply_does_not_end_while_results_keep_up():
    backlog = Backlog(range(100), lambda task: 0.25)
    assert [backlog.take(number) for number, _ in backlog.until_full(1)] == list(range(100))
    assert backlog.is_all_sent


def test_the_supply_ends_when_full_and_goes_on_where_it_stopped():
    backlog = Backlog("abcdef", lambda task: 0.5)
    assert list(backlog.until_full(2)) == list(enumerate("abcd"))
    assert list(backlog.until_full(2)) == []
    assert not backlog.is_all_sent
    assert [backlog.take(number) for number in (3, 0, 2)] == ["d", "a", "c"]
    assert list(backlog.until_full(2)) == [(4, "e"), (5, "f")]
    assert backlog.is_all_sent


def test_quick_blocks_do_not_travel_with_a_slow_one():
    shares = [0.25, 0.25, 30, 0.5, 0.5, 0.5]
    assert list(workers._tasks(shares, float)) == [[0.25, 0.25], [30], [0.5, 0.5], [0.5]]


@pytest.mark.parametrize("count", [24, 27])
def test_workers_wait_for_a_slow_reader(monkeypatch, count):
    monkeypatch.setattr(workers, "_BACKLOG_TASKS_PER_JOB", 4)
    experiment = read_experiment({"model": "reed_frost", "parameters": {"n": 1000, "r0": 2}})
    job = Job(experiment.model, 1, np.__version__, str(experiment.model.version))
    spans = [range(start, start + 10) for start in range(0, 10 * count, 10)]
    blocks = [Block(experiment.cells[0], span, span, seconds=1) for span in spans]
    sent, ahead, returned = [], [], []

    def supply():
        for block in blocks:
            sent.append(block)
            yield block

    for taken, (block, outcomes) in enumerate(workers.Workers(2).run(job, supply(), 1), 1):
        time.sleep(0.02)
        ahead.append(len(sent) - taken)
        returned.append(block)
        [expected] = job.simulate([block])
        assert np.array_equal(outcomes.final["final_size"], expected.final["final_size"])
    assert sorted(returned, key=blocks.index) == blocks
    assert max(ahead) <= 2 * 4 + 1  # One more is looked at, to see whether it fits the task.
