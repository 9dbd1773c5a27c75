"""Tell a table's header and body from the titles above it and the notes below."""

from collections.abc import Callable, Sequence
from statistics import median_high

from epirun.errors import Invalid
from epirun.fields.ages import are_ages, band
from epirun.fields.labels import folded, names_for
from epirun.fields.numbers import is_number
from epirun.readers.tables import words
from epirun.readers.tables.frame import Column, Frame
from epirun.readers.tables.page import Page, Row
from epirun.readers.tables.selection import Selection

HeaderTest = Callable[[list[str], list[list[str]]], bool]
"""Whether the table has the shape that is wanted only if this first row heads the rest."""


def find_frame(page: Page, selection: Selection, shape_needs_header: HeaderTest) -> Frame:
    rows = page.rows
    first, last = _span_of_numbers(rows)
    cells, rest = rows[first].cells, [row.cells for row in rows[first + 1 : last + 1]]
    is_headed = first > 0 and bool(rest) and _Body(rest).is_headed_by(rows[first - 1].cells)
    if rest and (
        _is_header(cells, rest, selection) or (not is_headed and shape_needs_header(cells, rest))
    ):
        first, above = first + 1, first
        body = _Body(rest)
    else:
        body = _Body([cells, *rest])
        first, above = _upwards(rows, first, body)
    header = rows[above].cells if above >= 0 else []
    while last + 1 < len(rows) and body.has_lost_its_numbers(rows[last + 1].cells, header):
        last += 1

    unused = [
        row for index, row in enumerate(rows) if index != above and not first <= index <= last
    ]
    comments = list(page.comments)
    leading = [comment for comment in comments if comment.line < rows[first].line]
    is_commented = not header and bool(leading) and body.is_headed_by(leading[-1].cells)
    if is_commented:
        header = leading[-1].cells
        comments.remove(leading[-1])
    columns = _columns(body.aligned(header), rows[first : last + 1])
    frame = Frame(columns, selection, is_commented, list(map(str, sorted(unused + comments))))
    frame.keep_where()
    return frame


def _columns(header: list[str], rows: Sequence[Row]) -> list[Column]:
    def cell(cells: list[str], index: int) -> str:
        return cells[index] if index < len(cells) else ""

    found = [
        (cell(header, index), [cell(row.cells, index) for row in rows])
        for index in range(max(len(header), *(len(row.cells) for row in rows)))
    ]
    used = [(heading, cells) for heading, cells in found if heading or any(cells)]
    return [Column(position, *column) for position, column in enumerate(used, 1)]


