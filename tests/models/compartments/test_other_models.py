"""Where another model is the same epidemic, the two agree. False alarms: FALSE_ALARM_RATE each."""

import numpy as np
import pandas as pd
import pytest

from tests.models.compartments.cases import move, seir, sir, with_moves
from tests.support import cell, exact_law, exp, fits_law, outcomes, predicted, same_law, sample

approx = pytest.approx
CONTACTS, SHARES = np.array([[1.6, 0.9], [0.2, 1.1]]), [0.3, 0.7]
ERLANG = {"dist": "gamma", "mean": 5, "shape": 3}


def by_type(n, first):
    case = seir(3, n=n, shares=SHARES, contacts=CONTACTS, initial={"E": first}, beta=0.2)
    return with_moves(case, infection=move("S", "E", "beta * S * contact(I) / n"))


def as_infector(n, first):
    periods = {"latent_period": ERLANG | {"mean": 3}, "infectious_period": ERLANG}
    return {"n": n, "shares": SHARES, "contacts": CONTACTS, "initial": first, **periods}


def test_sir_is_multistage_with_one_stage():
    own, theirs = (
        sir("2 * S * I / n", "I", n=60, initial={"I": 3}),
        {"n": 60, "epsilon": 1, "initial": 3},
    )
    law = predicted("compartments", own, "exact")
    expected = exact_law("multistage", theirs)
    sizes = expected.index.get_level_values(0)
    major = expected[sizes > 60 * 0.796812 / 2]
    assert law["p_major"] == approx(major.sum(), abs=1e-9)
    paths = outcomes("compartments", own, 40_000, times=[1.5]).paths["I"]
    for rate, is_same in ((1, True), (1.08, False)):
        other = outcomes("multistage", theirs | {"epsilon": rate}, 40_000, 2, times=[1.5])
        first, second = (pd.DataFrame(each) for each in (paths, other.paths["infectious[1]"]))
        assert same_law(first, second) == is_same


def test_sir_has_the_ode_of_multistage():
    own = predicted(
        "compartments", sir("2 * S * I / n", "I", n=1e6, initial_fraction={"I": 0.01}), times=[3]
    )
    theirs = predicted("multistage", {"n": 1e6, "epsilon": 1, "initial_fraction": 0.01}, times=[3])
    assert own["mean(I@3)"] == approx(theirs["mean(infectious[1]@3)"], rel=1e-7)
    assert own["mean(final_size)"] == approx(theirs["mean(final_size)"], rel=1e-7)


@pytest.mark.parametrize("other", ["infector", "reed_frost"])
def test_seir_by_type_has_their_limits(other):
    theirs = as_infector(1e8, [2, 0])
    if other == "reed_frost":
        theirs = {key: theirs[key] for key in ("n", "shares", "contacts", "initial")}
        theirs["infectivity"] = ERLANG | {"mean": 1}
    own, expected = predicted("compartments", by_type(1e8, [2, 0])), predicted(other, theirs)
    names = [
        "r0",
        "p_major",
        "attack_rate",
        "attack_rate[1]",
        "var(final_size)",
        "var(final_size[2])",
    ]
    names += ["growth_rate"] * (other == "infector")
    assert [own[name] for name in names] == approx([expected[name] for name in names], rel=1e-6)


@pytest.mark.parametrize(("contacts", "is_same"), [(CONTACTS, True), (CONTACTS.T, False)])
def test_seir_by_type_has_the_final_sizes_of_infector(contacts, is_same):
    columns = ["final_size[1]", "final_size[2]"]
    own = sample("compartments", by_type(40, [2, 0]), 40_000)[columns]
    theirs = sample("infector", as_infector(40, [2, 0]) | {"contacts": contacts}, 40_000, 2)
    assert same_law(own, theirs[columns]) == is_same


def test_seir_has_the_exact_final_size_of_reed_frost():
    """There, n and the final size leave out the first cases, and contacts are over the n left."""
    theirs = exact_law(
        "reed_frost", {"n": 18, "r0": 2.5 * 18 / 20, "infectivity": exp(1), "initial": 2}
    )
    simulator, only = cell("compartments", seir(n=20, initial={"E": 2}))
    law = simulator.exact_law(only.parameters, only.options, 60)
    own = np.bincount(law.outcomes["final_size"] - 2, law.probabilities)
    assert own == approx(theirs.to_numpy(), abs=1e-10)
    assert fits_law(
        sample("compartments", seir(n=20, initial={"E": 2}), 50_000)[["final_size"]] - 2, theirs
    )
