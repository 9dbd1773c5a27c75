"""Where a table's numbers start and end, between captions that have numbers of their own."""

from collections import Counter
from collections.abc import Sequence
from statistics import median_high

from epirun.errors import Invalid
from epirun.fields.ages import band
from epirun.fields.numbers import is_number
from epirun.readers.tables import words
from epirun.readers.tables.page import Row


def span_of_numbers(rows: Sequence[Row]) -> tuple[int, int]:
    """The first and last rows with a number, but for such as 'Contacts, 2005'."""
    places = {
        index: found
        for index, row in enumerate(rows)
        if (found := [place for place, cell in enumerate(row.cells) if is_number(cell)])
    }
    if not places:
        raise Invalid("it has no table of numbers.", "Give a number for each type.")
    top = _end_of_titles(rows, list(places))
    kept = [index for index in places if index >= top]
    usual_count = median_high(len(places[index]) for index in kept)
    usual_reach = median_high(places[index][-1] + 1 for index in kept)

    years = Counter(
        place
        for index in kept
        for place in places[index]
        if words.is_year(rows[index].cells[place])
    )

    def is_caption(index: int) -> bool:
        cells, count = rows[index].cells, len(places[index])
        has_year = any(map(words.is_year, cells))
        has_text = any(cell and not (is_number(cell) or words.is_spoilt(cell)) for cell in cells)
        if count > max(1, usual_count // 3) or not (has_text or has_year):
            return False
        is_narrow = len(cells) < usual_reach - 1 + has_year
        # Below ages such as 0 and 18, a name with 2,000 people also has fewer numbers.
        is_sparse = count < usual_count - (index == kept[-1])
        is_sparse = is_sparse and 2 * years[places[index][0]] <= max(2, len(kept))
        is_beside = usual_reach == 1 and not is_number(cells[0])
        return is_narrow or (has_year and has_text and (is_sparse or is_beside))

    start, stop = 0, len(kept) - 1
    while start < stop and is_caption(kept[start]):
        start += 1
    while start < stop and is_caption(kept[stop]):
        stop -= 1
    return kept[start], kept[stop]


def _end_of_titles(rows: Sequence[Row], with_numbers: list[int]) -> int:
    """A title can have the very shape of an entry. Only a header below it tells them apart."""
    count, are_years = 0, True
    for index, (_, cells) in enumerate(rows[: with_numbers[-1]]):
        numbers = [cell for cell in cells if is_number(cell)]
        is_header = len(cells) > 1 and (words.heads_labels(cells[0]) or not cells[0])
        if is_header and (cells[0] or (are_years and len(numbers) != 1)):
            return index
        if cells[0].casefold() in ("table", "figure") and not count:
            return index + 1
        if len(numbers) > 1 or band(cells[0]) or count > 5:
            break
        if not numbers and count == 1 and are_years and not _has_row_as_wide(rows[:index], cells):
            return index
        count, are_years = count + len(numbers), are_years and all(map(words.is_year, numbers))
    return 0


def _has_row_as_wide(rows: Sequence[Row], cells: list[str]) -> bool:
    """A header further up makes this an entry that has lost its number."""
    return any(
        len(row.cells) >= len(cells) > 1 and not any(map(is_number, row.cells)) for row in rows
    )
