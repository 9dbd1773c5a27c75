"""Matrices and vectors in files: from CSV, TSV or .xlsx to rows of cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from epirun.english import listed
from epirun.errors import Invalid
from epirun.fields.numbers import is_number
from epirun.fields.reader import Sheet
from epirun.readers import matrices
from epirun.readers.matrices import Rows, Table
from epirun.readers.text import MOST_BYTES, read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_MOST_ROWS = 1000
_GROUPED = r"[1-9][0-9]{{0,2}}({}[0-9]{{3}})+"


class SheetFile(Sheet):
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self._path = path

    def matrix(self) -> Table:
        return self._matrix

    def vector(self) -> Table:
        return self._vector

    @cached_property
    def _matrix(self) -> Table:
        return self._read(matrices.matrix)

    @cached_property
    def _vector(self) -> Table:
        return self._read(matrices.vector)

    def _read(self, shape: Callable[[Rows], Table]) -> Table:
        try:
            if self._path.suffix.lower() in (".xls", ".ods"):
                raise Invalid("this format is not supported.", "Save it as .xlsx or CSV.")
            if self._path.suffix.lower() == ".xlsx":
                return shape(_tidied(_workbook_rows(read_bytes(self._path))))
            return _first_that_fits(read_text(self._path), shape)
        except Invalid as invalid:
            if str(self._path) in invalid.cause:
                raise
            raise Invalid(f"{self.name}: {invalid.cause}", invalid.fix) from None


def _first_that_fits(text: str, shape: Callable[[Rows], Table]) -> Table:
    """Try each separator in the text. Commas come late, as they may be decimal marks."""
    declared = re.match(r"\s*\"?sep=(.)\"?\n", text)
    lines = text[declared.end() if declared else 0 :].split("\n")
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith("# ")]
    with_digits = [line.strip() for line in lines if re.search("[0-9]", line)]
    separators = [
        separator
        for separator in "\t;|, "
        if 2 * sum(separator in line for line in with_digits) > len(with_digits)
    ]
    errors = []
    for separator in [declared[1]] if declared else separators or [" "]:
        try:
            return shape(_plain_numbers(_tidied(_split(lines, separator)), separator))
        except Invalid as invalid:
            errors.append(invalid)
    raise errors[0]


def _split(lines: list[str], separator: str) -> Rows:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise Invalid(f"{error}.", "Check its quotation marks.") from None


def _tidied(rows: Rows) -> Rows:
    """Without blank rows, blank columns and padding."""
    rows = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    if len(rows) > _MOST_ROWS or any(len(row) > 100 * _MOST_ROWS for row in rows):
        raise Invalid(f"it has over {_MOST_ROWS:,} rows or columns.", "Keep only the table.")
    used = {index for row in rows for index, cell in enumerate(row) if cell}
    rows = [[cell for index, cell in enumerate(row) if index in used] for row in rows]
    return [row[: max(index for index, cell in enumerate(row) if cell) + 1] for row in rows]


def _plain_numbers(rows: Rows, separator: str) -> Rows:
    """Rewrite decimal commas and grouped thousands, by one convention for the whole file."""
    numeric = r"[-+]?[0-9]([0-9.,' ]*[0-9])?([eE][-+]?[0-9]+)?%?"
    cells = [cell for row in rows for cell in row if re.fullmatch(numeric, cell)]
    marks = {mark for cell in cells if (mark := _decimal_mark(cell))}
    if len(marks) > 1:
        raise Invalid("it mixes decimal points and decimal commas.", "Use points throughout.")
    with_commas = [cell for cell in cells if "," in cell]
    if with_commas and not marks and separator != ";":
        raise Invalid(
            f"in '{with_commas[0]}' the comma could mark thousands or decimals.",
            "Save it with decimal points, and without thousands separators.",
        )
    decimal = marks.pop() if marks else "," if with_commas else "."
    grouping = "[.' ]" if decimal == "," else "[,' ]"

    def plain(cell: str) -> str:
        if not re.fullmatch(numeric, cell):
            return cell
        whole, mark, rest = cell.partition(decimal)
        if re.fullmatch(_GROUPED.format(grouping), whole):
            whole = re.sub(grouping, "", whole)
        return f"{whole}.{rest}" if mark else whole

    return [[plain(cell) for cell in row] for row in rows]


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that this number proves, if any. 1,500 and 1.500 prove nothing."""
    marks = re.findall("[.,]", cell)
    if not marks:
        return None
    last: str = marks[-1]
    if not re.fullmatch(_GROUPED.format(re.escape(last)), cell):
        return last
    return None if len(marks) == 1 else ".,".replace(last, "")


def _workbook_rows(content: bytes) -> Rows:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 10 * MOST_BYTES:
                raise Invalid("unpacked, it is over 50 MB.", "Keep only the table.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            window = {"max_row": _MOST_ROWS, "max_col": 200, "values_only": True}
            pages = {
                page.title: list(page.iter_rows(**window))  # type: ignore[call-overload]
                for page in book.worksheets
                if page.sheet_state == "visible"
            }
    except Invalid:
        raise
    # A damaged workbook can fail in the zip, XML or spreadsheet layer, each in its own way.
    except Exception:
        raise Invalid("it is not a readable workbook.", "Save it again, as .xlsx or CSV.") from None
    texts = {title: [list(map(_cell_text, row)) for row in rows] for title, rows in pages.items()}
    filled = {
        title: rows
        for title, rows in texts.items()
        if any(is_number(cell) for row in rows for cell in row)
    }
    if len(filled) > 1:
        raise Invalid(
            f"several sheets hold numbers: {listed(filled)}.", "Put the table in a file of its own."
        )
    return next(iter(filled.values()), [])


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.date):
        raise Invalid(
            f"a cell holds the date {value:%Y-%m-%d}.",
            "The spreadsheet may have changed a label such as 5-17. Format the labels as text.",
        )
    return "" if value is None else str(value)
