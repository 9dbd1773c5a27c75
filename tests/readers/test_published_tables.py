"""The user can say what is meant, nothing is dropped in silence, and ages are understood."""

import json
import re
import zipfile
from pathlib import Path

import jsonschema
import numpy as np
import openpyxl
import pytest
import yaml

import epirun
from epirun.config.read import read_experiment
from tests.readers.table_styles import write
from tests.support import ROOT, config

CONTACTS = ((5, 4, 0.6), (1, 6, 0.75), (0.4, 2, 2.5))
"""Reciprocal for these sizes."""
SIZES = (2000, 8000, 3000)
AGES = ["0-19", "20-64", "65+"]
BARE = "5,4,0.6\n1,6,0.75\n0.4,2,2.5"
LABELLED = ",0-19,20-64,65+\n0-19,5,4,0.6\n20-64,1,6,0.75\n65+,0.4,2,2.5"
LONG = [[AGES[i], AGES[j], CONTACTS[i][j]] for i in range(3) for j in range(3)]


def file(text, name="t.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def book(name="t.xlsx", **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(name)
    return name


def experiment(overrides=None, grid=None, **given):
    return read_experiment(config(parameters={"r0": 2} | given, grid=grid), overrides)


def read(**given):
    """The parameters, and the account of what was read."""
    found = experiment(**given)
    return found.cells[0].parameters, "\n".join(found.inputs)


def refusal(**given):
    with pytest.raises(epirun.InputError) as error:
        read(**given)
    return str(error.value)


def suggested(message):
    [line] = re.findall(r"^    (\S.*)", message, re.M)
    return yaml.safe_load(line)


def warning(**given):
    with pytest.warns(epirun.ConfigWarning) as caught:
        parameters, _ = read(**given)
    [only] = caught
    return parameters, str(only.message)


@pytest.mark.parametrize(
    ("key", "make"),
    [
        ("contacts", lambda: book(North=CONTACTS, South=[[1]])),
        ("contacts", lambda: write([["a", "b", "mean", "sd"], *([*row, 0.1] for row in LONG)])),
        (
            "contacts",
            lambda: write([["in: x", "a", "b", "c"], *([k, *r] for k in "xy" for r in LONG)]),
        ),
        ("contacts", lambda: file("5,4,0.6,91\n1,6,0.75,80\n0.4,2,2.5,37")),
        ("shares", lambda: file("age,2020,2010\n0-19,2000,1\n20-64,8000,2\n65+,3000,3")),
        ("shares", lambda: file("age,m,f,total\n0,1,1999,2000\n20,1,7999,8000\n65,1,2999,3000")),
        ("shares", lambda: file('"area, or *",age0,age20,age65\nx,2000,8000,3000\ny,1,2,3')),
        (
            "shares",
            lambda: write(
                [
                    ["year", "age", "n"],
                    *((y, a, n) for y in (2020, 2021) for a, n in zip(AGES, SIZES, strict=True)),
                ]
            ),
        ),
    ],
)
def test_a_refusal_shows_a_line_that_works(key, make):
    given = {"types": AGES, "contacts": CONTACTS, "shares": SIZES}
    line = suggested(refusal(**given | {key: make()}))
    assert getattr(read(**given | line)[0], key) == given[key]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"shet": "x"}, "contacts.shet: unknown key 'shet'.\n  Did you mean 'sheet'?"),
        ({"sheet": "x"}, "a text file has no sheets"),
        ({"column": "valeu"}, "no column 'valeu'.\n  Did you mean 'value'?"),
        ({"where": {"from": "0-18"}}, "no row has '0-18' in the column 'from'"),
        ({"where": "x"}, "contacts.where: 'x' is not a mapping"),
        ({"transpose": "maybe"}, "is not true or false"),
    ],
)
def test_a_wrong_mapping(mapping, message):
    name = write([["from", "to", "value"], *LONG])
    assert message in refusal(contacts={"file": name} | mapping, shares=SIZES)


