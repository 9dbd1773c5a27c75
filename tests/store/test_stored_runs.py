"""Runs that earlier versions wrote must open, whole, in every later one. Never rewrite them."""

import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epirun
from epirun.models.registry import NAMES
from tests.support import ROOT


@pytest.mark.parametrize("name", [*NAMES, "vaccination"])
def test_a_run_of_format_1(name):
    shutil.copytree(ROOT / "tests/stored/format_1" / name, "run")
    rows = epirun.load("run")
    assert rows.groupby("cell").size().tolist() == [30, 30]
    assert_frame_equal(rows, pd.read_parquet("run/replicates"))
    if name not in ("reed_frost", "vaccination"):
        assert len(epirun.load("run", "paths")) == 120
    summary = epirun.summarize("run")
    assert summary.passed
    assert summary.comparisons.replicates.max() == 30


def test_a_run_with_an_exact_claim_and_a_declared_rate():
    shutil.copytree(ROOT / "tests/stored/format_1/exact_claim", "run")
    summary = epirun.summarize("run")
    assert len(epirun.load("run")) == 60
    assert (summary.comparisons.reference == "claim").sum() == 2
    assert "claim" not in set(summary.fits.reference)
    assert "as fast as n^-0.5" in summary.format()
