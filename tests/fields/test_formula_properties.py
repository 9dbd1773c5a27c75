"""Formulas, on generated input."""

import contextlib
import math

from hypothesis import given
from hypothesis import strategies as st

from epirun.errors import Invalid
from epirun.fields.formula import evaluate
from tests.support import seeded


def combined(inner):
    operations = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    return st.builds(
        lambda a, sign, b: (f"({a[0]} {sign} {b[0]})", operations[sign](a[1], b[1])),
        inner,
        st.sampled_from("+-*"),
        inner,
    )


@seeded
@given(
    st.recursive(
        st.sampled_from([("x", 1.5), ("2", 2.0), ("-x^2", -2.25), ("1/4", 0.25)]),
        combined,
        max_leaves=12,
    )
)
def test_formulas_have_their_arithmetic_value(pair):
    assert math.isclose(evaluate(pair[0], {"x": 1.5}), pair[1], abs_tol=1e-9)


@seeded
@given(
    st.lists(
        st.sampled_from([*"x9()[].,+-*/^'", "**", "e", "1e999", " if ", "lambda:", "\0", "print"]),
        max_size=12,
    )
)
def test_any_text_is_a_finite_number_or_a_clear_error(pieces):
    with contextlib.suppress(Invalid):
        assert math.isfinite(evaluate("".join(pieces), {"x": 1.5}))