def test_a_dotted_key_reaches_into_a_file():
    name = book(North=CONTACTS, South=[[2 * x for x in row] for row in CONTACTS])
    found = experiment(grid={"contacts.sheet": ["North", "South"]}, contacts=name, shares=SIZES)
    assert [(c.labels["contacts.sheet"], c.parameters.contacts[0][0]) for c in found.cells] == [
        ("North", 5),
        ("South", 10),
    ]
    people = {"file": file("place,a,b\nx,1,2\ny,30,40"), "where": {"place": "x"}}
    assert experiment({"shares.where.place": "y"}, shares=people).cells[0].parameters.n == 70


def test_mappings_in_a_grid_label_their_cells_apart():
    name = book(North=CONTACTS, South=[[2 * x for x in row] for row in CONTACTS])
    grid = {"contacts": [{"file": name, "sheet": sheet} for sheet in ("North", "South")]}
    cells = experiment(grid=grid, shares=SIZES).cells
    assert [cell.labels["contacts"] for cell in cells] == ["t.xlsx (North)", "t.xlsx (South)"]


def test_where_may_name_a_column_by_its_number():
    people = {"file": file(",a,b,c\nx,1,2,3\ny,2000,8000,3000"), "where": {"1": "y"}}
    assert read(shares=people)[0].shares == SIZES


def test_a_type_may_be_called_file():
    assert read(shares={"file": "30", "rank": "70"})[0].types == ("file", "rank")


def test_the_schema_allows_a_mapping():
    mapping = {"file": "t.xlsx", "sheet": "x", "where": {"year": 2020}, "transpose": True}
    validator = jsonschema.Draft202012Validator(epirun.schema())
    assert validator.is_valid(config(parameters={"contacts": mapping}))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("age,n\nTotal,13000\na,2000\nb,8000\nc,3000", "row 'Total' (a total)"),
        ("age,n\na,2000\nb,8000\nc,3000\nAll ages,13001", "row 'All ages' (a total)"),
        ("age,n\nWales,13000\n0-19,2000\n20-64,8000\n65+,3000", "row 'Wales' (a total)"),
        ("Year,2020\nage,n\na,2000\nb,8000\nc,3000", "line 1 (Year 2020)"),
        ("a,2000\nb,8000\nc,3000\nyear,2020", "row 'year' (a year)"),
        ("year,a,b,c,all\n2020,2000,8000,3000,13000", "column 'year'; column 'all' (a total)"),
        ("age,n,note\na,2000,\nb,8000,\nc,3000,guess", "column 'note'"),
        ("# d,500\na,2000\nb,8000\nc,3000\nSource: a census", "line 5 (Source: a census)"),
        ("n,note\n2000,\n8000,guess\n3000,", "column 'note'"),
    ],
)
def test_what_is_skipped_is_named(text, named):
    parameters, account = read(shares=file(text))
    assert parameters.shares == SIZES
    assert named in account


@pytest.mark.parametrize("text", ["hcw,500\nall others,500", "age,n\nhcw,2000\n0-64,7\n65+,9"])
def test_a_type_that_resembles_a_total_or_a_header_is_kept(text):
    rows = [line.split(",")[0] for line in text.splitlines() if line != "age,n"]
    assert list(read(shares=file(text))[0].types) == rows


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("contacts", LABELLED.replace("5,4,0.6", "NA,NA,NA"), "row '0-19', column 1 holds 'NA'"),
        ("contacts", LABELLED.replace("5,4,0.6", ",,"), "row '0-19' has 0 numbers"),
        ("contacts", LABELLED.replace("0.4,2,2.5", "-,-,-"), "row '65+', column 1 holds '-'"),
        ("shares", "age,n\na,see note\nb,8000\nc,3000", "row 'a', column 1 holds 'see note'"),
        ("shares", "age,n\n0-19,2000\n20-64,8000\n65+,", "row '65+', column 1 is empty"),
        ("shares", "at,age,n,year\nx,0-19,,2020\nx,20-64,8,2020\nx,65+,3,2020", "row '0-19'"),
        ("contacts", "from,to,n\na,a,about 5\na,b,1\nb,a,1\nb,b,2", "holds 'about 5'"),
        ("shares", "n\nNA\n8000\n3000", "row 1, column 1 holds 'NA'"),
    ],
)
def test_a_row_that_has_lost_its_numbers_is_refused(key, text, message):
    assert message in refusal(**{key: file(text)})


