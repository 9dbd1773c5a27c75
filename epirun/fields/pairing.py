"""Which entry of a table belongs to which type: by name, in order, or by summing ages."""

from itertools import pairwise
from typing import Any

from epirun.english import listed
from epirun.errors import Invalid
from epirun.fields import ages
from epirun.fields.labels import folded, name_for, names_for
from epirun.fields.reader import Sheet, Types
from epirun.fields.table import Table


def paired(sheet: Sheet, table: Table, types: Types) -> list[Any] | dict[str, Any]:
    """A mapping by type or a list in their order. Labels that fit neither are left as they are."""
    for labels in filter(None, (table.labels, *table.other_labels)):
        if (names := names_for(labels, types)) is not None:
            renamed = [
                f"{label} is {name}"
                for label, name in zip(labels, names, strict=True)
                if folded(label) != folded(name)
            ]
            if renamed:
                sheet.note(f"Its labels are matched with the types: {listed(renamed, 4)}.")
            return table.keyed_by(tuple(names))
    if table.is_named or _is_out_of_place(table.labels, types):
        return table.keyed_by(table.labels)
    if len(types) > 1:
        labels_are = f"{listed(table.labels, 4)} are not the types" if table.labels else ""
        sheet.note(f"{labels_are or 'It has no labels'}, so it is taken in the order of the types.")
    return table.values


def _is_out_of_place(labels: Types, types: Types) -> bool:
    """Whether labels that are mostly types show that their order is not that of the types."""
    lows = [found.low for label in labels if (found := ages.band(label))]
    if len(lows) == len(labels) and all(old == young + 1 for young, old in pairwise(lows)):
        return False
    named = {index: name for index, label in enumerate(labels) if (name := name_for(label, types))}
    is_moved = any(types.index(name) != index for index, name in named.items())
    return is_moved and 2 * len(named) >= len(labels)


def homes_by_age(labels: Types, types: Types) -> dict[str, str | None] | None:
    """The type that each finer band of age lies in, if any. None if these are not such bands."""
    fine, coarse = ages.bands(labels), ages.bands(types)
    if not fine or not coarse or ages.is_a_short_count(coarse):
        return None
    homes: dict[str, str | None] = dict.fromkeys(labels)
    for name, whole in coarse.items():
        reached: float | None = whole.low
        for label, part in fine.items():
            if part.low == reached and (whole.end is None or part.low < whole.end):
                homes[label], reached = name, part.end
        if not _is_covered(whole, reached, fine, is_oldest=name == next(reversed(coarse))):
            raise _misfit(name, whole, reached, fine)
    return homes


def _is_covered(
    whole: ages.Band, reached: float | None, fine: dict[str, ages.Band], *, is_oldest: bool
) -> bool:
    oldest = next(reversed(fine.values()))
    if is_oldest and reached == oldest.end and oldest.low >= whole.low:
        return True
    return reached == whole.end and reached is not None


def _misfit(
    name: str, whole: ages.Band, reached: float | None, fine: dict[str, ages.Band]
) -> Invalid:
    age = min(limit for limit in (reached, whole.end) if limit is not None)
    return Invalid(
        f"it cannot be summed into the type '{name}': none of its bands starts at {age:.0f}.",
        f"Give sizes by single years, or by bands that fit the types. It has: {listed(fine, 8)}.",
    )
