"""Named values, and the roots of equations."""

import math

import pytest
from scipy.special import lambertw

from epirun.errors import Invalid
from epirun.fields.definitions import DEFINITIONS, with_definitions


def root(equation, low=0.01, high=1):
    return {"z": {"solves": equation, "between": [low, high]}}


def z(definitions, **values):
    return with_definitions(DEFINITIONS.read(definitions, ()), values)["z"]


@pytest.mark.parametrize("r0", [1.001, 2, 50])
def test_the_final_size_equation(r0):
    exact = 1 + lambertw(-r0 * math.exp(-r0)).real / r0
    assert z(root("z = 1 - exp(-r0*z)", 1e-6), r0=r0) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    ("definitions", "value"),
    [
        ({"q": "1 - 1/r0", "z": "2*q"}, 1),
        ({"r0": "r0 + 1", "z": "r0"}, 3),
        ({"q": "1/r0", **root("z^2 == q", "q/10", "2*q")}, math.sqrt(0.5)),
        (root("z - 1"), 1),
        (root("(z - 0.3)^3"), 0.3),
        (root("log(z) = -1", -5, 5), math.exp(-1)),
        (root("1/(z - 0.3001) = 2"), 0.8001),
        (root("z^2 = 1e18", 0, 1e12), 1e9),
    ],
)
def test_values(definitions, value):
    assert z(definitions, r0=2) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        (root("z = 1 - exp(-z/2)"), "has no root between 0.01 and 1"),
        (root("z = 1 - exp(-2*z)", 0), "more than one root between 0 and 1: 0, 0.796812"),
        (root("z = 1 - exp(-1.001*z)", 0), "more than one root between 0 and 1: 0, 0.00199"),
        (root("z = z"), "more than one root"),
        (root("sin(1/z)", 1e-9), "more than one root"),
        (root("1/(z - 0.3001)"), "has no root"),
        (root("abs(z - 0.3001)/(z - 0.3001)"), "has no root"),
        (root("z = log(-1)"), "has no root"),
        (root("z = 9**9**9"), "has no root"),
        (root("z = 1", 2, 1), "is empty"),
        (root("x = 1"), "has no 'z'"),
        (root("z = y"), "'y' has no value"),
        (root("z = 1 = 2"), "more than one '='"),
        (root("z = open('f')"), "more than arithmetic"),
        ({"z": {"solves": "z = 1"}}, "'between' is missing"),
        ({"z": {"solves": "z = 1", "between": [0]}}, "two ends"),
        ({"z": "z = 1 - exp(-z)"}, "is an equation"),
        ({"z": "q", "q": 1}, "'q' has no value"),
        ({"z": "z"}, "'z' has no value"),
        ({"2z": 1}, "cannot be a name"),
        ({f"z{k}": 1 for k in range(51)}, "at most 50"),
    ],
)
def test_refusals(definitions, message):
    with pytest.raises(Invalid, match=message):
        z(definitions)