def test_a_long_table_needs_every_pair():
    assert "none from '65+' to '65+'" in refusal(contacts=write(LONG[:-1]), shares=SIZES)


def test_a_formula_with_no_stored_value():
    message = refusal(shares=book(A=[["a", "=B2/4"], ["b", 8000], ["c", 3000]]))
    assert "row 'a', column 1 holds the formula =B2/4" in message
    rows = [*zip("abc", SIZES, strict=True), ["Total", "=SUM(B1:B3)"]]
    assert read(shares=book(A=rows))[0].shares == SIZES


def test_a_table_to_the_right_of_its_title():
    rows = [
        ["Census"],
        [None, "age", 2020],
        *([None, *row] for row in zip("abc", SIZES, strict=True)),
    ]
    assert read(shares=book(A=rows))[0].shares == SIZES


def test_distant_cells_of_a_sheet_are_read():
    rows = [[None] * 300 + row for row in (["a", 2000], ["b", 8000], ["c", 3000])]
    assert read(shares=book(A=[*rows[:2], *[[]] * 1500, rows[2]]))[0].shares == SIZES


def test_a_sheet_that_understates_its_size():
    with (
        zipfile.ZipFile(book("u.xlsx", A=zip("abc", SIZES, strict=True))) as whole,
        zipfile.ZipFile("t.xlsx", "w") as understated,
    ):
        for name in whole.namelist():
            understated.writestr(name, whole.read(name).replace(b'ref="A1:B3"', b'ref="A1:B2"'))
    assert read(shares="t.xlsx")[0].shares == SIZES


def test_the_limits_on_size():
    assert "over 1,000 rows" in refusal(shares=file("1\n" * 1001))
    assert "over 1,000,000 cells" in refusal(shares=file(("1," * 1100 + "1\n") * 1000))


def test_a_long_table_may_have_as_many_types_as_any():
    pairs = [[f"t{i}", f"t{j}", 1 + (i == j)] for i in range(100) for j in range(100)]
    assert read(contacts=write(pairs), shares=[5] * 100)[0].contacts[99][98:] == (1, 2)


def test_tiny_entries_count_as_zero():
    parameters, account = read(contacts=file("2,2.5e-71\n1e-200,3"), shares=[5, 5])
    assert parameters.contacts == ((2, 0), (0, 3))
    assert "2 values below 1e-30" in account
    assert read(contacts=[[2, 2.5e-71], [1e-200, 3]], shares=[5, 5])[0] == parameters


@pytest.mark.parametrize("shares", [[20.5, 79.5], [0.205, 0.795], [0.2009, 0.7791], [4.1, 15.9]])
def test_with_n_shares_are_weights(shares):
    assert read(shares=shares, n=1000)[0].sizes.tolist() == [205, 795]


def test_weights_need_n():
    assert "add the population's size" in refusal(shares=[4.1, 15.9])


def by_year(ages):
    return write([["age", "people"], *([age, 100 + age] for age in ages)], name="people.csv")


def test_finer_ages_are_summed():
    sums = tuple(np.add.reduceat(100 + np.arange(91), [0, 20, 65]))
    assert read(types=AGES, shares=by_year(range(91)))[0].shares == sums
    inline = {"0-9": 500, "10-19": 1500, "20-64": 8000, "65-79": 2000, "80+": 1000}
    assert read(contacts=file(LABELLED), shares=inline)[0].shares == SIZES


@pytest.mark.parametrize(
    ("ages", "missing"),
    [(range(0, 91, 10), 65), (range(5, 91), 0), ([*range(37), *range(38, 91)], 37)],
)
def test_a_band_is_never_split_or_left_short(ages, missing):
    assert f"none of its bands starts at {missing}." in refusal(types=AGES, shares=by_year(ages))


def test_ages_outside_the_types_are_named():
    parameters, message = warning(types=["20-64", "65-89"], shares=by_year(range(91)))
    assert parameters.n == sum(range(120, 190))
    assert "the ages 0, 1, 2, 3 and 17 more" in message


def test_only_sizes_are_summed():
    assert "is not a type" in refusal(types=AGES, shares=SIZES, initial=by_year(range(91)))


