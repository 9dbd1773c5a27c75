"""Find the matrix or vector among rows of cells, with its labels, below any title."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any

from epirun.english import counted, listed
from epirun.errors import Invalid
from epirun.fields.by_type import folded
from epirun.fields.numbers import is_number

Rows = list[list[str]]
Table = list[Any] | dict[str, Any]
_MISSING = re.compile(r"n/a|NA|nan|[-+]?inf(inity)?|#[a-z/0]+[!?]?", re.IGNORECASE)
_HEADINGS = ("age", "agegroup", "age_group", "group", "type")
_TOTALS = ("total", "totals", "sum")


def matrix(rows: Rows) -> Table:
    above, body = _numeric_block(rows)
    if _is_header(body[0], body[1:]):
        above, body = body[0], body[1:]
    size, width = len(body), max(map(len, body))
    # One text cell in a square of numbers is a typing error, not a label.
    has_text_labels = sum(not is_number(row[0]) for row in body) > (width == size)
    has_labels = has_text_labels or (width == size + 1 and len(above) >= size)
    row_labels = [row[0] for row in body] if has_labels else []
    values = [row[1:] for row in body] if has_labels else body
    _check_numbers(values, row_labels)
    if len(values[0]) != size:
        return values
    is_title = len(above) < size or len(above) > size + 1 or (size == 1 and has_text_labels)
    column_labels = [] if is_title else above[-size:]
    if column_labels and row_labels and not _same_labels(row_labels, column_labels):
        if _is_index(row_labels):
            row_labels = []
        elif _is_index(column_labels):
            column_labels = []
        else:
            raise Invalid(
                f"the rows are labelled {listed(row_labels)}; the columns {listed(column_labels)}.",
                "Use the same labels for both, or remove one set.",
            )
    if not (labels := row_labels or column_labels) or _is_automatic(labels):
        return values
    return _labelled(labels, [_labelled(column_labels or labels, row) for row in values])


def vector(rows: Rows) -> Table:
    above, body = _numeric_block(rows)
    if len(body) == 2 and len(body[0]) > 2 and not is_number(body[0][-1]):
        above, body = body[0], body[1:]
    if len(body) > 1 and folded(body[0][0]) in _HEADINGS:
        above, body = body[0], body[1:]
    width = max(map(len, body))
    if (
        width == 2
        and above in rows
        and len(above) == 1
        and any(len(row) == 2 for row in rows[: rows.index(above)][-1:])
    ):
        body = [above, *body]
    if width == 1:
        column = [[row[0]] for row in body]
        _check_numbers(column, [])
        return [row[0] for row in column]
    if len(body) == 1:
        values = body[0] if is_number(body[0][0]) and above[:1] != [""] else body[0][1:]
        _check_numbers([values], [])
        if len(body[0]) == 2 and len(values) == 1:
            return {body[0][0]: values[0]}
        return _labelled(above[-len(values) :], values) if len(above) >= len(values) else values
    if _is_index([row[0] for row in body]) and (above[:1] == [""] or len(above) == width - 1 > 1):
        return vector([above[1 - width :], *(row[1:] for row in body)])
    all_numbers = all(is_number(cell) for row in body for cell in row)
    if width == 2 and not (all_numbers and len(body) == 2 and len(above) < 2):
        labels = [row[0] for row in body]
        _check_numbers([row[1:] for row in body], labels)
        return _labelled(labels, [row[1] for row in body])
    if len(body) == 2 and width > 2 and not above[1:] and _is_increasing(body[0]):
        _check_numbers(body, [])
        return _labelled(body[0], body[1])
    raise Invalid(
        f"it has {counted(len(body), 'row')} and {counted(width, 'column')}, "
        "and it is not clear which holds the values.",
        "Keep a column of labels and a column of numbers, under a header such as 'type,value'.",
    )


def _numeric_block(rows: Rows) -> tuple[list[str], Rows]:
    """The row above the numbers, and the rows from the first with a number to the last."""
    wide = [index for index, row in enumerate(rows) if row[1:] and _holds_data(row)]
    numeric = wide or [index for index, row in enumerate(rows) if _holds_data(row)]
    if not numeric:
        raise Invalid("it has no table of numbers.", "Give a number for each type.")
    first, last = numeric[0], numeric[-1]
    # A title such as "Contacts, 2005" has a number, but is narrower than the table.
    while sum(map(is_number, rows[first])) == 1 and len(rows[first]) < len(rows[last]) - 1:
        first = next(index for index in numeric if index > first)
    if last > first and folded(rows[last][0]) in _TOTALS:
        last -= 1
    above, block = rows[first - 1] if first else [], rows[first : last + 1]
    order = _data_columns(above, block)
    is_short = order[0] == 0 and len(above) == max(map(len, block)) - 1 and len(order) > len(above)

    def picked(row: list[str]) -> list[str]:
        return [row[index] for index in order if index < len(row)]

    return above if is_short else picked(above), [picked(row) for row in block]


def _holds_data(cells: Sequence[str]) -> bool:
    """A spoilt or missing value counts, so that its row is reported and not taken for a title."""
    is_spoilt = _MISSING.fullmatch(cells[-1]) or (
        cells[1:] and re.fullmatch(r"\W?[\d.]+\S?", cells[-1])
    )
    return any(map(is_number, cells)) or (len(cells) <= 2 and bool(is_spoilt))


def _data_columns(above: list[str], block: Rows) -> list[int]:
    """A column of labels if there is one, then the numbers. Remarks and totals are left out."""
    columns = list(zip_longest(*block, fillvalue=""))
    totals = [index for index, name in enumerate(above) if index > 1 and folded(name) in _TOTALS]
    numbers = [
        index
        for index, cells in enumerate(columns)
        if any(map(is_number, cells)) and index not in totals
    ]
    if not numbers:
        return list(range(len(columns)))
    labels = [
        index
        for index, cells in enumerate(columns)
        if index not in numbers + totals and any(cells)
        if index < numbers[0] or (all(cells) and len(set(cells)) == len(cells) > 1)
    ]
    if labels and numbers[0] < labels[0] and _is_index(columns[numbers[0]]) and numbers[1:]:
        numbers = numbers[1:]
    return labels[:1] + numbers


def _is_header(first: list[str], rest: Rows) -> bool:
    """Whether a row with numbers in it, such as 0,20,40 or 0,20,40+, labels the columns."""
    size = len(rest)
    if not size or len(first) not in (size, size + 1):
        return False
    labels, width = first[-size:], max(map(len, rest))
    if width == size:
        return not all(map(is_number, labels)) or _is_increasing(labels)
    has_corner_number = len(first) == width and is_number(first[0])
    if width != size + 1 or has_corner_number:
        return False
    return _same_labels(labels, [row[0] for row in rest]) or _is_index(labels)


def _check_numbers(values: Rows, labels: Sequence[str]) -> None:
    width = max(map(len, values))
    for index, row in enumerate(values):
        name = f"row '{labels[index]}'" if labels else f"row {index + 1}"
        if len(row) < max(1, width):
            raise Invalid(
                f"{name} has {counted(len(row), 'number')}, and another has {width}.",
                "Fill every cell. Write 0 for none.",
            )
        for column, cell in enumerate(row):
            if not is_number(cell):
                cause = f"holds '{cell}', which is not a number" if cell else "is empty"
                raise Invalid(f"{name}, column {column + 1} {cause}.", "Write 0 for none.")


def _labelled(labels: Sequence[str], values: Sequence[Any]) -> dict[str, Any]:
    for index, label in enumerate(labels):
        if not label:
            raise Invalid(f"label {index + 1} is empty.", "Label every type, or none.")
        if folded(label) in map(folded, labels[:index]):
            raise Invalid(
                f"the label '{label}' is repeated.",
                "Give each type once. In one column of numbers, use decimal points.",
            )
    return dict(zip(labels, values, strict=True))


def _same_labels(some: Sequence[str], others: Sequence[str]) -> bool:
    return sorted(map(folded, some)) == sorted(map(folded, others))


def _counts_from(start: int, labels: Sequence[str], form: str = "{}") -> bool:
    return all(label == form.format(number) for number, label in enumerate(labels, start))


def _is_automatic(labels: Sequence[str]) -> bool:
    """Labels that R makes up for a table that has none."""
    return any(_counts_from(1, labels, form) for form in ("V{}", "X{}", "[,{}]", "[{},]"))


def _is_index(labels: Sequence[str]) -> bool:
    return _counts_from(0, labels) or _counts_from(1, labels) or _is_automatic(labels)


def _is_increasing(labels: Sequence[str]) -> bool:
    """Whole numbers in order, as the lower ends of age groups are."""
    if not all(label.isascii() and label.isdigit() for label in labels):
        return False
    return all(low < high for low, high in pairwise(map(int, labels)))
