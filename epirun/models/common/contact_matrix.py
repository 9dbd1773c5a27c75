"""Checks on a matrix of mean contacts, whose row is the infector."""

import numpy as np

from epirun.arrays import Floats
from epirun.english import number
from epirun.errors import Invalid
from epirun.fields.by_type import Matrix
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


def transposition_doubts(contacts: Matrix | None, shares: Floats) -> list[Invalid]:
    """In a survey, group i's total contacts with j match j's with i."""

    def imbalance(per_person: Floats) -> float:
        totals = shares[:, None] * per_person
        between = totals.sum() - totals.trace()
        return float(np.abs(totals - totals.T).sum() / between) if between > 0 else 0.0

    if contacts is None:
        return []
    as_given, turned = imbalance(np.array(contacts)), imbalance(np.array(contacts).T)
    if as_given <= 0.3 or turned >= min(0.15, as_given / 3):
        return []
    cause = "for these shares it is far from reciprocal, but its transpose is close."
    fix = "Check that each row is an infector (in a survey, the participants)."
    return [Invalid(cause, fix, ("contacts",))]
