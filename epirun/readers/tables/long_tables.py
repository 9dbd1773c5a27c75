"""A matrix with a row for each pair of types: from, to, value."""

from itertools import combinations

from epirun.english import listed
from epirun.errors import Invalid
from epirun.fields.labels import folded, names_for
from epirun.fields.table import Table
from epirun.readers.tables import asides, checks, labelling, words
from epirun.readers.tables.frame import Column, Frame

_FROM = {"from", "source", "origin", "infector", "participant", "part", "ego", "contactor", "row"}
_TO = {"to", "target", "destination", "infectee", "contact", "cnt", "alter", "contactee", "column"}
_MOST_CANDIDATES = 20


def pair_of_labels(frame: Frame) -> tuple[Column, Column] | None:
    """The infector's column and the other, if two columns repeat the same labels."""
    headings = [column.heading for column in frame.columns]
    for column in filter(frame.is_text, frame.columns):
        labels = [label for label in set(column.cells) if not words.may_be_total(label)]
        if labels[1:] and names_for(labels, headings):
            return None
    repeating = [
        column
        for column in frame.columns
        if 1 < len(set(column.cells)) < min(frame.height, checks.MOST_ROWS)
        if frame.is_text(column) or all(map(words.is_whole, column.cells))
        if column not in frame.chosen()
    ]
    for first, second in combinations(repeating[:_MOST_CANDIDATES], 2):
        if _label_pairs(frame, first, second):
            return (second, first) if _direction(first) < _direction(second) else (first, second)
    return None


def _label_pairs(frame: Frame, first: Column, second: Column) -> bool:
    fewer, more = sorted((list(dict.fromkeys(column.cells)) for column in (first, second)), key=len)
    if _direction(first) * _direction(second) < 0:
        return True
    if frame.is_text(first) and frame.is_text(second):
        return bool(names_for(fewer, more) or len(set(fewer) & set(more)) > 1)
    # A square of whole numbers can repeat them too, but it is not tall.
    is_complete = len(set(zip(first.cells, second.cells, strict=True))) == len(more) ** 2
    is_tall = frame.height > len(frame.numeric()) - (
        frame.has_header and not frame.columns[0].heading
    )
    is_long = frame.height > 2 * len(frame.columns) or (is_complete and is_tall)
    return is_long and names_for(fewer, more) is not None


def _direction(column: Column) -> int:
    """1 for the infector, -1 for the other, and 0 if the heading does not say."""
    found = set(words.words(column.heading))
    is_numbered = any(character.isdigit() for character in column.heading)
    return 0 if is_numbered else bool(found & _FROM) - bool(found & _TO)


def pivoted(frame: Frame, sources: Column, targets: Column) -> Table:
    for column in (sources, targets):
        for label in dict.fromkeys(column.cells):
            while words.is_total(label) and label in column.cells:
                frame.skip_row(column.cells.index(label), column, "a total")
    checks.check_once_each(frame, [sources, targets], "a pair of types is repeated")
    asides.skip_row_numbers(frame, sources)
    values = _values(frame, sources, targets)
    frame.keep_only([sources, targets, values])

    labels = list(dict.fromkeys(sources.cells))
    spellings = list(dict.fromkeys(targets.cells))
    names = dict(zip(spellings, names_for(spellings, labels) or spellings, strict=True))
    labels += [name for name in names.values() if name not in labels]
    pairs = zip(sources.cells, map(names.get, targets.cells), strict=True)
    found = dict(zip(pairs, values.cells, strict=True))
    for pair in ((source, target) for source in labels for target in labels):
        if pair not in found:
            raise Invalid(
                f"it has a row for each pair of types, but none from '{pair[0]}' to '{pair[1]}'.",
                "Add the row. Write 0 for none.",
            )
    labels = _in_counting_order(labels)
    rows = [[found[source, target] for target in labels] for source in labels]
    checks.check_numbers(rows, labels)
    infector, other = (targets, sources) if frame.selection.transpose else (sources, targets)
    frame.notes.append(
        f"It has a row for each pair: column {infector} infects column {other}, by column {values}."
    )
    return labelling.with_labels(frame, Table(rows), labels, heading=sources.heading)


def _in_counting_order(labels: list[str]) -> list[str]:
    """Numbers stand for places in the matrix, in whatever order the rows come."""
    by_number = sorted(labels, key=lambda label: (len(label), label))
    return by_number if words.is_count(by_number) else labels


def _values(frame: Frame, sources: Column, targets: Column) -> Column:
    numeric = [column for column in frame.numeric() if column not in (sources, targets)]
    meant = [column for column in numeric if folded(column.heading) == folded(frame.selection.key)]
    found = frame.chosen() or meant or numeric
    if not found:
        raise Invalid(
            "it has a row for each pair of types, but no values.", "Add a column of them."
        )
    if found[1:]:
        raise frame.ambiguous(
            f"it has a row for each pair of types, with numbers in the columns {listed(found, 8)}.",
            column=(found[0].name,),
        )
    return found[0]