def _span_of_numbers(rows: Sequence[Row]) -> tuple[int, int]:
    """The first and last rows with a number, but for captions such as 'Contacts, 2005'."""
    places = {
        index: found
        for index, row in enumerate(rows)
        if (found := [place for place, cell in enumerate(row.cells) if is_number(cell)])
    }
    if not places:
        raise Invalid("it has no table of numbers.", "Give a number for each type.")
    usual_count = median_high(map(len, places.values()))
    usual_reach = median_high(found[-1] + 1 for found in places.values())

    def is_caption(index: int, neighbour: int) -> bool:
        cells, count = rows[index].cells, len(places[index])
        has_year = any(map(words.is_year, cells))
        has_text = any(cell and not (is_number(cell) or words.is_spoilt(cell)) for cell in cells)
        if count > max(1, usual_count // 3) or not (has_text or has_year):
            return False
        if len(cells) < usual_reach - 1 + has_year or (
            has_year and has_text and count < usual_count
        ):
            return True
        between = rows[index + 1 : neighbour]
        is_apart = abs(neighbour - index) > 1
        return (has_year and is_apart) or any(words.heads_labels(row.cells[0]) for row in between)

    kept = list(places)
    start, stop = 0, len(kept) - 1
    while start < stop and is_caption(kept[start], kept[start + 1]):
        start += 1
    while start < stop and is_caption(kept[stop], kept[stop - 1]):
        stop -= 1
    return kept[start], kept[stop]


def _is_header(first: list[str], rest: list[list[str]], selection: Selection) -> bool:
    """Whether a row that has numbers in it heads the rest, whatever their shape."""
    corner, numbers = first[0], [cell for cell in first[1:] if is_number(cell)]
    named = [name for name in (*selection.column, *selection.where) if not name.isdecimal()]
    if words.heads_labels(corner) or set(map(folded, named)) & set(map(folded, first)):
        return True
    if is_number(corner):
        return False
    labels = [row[0] for row in rest if not words.may_be_total(row[0])]
    if 1 < len(labels) < len(first) and names_for(labels, first[1:]):
        return True
    are_years = all(map(words.is_year, numbers))
    are_limits = len(numbers) > 1 and words.is_increasing(numbers) and numbers[0] == "0"
    if not corner:
        has_labels = all(labels) and (words.is_count(labels) or not all(map(is_number, labels)))
        is_numbering = numbers == ["0"] or (len(numbers) > 1 and words.is_increasing(numbers))
        return has_labels and (are_years or is_numbering)
    if words.heads_anything(corner) and (are_years or are_limits):
        return True
    return are_years and len(labels) > 1 and are_ages(labels) and not band(corner)


class _Body:
    """The rows that are known to be data, by which their neighbours are judged."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._rows = rows
        self._labels = [row[0] for row in rows if not words.may_be_total(row[0])]
        places = {index for row in rows for index, cell in enumerate(row) if is_number(cell)}
        self._numeric = sorted(places) or [0]

    @property
    def has_one_value(self) -> bool:
        return self._numeric[-1] == 1

    def aligned(self, header: list[str]) -> list[str]:
        """R leaves out the corner, so that the header starts over the second column."""
        is_short = len(header) == self._numeric[-1] or (
            words.is_count(self._labels) and {len(header) + 1} == set(map(len, self._rows))
        )
        return ["", *header] if header and header[0] and is_short else header

    def is_headed_by(self, cells: list[str]) -> bool:
        width = max(map(len, self._rows))
        if len(cells) > width:
            # Only a column of remarks can be empty under its heading.
            return self._numeric[0] > 0 or (len(cells) == width + 1 and width > 1)
        is_labelled = self._numeric[0] > 0 or len(self._rows) < width or width == 2
        is_labelled = is_labelled or words.is_count(self._labels) or are_ages(self._labels)
        return len(cells) > self._numeric[-1] - is_labelled and (
            len(cells) > 1 or width <= 2 or self.has_one_value
        )

    def has_lost_its_numbers(self, cells: list[str], header: list[str]) -> bool:
        """Whether a row of text is one of the table's, so that it must be refused, not skipped."""
        if words.heads_labels(cells[0]) or (
            len(cells) > 1 and are_ages(list(filter(None, cells))[:2]) and cells[1]
        ):
            return False
        values = [cells[index] for index in self._numeric if index < len(cells) and cells[index]]
        if values and all(map(words.is_spoilt, values)) and not any(map(words.is_year, values)):
            return True
        if values and words.is_spoilt(values[-1]) and all(map(is_number, values[:-1])):
            return not words.is_year(values[-1])
        is_age = bool(band(cells[0])) and are_ages(self._labels) and self._numeric[-1] > 0
        return is_age or (cells[0] in header[1:] and bool(cells[0]))


def _upwards(rows: Sequence[Row], first: int, body: _Body) -> tuple[int, int]:
    """The first row of the body, and the header's row or -1."""
    for index in reversed(range(first)):
        cells = rows[index].cells
        higher = rows[index - 1].cells if index else []
        is_under_header = bool(higher) and body.is_headed_by(higher)
        if body.has_lost_its_numbers(cells, higher) or (
            body.has_one_value and is_under_header and _is_entry_under(higher, cells)
        ):
            first = index
        elif body.is_headed_by(cells):
            is_title = any(map(words.is_year, cells)) and cells[0] and len(cells) > 1
            has_headings = words.heads_anything(cells[0]) or len(cells) > 3 or body.has_one_value
            return first, -1 if is_title and not has_headings else index
        elif not is_under_header or not _is_surely_header(higher):
            break
    return first, -1


def _is_surely_header(cells: list[str]) -> bool:
    return not cells[0] or words.heads_labels(cells[0]) or are_ages(cells[1:])


def _is_entry_under(header: list[str], cells: list[str]) -> bool:
    if words.heads_anything(cells[0]) or not cells[0] or len(header) < 2:
        return False
    return len(cells) == 1 or _is_surely_header(header)
