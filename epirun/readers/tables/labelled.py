"""What vectors and matrices share: the column of labels, totals, and the checks on each cell."""

from collections.abc import Sequence
from dataclasses import replace

from epirun.english import counted, listed
from epirun.errors import Invalid
from epirun.fields.ages import are_ages, band, bands
from epirun.fields.labels import folded
from epirun.fields.numbers import is_number
from epirun.fields.table import Labelling, Table
from epirun.readers.tables import words
from epirun.readers.tables.frame import Column, Frame
from epirun.readers.tables.page import Date

MOST_ROWS = 1000
_TOTAL_TOLERANCE = 0.01
"""Published parts are rounded, so they miss their total by a little."""


def skip_metadata(frame: Frame) -> None:
    """Years and codes are numbers, but neither values nor labels."""
    numeric = [column for column in frame.numeric() if column not in frame.chosen()]
    found = [column for column in numeric if _is_metadata(column)]
    if len(found) < len(frame.numeric()):
        frame.skip_columns(found)


def _is_metadata(column: Column) -> bool:
    if not words.heads_metadata(column.heading) or len(set(column.cells)) > 1:
        return False
    return words.is_year(column.cells[0]) or words.words(column.heading)[-1] in (
        "code",
        "id",
        "index",
    )


def label_columns(frame: Frame) -> list[Column]:
    """Those that could label the rows, the likeliest first."""
    chosen = frame.chosen()
    values = chosen or frame.numeric()
    start = min((column.position for column in values), default=len(frame.columns))
    stop = max((column.position for column in values), default=start)
    texts = [
        column
        for column in frame.columns
        if frame.is_text(column)
        and column not in chosen
        and not words.heads_remarks(column.heading)
    ]
    limits = [
        column
        for column in frame.numeric()[: None if chosen else -1]
        if words.heads_labels(column.heading) and column.has_lower_limits and column not in chosen
    ]
    ordered = [column for column in frame.columns if column in texts + limits]
    fitting = [
        column
        for column in ordered
        if column.is_distinct and (column.position <= start or frame.height > 1)
    ]
    faulty = [
        column
        for column in ordered
        if column in limits or (column.position < stop and not _is_constant(column))
    ]
    if fitting:
        return sorted(fitting, key=lambda column: column in limits and words.is_count(column.cells))
    return sorted(faulty, key=lambda column: -len(set(column.cells)))[:1]


def _is_constant(column: Column) -> bool:
    is_named = bool(column.heading) and not words.heads_labels(column.heading)
    return is_named and len(set(column.cells)) == 1 < len(column.cells)


def skip_row_numbers(frame: Frame, labels: Column) -> None:
    first = frame.columns[0]
    is_unheaded = frame.has_header and not first.heading and all(map(words.is_whole, first.cells))
    is_numbering = words.is_count(first.cells) or is_unheaded
    is_spare = first is not labels and first not in frame.chosen() and frame.numeric()[1:]
    if is_numbering and is_spare and first in frame.numeric():
        frame.skip_columns([first], "row numbers")


def total_among(labels: Sequence[str], numbers: Sequence[float]) -> int | None:
    """The place of an entry that is the total of the others."""
    for index, label in enumerate(labels if len(labels) > 1 else ()):
        if words.is_total(label) and labels.count(label) == 1:
            return index
    odd_ones = [index for index, label in enumerate(labels) if not band(label)]
    whole = sum(numbers)
    for index, label in enumerate(labels if len(labels) > 2 else ()):
        # Among ages, a name such as England is a total only if it adds up closely.
        tolerance = _TOTAL_TOLERANCE if words.may_be_total(label) else 1e-4 * (odd_ones == [index])
        if abs(whole - 2 * numbers[index]) < tolerance * numbers[index]:
            return index
    return None


def skip_total_rows(frame: Frame, labels: Column, values: Sequence[Column]) -> None:
    while frame.height <= MOST_ROWS + 1:
        rows = zip(*(column.cells for column in values), strict=True)
        sums = [sum(words.value(cell) or 0.0 for cell in row) for row in rows]
        if (index := total_among(labels.cells, sums)) is None:
            return
        frame.skip_row(index, labels, "a total")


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
    if all(labels.cells) and (repeated := _repeated(labels.cells)):
        check_once_each(frame, [labels], f"the label '{repeated}' is repeated")


def _repeated(labels: Sequence[str]) -> str | None:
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
    if repeated := _repeated(labels):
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
    return Invalid(f"{place} {cause}.", "Write 0 for none.")


def with_labels(
    frame: Frame, table: Table, labels: Sequence[str], *, heading: str = "", is_hint: bool = False
) -> Table:
    if is_hint and (_repeated(labels) or not all(labels)):
        return table
    check_labels(labels)
    if not labels or words.is_made_up_by_r(labels):
        return table
    labelling = Labelling.NAMES
    if is_hint:
        labelling = Labelling.HINTS
    elif words.is_count(labels) and not {"age", "ages"} & set(words.words(heading)):
        labelling = Labelling.NUMBERS
    if _overlap(labels):
        cause = f"its bands of age overlap: {listed(labels, 8)}."
        frame.doubts.append((cause, "Each is taken as a type. Remove any that is a subtotal."))
    return replace(table, labels=tuple(labels), labelling=labelling)


def _overlap(labels: Sequence[str]) -> bool:
    has_ranges = any(found and found.end for found in map(band, labels))
    return len(labels) > 1 and has_ranges and are_ages(labels) and not bands(tuple(labels))
