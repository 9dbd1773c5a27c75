"""Whether the first row with a number in it is a header, as 0,20,40 or age,2005 can be."""

from epirun.fields.ages import are_ages, band, bands
from epirun.fields.labels import are_same, folded, names_for
from epirun.fields.numbers import is_number
from epirun.readers.tables import words
from epirun.readers.tables.selection import Selection


def reads_as_header(first: list[str], rest: list[list[str]], selection: Selection) -> bool:
    """By its own words, by an empty corner, or because it repeats the labels of the rows."""
    corner, numbers, labels = first[0], _numbers(first), _labels(rest)
    named = [name for name in (*selection.column, *selection.where) if not is_number(name)]
    if words.heads_labels(corner) or set(map(folded, named)) & set(map(folded, first)):
        return True
    if is_number(corner):
        return False
    if 1 < len(labels) < len(first) and names_for(labels, first[1:]):
        return True
    has_labels = all(labels) and (words.is_count(labels) or not all(map(is_number, labels)))
    is_heading = all(map(words.is_year, numbers)) or _are_limits(numbers)
    # pandas heads a column that has no name with 0.
    return not corner and (list(filter(None, first)) == ["0"] or (has_labels and is_heading))


def may_be_header(first: list[str], rest: list[list[str]], *, is_matrix: bool) -> bool:
    """Weaker signs, for a table that has no other header."""
    corner, numbers = first[0], _numbers(first)
    are_years = not is_number(corner) and all(map(words.is_year, numbers))
    if words.heads_anything(corner) and (are_years or (_are_limits(numbers) and "0" in numbers)):
        return True
    if are_years and bands(tuple(_labels(rest))) and not band(corner):
        return True
    # Remarks and totals are no part of the shape.
    reach = max(index for row in rest for index, cell in enumerate(row) if is_number(cell)) + 1
    first, rest = first[:reach], [row[:reach] for row in rest if not words.is_total(row[0])] or rest
    return _heads_a_square(first, rest) if is_matrix else _heads_one_row(first, rest)


def _numbers(first: list[str]) -> list[str]:
    return [cell for cell in first[1:] if is_number(cell)]


def _labels(rows: list[list[str]]) -> list[str]:
    return [row[0] for row in rows if not words.may_be_total(row[0])]


def _are_limits(numbers: list[str]) -> bool:
    return len(set(numbers)) == len(numbers) > 1 and are_ages(numbers)


def _heads_a_square(first: list[str], rest: list[list[str]]) -> bool:
    size, width = len(rest), max(map(len, rest))
    if len(first) not in (size, size + 1) or width not in (size, size + 1):
        return False
    labels = first[-size:]
    if width == size:
        is_bare = sum(all(map(is_number, row)) for row in rest) > size / 2
        return is_bare and (not all(map(is_number, labels)) or words.are_lower_limits(labels))
    if len(first) == width and is_number(first[0]):
        return False
    return are_same(labels, [row[0] for row in rest]) or words.is_count(labels)


def _heads_one_row(first: list[str], rest: list[list[str]]) -> bool:
    if len(rest) > 1 or len(first) <= 2:
        return False
    return not is_number(first[-1]) or words.are_lower_limits(first)
