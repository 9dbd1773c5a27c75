"""The size of each type. A population by finer bands of age is summed into the types."""

import math

from epirun.english import counted, listed, number
from epirun.errors import Invalid
from epirun.fields.ages import FEWEST_SINGLE_YEARS
from epirun.fields.by_type import naming_the_file, per_type
from epirun.fields.labels import names_for
from epirun.fields.numbers import NON_NEGATIVE
from epirun.fields.pairing import homes_by_age
from epirun.fields.reader import Reader, Sheet, Types
from epirun.fields.table import Table

_ONE_EACH = per_type(NON_NEGATIVE)


def labels_of_ages(table: Table) -> list[Types]:
    """The labels that can be trusted to be ages, if they look like them."""
    is_trusted = table.is_named or len(table.labels) >= FEWEST_SINGLE_YEARS
    return [table.labels] * is_trusted + list(table.other_labels)


def _read_sizes(raw: object, types: Types) -> tuple[float, ...]:
    if isinstance(raw, Sheet):
        table = raw.table(is_matrix=False)
        with naming_the_file(raw):
            summed = _summed(table, types, raw)
    elif isinstance(raw, dict):
        summed = _summed(Table(list(raw.values()), tuple(raw)), types, None)
    else:
        summed = None
    return summed or _ONE_EACH.read(raw, types)


def _summed(table: Table, types: Types, sheet: Sheet | None) -> tuple[float, ...] | None:
    if len(table.values) <= len(types):
        return None
    for labels in labels_of_ages(table):
        if not names_for(labels, types) and (homes := homes_by_age(labels, types)):
            break
    else:
        return None
    sizes = {label: NON_NEGATIVE.at(label, size) for label, size in table.keyed_by(labels).items()}
    outside = [label for label in labels if homes[label] is None]
    if sheet:
        used = counted(len(labels) - len(outside), "band")
        sheet.note(f"Its {used} of age are summed into the {len(types)} types.")
    if outside:
        lost = number(math.fsum(sizes[label] for label in outside))
        cause = f"the ages {listed(outside, 4)}, of size {lost}, are in none of the types."
        if not sheet:
            raise Invalid(cause, f"Remove them. The types are: {listed(types)}.")
        sheet.note(f"Skipped, as in none of the types: the ages {listed(outside, 4)}.")
        sheet.doubt(cause, "They are left out. To count them, widen the youngest or oldest type.")
    return tuple(
        math.fsum(size for label, size in sizes.items() if homes[label] == name) for name in types
    )


SIZES = Reader(_read_sizes, _ONE_EACH.schema)
