"""Checks on a matrix of mean contacts, whose row is the infector."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epirun.arrays import Floats
from epirun.english import number
from epirun.errors import Invalid, KeyPath
from epirun.fields.by_type import Matrix
from epirun.fields.reader import Sheet, sheets_in
from epirun.limits.branching import spectral_radius


def rescaled(contacts: Floats, r0: float | None) -> Floats:
    if not r0:
        return contacts if r0 is None else 0 * contacts
    if not spectral_radius(contacts):
        raise Invalid(
            f"this matrix has R0 = 0, so it cannot be rescaled to r0 = {number(r0)}.",
            "Remove r0, or give contacts by which some type can lead back to itself.",
            ("contacts",),
        )
    return contacts * (r0 / spectral_radius(contacts))


class _Misreading(Invalid):
    """A doubt that one key of a file's mapping would settle."""

    key: str
    condition: str


class _Transposed(_Misreading):
    key, condition = "transpose", "its columns are the infectors (in a survey, the participants)"


class _PerCapita(_Misreading):
    key, condition = "per_capita", "it has a rate for each pair of people"


def transposition_doubts(
    contacts: Matrix | None, shares: Floats, at: KeyPath = ("contacts",)
) -> list[Invalid]:
    """Whether it looks transposed or per capita.

    In a survey, group i's total contacts with j match j's with i, but for the errors of sampling
    and recall. So the reading that brings these totals much closer is probably the right one.
    """

    def imbalance(per_person: Floats) -> float:
        totals = shares[:, None] * per_person
        between = totals.sum() - totals.trace()
        return float(np.abs(totals - totals.T).sum() / between) if between > 0 else 0.0

    if contacts is None:
        return []
    given = np.array(contacts)
    as_given, turned = imbalance(given), imbalance(given.T)
    if as_given > 0.1 and np.allclose(given, given.T, rtol=0.01, atol=0) and _is_measured(given):
        cause = "it is symmetric although the shares differ, as a matrix per capita is."
        fix = (
            "Check that it has one case's mean contacts. If not, multiply each column by its size."
        )
        return [_PerCapita(cause, fix, at)]
    is_close = as_given > 0.3 and turned < min(0.15, as_given / 3)
    # With two types there is one pair of totals, which chance alone often brings closer.
    is_closer = len(shares) > 2 and as_given > 0.15 and turned < 0.6 * as_given
    if not (is_close or is_closer):
        return []
    cause = "for these shares it is far from reciprocal, but its transpose is "
    fix = "Check that each row is an infector (in a survey, the participants)."
    return [_Transposed(cause + ("close." if is_close else "much closer."), fix, at)]


def _is_measured(contacts: Floats) -> bool:
    """A symmetric matrix of round numbers was made up, and is meant as it stands."""
    return bool(contacts.max() < 0.05 or not np.allclose(contacts, contacts.round(2), atol=0))


def with_advice_on_files(doubts: Sequence[Invalid], given: dict[str, Any]) -> Iterator[Invalid]:
    """For a matrix from a file, show the line to write, unless the user has already said no."""
    for doubt in doubts:
        raw: Any = given
        for key in doubt.at:
            raw = raw.get(key) if isinstance(raw, dict) else None
        sheet = next(sheets_in(raw), None)
        if not (sheet and isinstance(doubt, _Misreading)):
            yield doubt
        elif fix := _advice(doubt, sheet):
            yield Invalid(f"{sheet.name}: {doubt.cause}", fix, doubt.at)


def _advice(doubt: _Misreading, sheet: Sheet) -> str:
    stated, line = getattr(sheet, doubt.key), sheet.line(**{doubt.key: True})
    if stated:
        return f"Check that {doubt.condition}. If not, remove '{doubt.key}'."
    is_said_already = any(line in fix for _, fix in sheet.doubts)
    if stated is False or is_said_already:
        return ""
    return f"If {doubt.condition}, write\n    {line}\n  If not, write '{doubt.key}: false' there."
