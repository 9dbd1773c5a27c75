"""Random tables, and the ways in which programs and people write them."""

import csv
import random
import re
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

AGE_SPELLINGS = [
    (lambda low, end: f"{low}-{end - 1}", "{}+"),
    (lambda low, end: f"{low}-{end}", "{}+"),
    (lambda low, end: f"[{low},{end})", "{}+"),
    (lambda low, end: f"[{low}, {end})", "[{}, 120)"),
    (lambda low, end: f"{low} to {end - 1}", "{} and over"),
    (lambda low, end: f"Aged {low:02} \N{EN DASH} {end - 1:02}", "Aged {}+"),
    (lambda low, end: f"age{low}", "age{}"),
    (lambda low, end: f"X{low}.{end - 1}", "X{}."),
    (lambda low, end: str(low), "{}"),
    (lambda low, end: str(low), "{}+"),
]
NAMES = ["child", "adult", "care home", "NO", "bébé", "north", "x_1", "all others", "hcw"]


def spelled(limits, dice):
    closed, oldest = dice.choice(AGE_SPELLINGS)
    return [*(closed(low, end) for low, end in pairwise(limits)), oldest.format(limits[-1])]


@dataclass
class Truth:
    dice: random.Random
    types: list[str]
    limits: list[int] | None
    contacts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def random(cls, seed):
        dice, rng = random.Random(seed), np.random.default_rng(seed)
        count = dice.choice([2, 2, 3, 3, 4, 5, 7])
        limits = [0, *sorted(dice.sample(range(5, 85, 5), count - 1))] if seed % 2 else None
        types = spelled(limits, dice) if limits else dice.sample(NAMES, count)
        # Small whole numbers look like labels, and sizes near 2,000 like years.
        contacts = dice.choice(
            [rng.integers(0, 4, (count, count)), rng.integers(0, 9999, (count, count)) / 100]
        ) + np.eye(count, dtype=int)
        low, high = dice.choice([(20, 99), (1900, 2100), (100, 10**7)])
        return cls(dice, types, limits, contacts, rng.integers(low, high, count))

    def labelled(self):
        """Labels as another program might spell them, and an order for them."""
        labels = spelled(self.limits, self.dice) if self.limits else self.types
        order = self.dice.sample(range(len(labels)), len(labels))
        order = self.dice.choice([order, sorted(order), sorted(order, key=labels.__getitem__)])
        return [labels[index] for index in order], order

    def frame(self):
        labels, order = self.labelled()
        return pd.DataFrame(self.contacts[np.ix_(order, order)], labels, labels)

    def series(self):
        labels, order = self.labelled()
        return pd.Series(self.sizes[order], labels)


def write(rows, separator=",", name="t.csv", **how):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator, **how).writerows(rows)
    return name


def as_r(rows, separator=","):
    return write(rows, separator, quoting=csv.QUOTE_NONNUMERIC)


def anyhow(rows, dice):
    """With any separator or as a workbook, under titles and over notes."""
    titles = [["Table 3: contacts in the survey"], ["United Kingdom", 2005], [2020], []]
    notes = [["Source: a survey of 2005"], ["Notes"], []]
    rows = [*dice.sample(titles, dice.randrange(3)), *rows, *dice.sample(notes, dice.randrange(2))]
    if dice.random() < 0.9:
        return write(rows, dice.choice(",;\t"))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None, *row])
    book.save("t.xlsx")
    return "t.xlsx"


def rows_of(frame, corner=""):
    body = zip(frame.index, frame.to_numpy().tolist(), strict=True)
    return [[corner, *frame.columns], *([label, *row] for label, row in body)]


def numbered(rows):
    return [["", *rows[0]], *([str(number), *row] for number, row in enumerate(rows[1:], 1))]


def saved(save, name="t.csv", **how):
    save(name, **how)
    return name


def savetxt(values, name="t.txt", **how):
    np.savetxt(name, values, encoding="utf-8", **how)
    return name


def matlab_ascii(rows):
    Path("t.dat").write_text("".join("".join(f"{x:16.7e}" for x in row) + "\n" for row in rows))
    return "t.dat"