def test_row_numbers_are_not_summed_as_ages():
    rows = write([["", "0"], *enumerate([100] * 21)])
    assert "has 21 values" in refusal(types=["0-4", "5-17", "18+"], shares=rows)


@pytest.mark.parametrize("text", [BARE, "0,1,2\n" + BARE])
def test_an_unlabelled_matrix_needs_its_bands(text):
    assert "types" in suggested(refusal(contacts=file(text), shares=by_year(range(91))))


def test_ages_sorted_as_text_are_put_in_order_for_an_unlabelled_matrix():
    people = file("age,n\n0-4,2000\n10+,3000\n5-9,8000", "people.csv")
    parameters, message = warning(contacts=file(BARE), shares=people)
    assert (parameters.types, parameters.shares) == (("0-4", "5-9", "10+"), SIZES)
    assert read(contacts="t.csv", shares=people, **suggested(message))[0] == parameters
    assert read(shares=people)[0].types == ("0-4", "10+", "5-9")


def test_an_order_that_the_user_chose_is_kept():
    parameters, message = warning(contacts=[[2, 1], [1, 3]], shares={"65+": 5, "0-64": 5})
    assert parameters.types == ("65+", "0-64")
    assert "out of order" in message


def test_a_subtotal_of_ages_draws_a_warning():
    assert "overlap" in warning(shares=file("0-4,10\n5-17,30\n0-17,40\n18+,90"))[1]


@pytest.mark.parametrize(
    ("header", "shares", "types"),
    [
        ("0,1,2", SIZES, ("0", "1", "2")),
        ("0,1,2", dict(zip("abc", SIZES, strict=True)), ("a", "b", "c")),
        ("V1,V2,V3", SIZES, ("1", "2", "3")),
        ("# a,b,c", SIZES, ("1", "2", "3")),
        ("# contacts per day", dict(zip("abc", SIZES, strict=True)), ("a", "b", "c")),
    ],
)
def test_doubtful_labels_give_way_to_real_ones(header, shares, types):
    parameters, _ = read(contacts=file(f"{header}\n{BARE}"), shares=shares)
    assert (parameters.types, parameters.contacts) == (types, CONTACTS)


def test_a_commented_header_pairs_by_name():
    name = file(f"# a,b,c\n{BARE}")
    assert read(contacts=name, shares={"c": 3000, "a": 2000, "b": 8000})[0].contacts[0][1] == 0.4
    assert read(contacts=name, shares=SIZES, initial={"b": 4})[0].initial == (0, 4, 0)
    assert "'b' is not a type" in refusal(contacts=name, shares={"c": 3, "a": 2, "d": 8})


def test_a_raw_survey_the_wrong_way_round():
    survey = np.array(CONTACTS) * [[1, 1.3, 0.7], [0.8, 1, 1.4], [1.2, 0.75, 1]]
    name = write(survey.T.tolist())
    _, message = warning(contacts=name, shares=SIZES)
    assert "its transpose is much closer" in message
    assert np.array_equal(read(shares=SIZES, **suggested(message))[0].contacts, survey)
    kept, _ = read(contacts={"file": name, "transpose": False}, shares=SIZES)
    assert np.array_equal(kept.contacts, survey.T)


def test_a_corner_that_says_the_rows_are_contacts():
    _, message = warning(contacts=file("age of contact" + LABELLED), shares=SIZES)
    assert suggested(message) == {"contacts": {"file": "t.csv", "transpose": True}}


def test_a_needless_transpose():
    _, message = warning(contacts={"file": file(BARE), "transpose": True}, shares=SIZES)
    assert "remove 'transpose'" in message


@pytest.mark.parametrize(
    "people",
    [{"shares": SIZES}, {"shares": SIZES, "n": 1e6}, {"shares": [2, 8, 3.0001], "n": 13000}],
)
def test_a_matrix_per_capita(people):
    name = write((np.array(CONTACTS) / SIZES).tolist())
    _, message = warning(contacts=name, **people)
    parameters, account = read(**people, **suggested(message))
    np.testing.assert_allclose(parameters.contacts, CONTACTS, rtol=1e-4)
    assert "It is per capita" in account


