"""Refuse values that are not numbers, and labels that are empty or repeated."""

from collections.abc import Sequence

from epirun.english import counted
from epirun.errors import Invalid
from epirun.fields.labels import folded
from epirun.fields.numbers import is_number
from epirun.readers.tables import words
from epirun.readers.tables.frame import Column, Frame
from epirun.readers.tables.page import Date

MOST_ROWS = 1000


def check_once_each(frame: Frame, keys: Sequence[Column], cause: str) -> None:
    """Rows with the same labels belong to several tables, of which ``where`` can pick one."""
    labels = list(zip(*(map(folded, key.cells) for key in keys), strict=True))
    rows, where = list(range(frame.height)), {}
    if len(set(labels)) == len(labels):
        return
    for column in sorted(frame.columns, key=lambda column: not frame.is_text(column)):
        is_category = frame.is_text(column) or all(map(words.is_whole, column.cells))
        kept = [row for row in rows if column.cells[row] == column.cells[0]]
        if is_category and column not in keys and column.cells[0] and 1 < len(kept) < len(rows):
            rows, where[column.name] = kept, column.cells[0]
            if len({labels[row] for row in rows}) == len(rows):
                raise frame.ambiguous(f"{cause}, so it holds several tables.", where=where)
    raise Invalid(f"{cause}.", "Give each once. In one column of numbers, use decimal points.")


def check_row_labels(frame: Frame, labels: Column) -> None:
    if all(labels.cells) and (repeated := first_repeated(labels.cells)):
        check_once_each(frame, [labels], f"the label '{repeated}' is repeated")


def first_repeated(labels: Sequence[str]) -> str | None:
    seen = set()
    for label in labels:
        if folded(label) in seen:
            return label
        seen.add(folded(label))
    return None


def check_labels(labels: Sequence[str]) -> None:
    for index, label in enumerate(labels):
        if not label:
            raise Invalid(f"label {index + 1} is empty.", "Label every type, or none.")
        if isinstance(label, Date) or label.startswith("="):
            raise _not_a_value(f"label {index + 1}", label)
    if repeated := first_repeated(labels):
        raise Invalid(f"the label '{repeated}' is repeated.", "Give each type once.")


def check_numbers(rows: Sequence[Sequence[str]], labels: Sequence[str]) -> None:
    if max(len(rows), len(rows[0])) > MOST_ROWS:
        raise Invalid(
            f"it has over {MOST_ROWS:,} rows or columns.", "Keep only the table, or use 'where'."
        )
    for index, row in enumerate(rows):
        name = f"row '{labels[index]}'" if labels else f"row {index + 1}"
        for column, cell in enumerate(row):
            if not any(row[column:]) and len(row) > 1:
                raise Invalid(
                    f"{name} has {counted(column, 'number')}, and another has {len(row)}.",
                    "Fill every cell. Write 0 for none.",
                )
            if not is_number(cell):
                raise _not_a_value(f"{name}, column {column + 1}", cell)


def _not_a_value(place: str, cell: str) -> Invalid:
    if isinstance(cell, Date):
        return Invalid(
            f"{place} holds the date {cell}.",
            "The spreadsheet may have changed a label such as 5-17. Format the labels as text.",
        )
    if cell.startswith("="):
        return Invalid(
            f"{place} holds the formula {cell}, with no value stored.",
            "Open it in a spreadsheet program, and save it again.",
        )
    cause = f"holds '{cell}', which is not a number" if cell else "is empty"
    return Invalid(f"{place} {cause}.", "Give a number, which is 0 only if there are truly none.")