def headed(values, form):
    return [[form.format(index + 1) for index in range(len(values[0]))], *values]


def long_rows(truth, header=("from", "to", "value")):
    frame = truth.frame()
    rows = [[a, b, frame.loc[a, b].item()] for a, b in product(frame.index, repeat=2)]
    return [list(header), *truth.dice.sample(rows, len(rows))]


def savetxt_with_header(truth):
    frame, mark = truth.frame(), truth.dice.choice(",\t")
    return savetxt(frame.to_numpy(), header=mark.join(frame.columns), delimiter=mark)


def r_data_frame(truth):
    rows = rows_of(truth.frame())
    mangled = (re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\d\[])", "X", label)) for label in rows[0][1:])
    return as_r([["", *mangled], *rows[1:]])


def r_table(rows):
    return as_r([rows[0][1:], *rows[1:]], " ")


def with_totals(truth):
    frame, word = truth.frame(), truth.dice.choice(["Total", "All", "All ages", "Grand Total"])
    frame.insert(truth.dice.choice([0, len(frame)]), word, frame.sum(axis=1))
    rows = rows_of(frame, "age")
    rows.insert(truth.dice.choice([1, len(rows)]), [word, *frame.sum().tolist()])
    return anyhow(rows, truth.dice)


def with_remarks(rows, dice):
    remarks = ["", "", "provisional", "see note 2"]
    return [[*rows[0], "note"], *([*row, dice.choice(remarks)] for row in rows[1:])]


def stacked(truth, rows):
    """Beside a table of other values, with a column that tells the two apart."""
    heading, mine, other = truth.dice.choice([("place", "home", "work"), ("year", 2020, 2010)])
    others = [[other, *row[:-1], row[-1] + 1] for row in rows[1:]]
    parts = truth.dice.sample([[[mine, *row] for row in rows[1:]], others], 2)
    name = anyhow([[heading, *rows[0]], *parts[0], *parts[1]], truth.dice)
    return {"file": name, "where": {heading: mine}}


MATRIX_STYLES = {
    "pandas, labelled": lambda t: saved(t.frame().to_csv),
    "pandas, bare": lambda t: saved(pd.DataFrame(t.contacts).to_csv),
    "pandas, no index": lambda t: saved(pd.DataFrame(t.contacts).to_csv, index=False),
    "pandas, no header": lambda t: saved(pd.DataFrame(t.contacts).to_csv, header=False),
    "pandas, header only": lambda t: saved(t.frame().to_csv, index=False),
    "pandas, workbook": lambda t: saved(t.frame().to_excel, "t.xlsx"),
    "pandas, stack": lambda t: saved(t.frame().stack().to_csv),
    "pandas, bare stack": lambda t: saved(pd.DataFrame(t.contacts).stack().to_csv),
    "savetxt": lambda t: savetxt(t.contacts),
    "savetxt, header": savetxt_with_header,
    "savetxt, comment": lambda t: savetxt(t.contacts, header="contacts per day", footer="end"),
    "R, csv": lambda t: as_r(rows_of(t.frame())),
    "R, bare csv": lambda t: as_r(numbered(headed(t.contacts.tolist(), "V{}"))),
    "R, table": lambda t: r_table(rows_of(t.frame())),
    "R, bare table": lambda t: r_table(numbered(headed(t.contacts.tolist(), "V{}"))),
    "R, data frame": r_data_frame,
    "R, melted": lambda t: as_r(numbered(long_rows(t, ("Var1", "Var2", "value")))),
    "MATLAB, writematrix": lambda t: write(t.contacts.tolist(), name="t.dat"),
    "MATLAB, ascii": lambda t: matlab_ascii(t.contacts),
    "MATLAB, writetable": lambda t: write(headed(t.contacts.tolist(), "Var{}"), name="t.txt"),
    "MATLAB, row names": lambda t: write(rows_of(t.frame(), "Row"), name="t.txt"),
    "titled": lambda t: anyhow(rows_of(t.frame(), t.dice.choice(["", "age"])), t.dice),
    "titled, bare": lambda t: anyhow(t.contacts.tolist(), t.dice),
    "remarks": lambda t: anyhow(with_remarks(rows_of(t.frame()), t.dice), t.dice),
    "totals": with_totals,
    "long": lambda t: anyhow(long_rows(t), t.dice),
    "long, to first": lambda t: write([[b, a, x] for a, b, x in long_rows(t)]),
    "long, stacked": lambda t: stacked(t, long_rows(t)),
    "stacked": lambda t: stacked(t, rows_of(t.frame(), "age")),
    "transposed": lambda t: {"file": saved(t.frame().T.to_csv), "transpose": True},
}


