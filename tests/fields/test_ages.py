"""Bands of age, however they are spelled."""

import pytest

from epirun.fields.ages import band, bands


@pytest.mark.parametrize(
    "labels",
    [
        ("0-4", "5-17", "18+"),
        ("0-5", "5-18", "18+"),
        ("00\N{EN DASH}04", "05\N{EN DASH}17", "18 and over"),
        ("[0,5)", "[5,18)", "[18,Inf)"),
        ("(-0.001, 4.0]", "(4.0, 17.0]", "(17.0, inf]"),
        ("0 to 4 years", "5 to 17 years", "18 years or older"),
        ("X0.4", "X5.17", "X18."),
        ("X.0.5.", "X.5.18.", "X18."),
        ("x0_4", "x5_17", "x18_"),
        ("age_0_4", "age_5_17", "age_18_plus"),
        ("Y_LT5", "Y5-17", "Y_GE18"),
        ("<5", "5-17", ">17"),
        ("under 5", "5-17", "over 18"),
        ("0.000e+00", "5.000e+00", "18+"),
        ("age0", "age5", "\N{GREATER-THAN OR EQUAL TO}18"),
    ],
    ids=" ".join,
)
def test_spellings(labels):
    found = bands(labels[::-1])
    assert (tuple(found), list(map(str, found.values()))) == (labels, ["0-4", "5-17", "18+"])


@pytest.mark.parametrize("label", ["child", "2020", "0.4", "17-5", "-3", "young", "5-17 males", ""])
def test_what_is_no_age(label):
    assert band(label) is None


@pytest.mark.parametrize("labels", [("1", "2", "3"), ("0-17", "0-4", "18+"), ("0-9", "5-14")])
def test_numbered_types_and_overlapping_ranges_are_no_bands(labels):
    assert bands(labels) is None
