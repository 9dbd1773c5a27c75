"""A config in place of its run's folder."""

import shutil
from pathlib import Path

import pytest

import epirun
from tests.commands import save
from tests.support import ROOT, config

STUDY = config(parameters={"r0": 2}, grid={"n": [1e4, 1e6]}, replicates=100, name="named")


def test_its_run_is_found_by_name_whatever_the_flags_added():
    epirun.simulate(save(STUDY), seed=5, overrides={"grid.n": [1e4, 1e6, 1e8]})
    save(STUDY | {"claims": {"statistic": "p_major", "value": 0.1}, "figures": ["minor"]})
    assert not epirun.summarize("study.yaml").passed
    assert epirun.plot("study.yaml") == [Path("results/named/figures/minor.png")]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"parameters": {"r0": 3}}, "r0 was 2 and is now 3"),
        ({"grid": {"n": [1e4, 1e6, 1e8]}}, "n=100000000 was not simulated"),
        ({"name": "other"}, "has no run in results/other"),
        ({"claims": {"statistic": "p_major", "value": "ro"}}, r"study.yaml:1: claims.*'ro'"),
    ],
)
def test_a_config_that_is_no_longer_the_runs_is_refused(edit, message):
    epirun.simulate(save(STUDY))
    with pytest.raises(epirun.InputError, match=message):
        epirun.summarize(save(STUDY | edit))


def test_a_plugins_run_needs_no_code_for_a_new_claim():
    shutil.copy(ROOT / "examples/vaccination.py", ".")
    study = STUDY | {"model": "vaccination", "replicates": 5000}
    epirun.simulate(save(study), plugin="vaccination.py", jobs=1)
    Path("vaccination.py").write_text("open('ran', 'w').close()")
    claim = {"statistic": "p_major", "value": "attack_rate/2"}
    assert not epirun.summarize(save(study | {"claims": claim})).passed
    assert not Path("ran").exists()