def test_matrices_by_setting_and_a_users_own_parameter():
    per_capita = write((np.array(CONTACTS) / SIZES).tolist())
    given = {
        "settings": {
            "home": {"file": per_capita, "per_capita": True},
            "school": file(LABELLED, "school.csv"),
        },
        "shares": file("age,n\n0,500\n10,1500\n20,8000\n65,3000", "people.csv"),
        "gamma": file("age,sd,gamma\n65,0.1,3\n0,0.1,1\n20,0.1,2", "rates.csv"),
        "initial": {"I": 1},
    }
    transitions = {
        "infection": {"from": "S", "to": "I", "rate": "S * contact(I) / n"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    }
    study = config("compartments", parameters=given, compartments=[*"SIR"], transitions=transitions)
    found = read_experiment(study).cells[0].parameters
    assert (list(found.types), found.shares, found.gamma) == (AGES, SIZES, (1, 2, 3))
    np.testing.assert_allclose(found.contact_matrix(), 2 * np.array(CONTACTS))


def test_a_made_up_symmetric_matrix_is_meant():
    assert read(contacts=[[2, 1], [1, 2]], shares=[30, 70])[0].contacts == ((2, 1), (1, 2))


def test_each_command_says_what_was_read(command):
    given = {"contacts": {"file": book(North=CONTACTS), "sheet": "north"}, "shares": SIZES, "r0": 2}
    file(json.dumps(config(parameters=given | {"types": AGES}, replicates=20)), "study.yaml")
    printed = [
        command(*words).stdout
        for words in (["theory", "study.yaml"], ["simulate", "study.yaml", "--dry-run"])
    ]
    command("simulate", "study.yaml", "-j1")
    Path("t.xlsx").unlink()
    for text in (*printed, epirun.report("results/study").read_text(encoding="utf-8")):
        assert "contacts: t.xlsx, sheet North: a matrix of 3 by 3, whose rows infect" in text
        assert "3 types: 0-19, 20-64, 65+. n is 13,000." in text


def test_the_manuals_example(command):
    """On made-up numbers in the layouts of the published files."""
    page = (ROOT / "docs/tables.md").read_text(encoding="utf-8")
    study, output = re.findall(r"^```\w+\n(.*?)^```", page, re.S | re.M)
    sizes = np.linspace(3000.5, 100.5, 21)
    merged = np.add.reduceat(sizes, range(16))
    totals = 1 + np.eye(16) * np.arange(16)
    contacts = 1000 * totals / merged[:, None]
    sheet = [[f"X{number}" for number in range(1, 17)], *contacts.tolist()]
    book("MUestimates_all_locations_1.xlsx", Albania=[[1]], Italy=sheet)
    header = ["Region, subregion, country or area *", "Reference date (as of 1 July)"]
    rows = [[*header, *(f"age{age}" for age in range(0, 101, 5))], ["Kenya", 2020, *sizes[::-1]]]
    write([*rows, ["Italy", 2020, *sizes]], name="popage_total2020.csv")
    printed = command("theory", file(study, "study.yaml")).stdout
    assert all(piece in printed for piece in output.split("...\n"))

    attack = np.ones(16)
    for _ in range(2000):
        force = (merged * attack) @ contacts / merged
        attack = 1 - np.exp(-2 * force / max(abs(np.linalg.eigvals(contacts))))
    theory = epirun.theory("study.yaml").set_index("statistic").theory
    assert theory["attack_rate[75+]"] == pytest.approx(attack[-1])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,1,2.5\n1,0,3\n0,0,1\n1,1,4", ((0, 1, 2.5), (1, 0, 3), (0, 0, 1), (1, 1, 4))),
        ("year,cases\n2019,5\n2020,7\n2021,9", (5, 7, 9)),
    ],
)
def test_a_plugin_gets_numbers_as_they_stand_and_may_open_its_own_file(text, value):
    code = "def simulate(rng, replicates, n, table, raw, path='x'):\n"
    code += "    return {'y': [1] * replicates}"
    given = {"n": 5, "table": file(text), "raw": "a.dat", "path": "b.dat"}
    found = read_experiment(config("own", parameters=given), plugins=file(code, "own.py"))
    assert dict(found.cells[0].parameters) == given | {"table": value}