def pairs(truth, header=("age", "people")):
    return [list(header), *([label, int(size)] for label, size in truth.series().items())]


def with_a_total(truth):
    rows, word = pairs(truth), truth.dice.choice(["Total", "All ages", "All", "TOTAL population"])
    rows.insert(truth.dice.choice([1, len(rows)]), [word, int(truth.sizes.sum())])
    return anyhow(rows, truth.dice)


def by_single_years(truth):
    if not truth.limits:
        return write(pairs(truth))
    rows = []
    for (low, end), size in zip(pairwise([*truth.limits, 91]), truth.sizes.tolist(), strict=True):
        each, rest = divmod(size, end - low)
        rows += [[age, each + rest * (age == low)] for age in range(low, end)]
    rows[-1][0] = truth.dice.choice([90, "90+"])
    rows = truth.dice.choice([rows, sorted(rows, key=lambda row: str(row[0]))])
    return truth.dice.choice([write(rows, name="u.csv"), write([["age", "value"], *rows])])


def by_country(truth):
    series = truth.series()
    rows = [["Utopia", 2020, *(series + 1).tolist()], ["Erewhon, The", 2020, *series.tolist()]]
    name = anyhow([["country", "year", *series.index], *rows], truth.dice)
    return {"file": name, "where": {"country": "Erewhon, The"}}


def by_sex(truth):
    rows = [[label, size // 3, size - size // 3] for label, size in pairs(truth)[1:]]
    name = anyhow([["age", "male", "female"], *rows], truth.dice)
    return {"file": name, "column": ["male", "female"]}


def by_year(truth):
    rows = [[label, size + 1, size] for label, size in pairs(truth)[1:]]
    return {"file": anyhow([["age", 2019, 2020], *rows], truth.dice), "column": 2020}


def demography(truth):
    rows = [
        [label, size, size / truth.sizes.sum().item(), 2005] for label, size in pairs(truth)[1:]
    ]
    return as_r(numbered([["age.group", "population", "proportion", "year"], *rows]))


VECTOR_STYLES = {
    "pandas, series": lambda t: saved(t.series().to_csv),
    "pandas, bare series": lambda t: saved(pd.Series(t.sizes).to_csv),
    "pandas, frame": lambda t: saved(t.series().rename_axis("age").reset_index(name="n").to_csv),
    "pandas, one row": lambda t: saved(t.series().to_frame().T.to_csv),
    "savetxt": lambda t: savetxt(t.sizes),
    "savetxt, header": lambda t: savetxt(t.sizes, header="people"),
    "savetxt, one row": lambda t: savetxt([t.sizes], delimiter=","),
    "R, vector": lambda t: as_r(numbered([["x"], *([size] for size in t.sizes.tolist())])),
    "R, named vector": lambda t: as_r(pairs(t, ("", "x"))),
    "R, table": lambda t: r_table(numbered(pairs(t))),
    "R, demography": demography,
    "MATLAB, ascii": lambda t: matlab_ascii([t.sizes]),
    "MATLAB, writetable": lambda t: write(pairs(t, ("Var1", "Var2")), name="t.txt"),
    "titled": lambda t: anyhow(pairs(t), t.dice),
    "under a year": lambda t: anyhow(pairs(t, ("Age band", 2020)), t.dice),
    "remarks": lambda t: anyhow(with_remarks(pairs(t), t.dice), t.dice),
    "a total": with_a_total,
    "single years": by_single_years,
    "by country": by_country,
    "by sex": by_sex,
    "by year": by_year,
    "stacked": lambda t: stacked(t, pairs(t)),
}
