"""A table as people really save it gives the same parameters as a clean one."""

import datetime
from pathlib import Path

import openpyxl
import pytest

import epirun
from tests.support import cell

MATRIX = ((1.5, 2, 0.25), (3, 4.125, 0), (0.5, 6, 7))
LABELLED = {
    "clean": "age,a,b,c\na,1.5,2,0.25\nb,3,4.125,0\nc,0.5,6,7\n",
    "no labels": "1.5,2,0.25\n3,4.125,0\n0.5,6,7",
    "header only": "a,b,c\n1.5,2,0.25\n3,4.125,0\n0.5,6,7",
    "row labels only": "a,1.5,2,0.25\nb,3,4.125,0\nc,0.5,6,7",
    "R's write.table": '"a" "b" "c"\n"a" 1.5 2 0.25\n"b" 3 4.125 0\n"c" 0.5 6 7',
    "R's made-up labels": '"","V1","V2","V3"\n"1",1.5,2,0.25\n"2",3,4.125,0\n"3",0.5,6,7',
    "pandas index": ",a,b,c\n0,1.5,2,0.25\n1,3,4.125,0\n2,0.5,6,7",
    "decimal commas": "sep=;\r\n;a;b;c\r\na;1,5;2;0,25\r\nb;3;4,125;0\r\nc;0,5;6;7\r\n",
    "tabs": "\ta\tb\tc\na\t1,5\t2\t0,25\nb\t3\t4,125\t0\nc\t0,5\t6\t7",
    "aligned": "   a    b      c\na  1.5  2      0.25\nb  3    4.125  0\nc  0.5  6      7",
    "title and notes": "UK, 2005\n,,,\nage,a,b,c\na,1.5,2,0.25\n\nb,3,4.125,0\nc,0.5,6,7,\nSource",
    "labels last": "a,b,c,age\n1.5,2,0.25,a\n3,4.125,0,b\n0.5,6,7,c",
    "remarks": "age,a,b,c,note\na,1.5,2,0.25,ok\nb,3,4.125,0\nc,0.5,6,7,ok",
    "totals": ",a,b,c,Total\na,1.5,2,0.25,3.75\nb,3,4.125,0,7\nc,0.5,6,7,13.5\nTotal,5,12,7,24",
    "other order and case": "age,C,A,B\nB,0,3,4.125\nc,7,0.5,6\n a ,0.25,1.5,2",
}


def parameters(**given):
    return cell("reed_frost", {"n": 100, "r0": 2} | given)[1].parameters


def contacts(text, types=("a", "b", "c"), encoding="utf-8"):
    Path("m.csv").write_bytes(text.encode(encoding))
    return parameters(types=types, shares=[0.2, 0.3, 0.5], contacts="m.csv")


@pytest.mark.parametrize("text", LABELLED.values(), ids=LABELLED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_matrix(text, encoding):
    assert contacts(text, encoding=encoding).contacts == MATRIX


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("0,20,40\n1.5,2,0.25\n3,4.125,0\n0.5,6,7", "40"),
        ("0,20,40+\n1.5,2,0.25\n3,4.125,0\n0.5,6,7", "40+"),
        ("age,0,20,40\n0,1.5,2,0.25\n20,3,4.125,0\n40,0.5,6,7", "40"),
        (",0,20,40\n40,0.5,6,7\n0,1.5,2,0.25\n20,3,4.125,0", "40"),
    ],
)
def test_numeric_labels(text, last):
    assert contacts(text, types=["0", "20", last]).contacts == MATRIX


def test_labels_name_the_types():
    assert contacts(LABELLED["clean"].replace("b", "é"), None, "cp1252").types == ("a", "é", "c")


@pytest.mark.parametrize(
    "text",
    [
        "1200\n3400500\n56",
        "people\n1200\n3400500\n56",
        "1200,3400500,56",
        "age,2005\na,1200\nb,3400500\nc,56",
        "people,age\n1200,a\n3400500,b\n56,c",
        "age,people,note\na,1200,ok\nb,3400500,ok\nc,56,\nTotal,3401756,",
        "a,b,c\n1200,3400500,56",
        "age,people\nc,56\na,1200\nb,3400500",
        'a,"1,200"\nb,"3,400,500"\nc,56',
        "a;1.200\nb;3.400.500\nc;56",
        "a;1 200\nb;3\xa0400\xa0500\nc;56",
        '"","age","people"\n"1","a",1200\n"2","b",3400500\n"3","c",56',
    ],
)
def test_vector(text):
    Path("v.csv").write_text(text, encoding="utf-8")
    assert parameters(types=["a", "b", "c"], shares="v.csv").shares == (1200, 3400500, 56)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("m.xlsx")
    return parameters(shares=[0.2, 0.3, 0.5], contacts="m.xlsx")


def test_workbook():
    body = [[None, label, *row] for label, row in zip("abc", MATRIX, strict=True)]
    found = workbook([["Contacts"], [], [None, None, *"abc"], *body])
    assert (found.types, found.contacts) == (tuple("abc"), MATRIX)


def test_a_label_that_a_spreadsheet_made_into_a_date():
    with pytest.raises(epirun.InputError, match="may have changed a label"):
        workbook([["0-4", datetime.date(2026, 5, 17), "18+"], *MATRIX])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n5,6.5\n7,8", "m.csv has 4 rows and 2 columns, but there are 3 types."),
        ("a,1,2,3\nb,4,NA,6\nc,7,8,9", "m.csv: row 'b', column 2 holds 'NA'"),
        ("1,2,3\n4,,6\n7,8,9", "m.csv: row 2, column 2 is empty."),
        ("1,2,3\n4,5\n7,8,9", "m.csv: row 2 has 2 numbers, and another has 3."),
        ("1,2,3\n4,-5,6\n7,8,9", "m.csv, row 2, column 2: '-5' is negative."),
        ("a,b,d\n1,2,3\n4,5,6\n7,8,9", "'d' is not a type."),
        (",a,b,c\na,1,2,3\nb,4,5,6\nd,7,8,9", "Use the same labels for both"),
        ("a,a,c\n1,2,3\n4,5,6\n7,8,9", "the label 'a' is repeated."),
        ("1,500\t2\t3\n4\t5\t6\n7\t8\t9", "could mark thousands or decimals"),
        ("1,5;2.5;3\n4;5;6\n7;8;9", "mixes decimal points and decimal commas"),
        ("", "m.csv: it has no table of numbers."),
        ("PK\x03\x04", "is not a text file"),
    ],
)
def test_bad_matrix(text, message):
    with pytest.raises(epirun.InputError) as error:
        contacts(text)
    assert message in str(error.value)


@pytest.mark.parametrize("value", ["n/a", "", "10*"])
def test_a_spoilt_first_value_is_not_taken_for_a_header(value):
    Path("v.csv").write_text(f"age,people\na,{value}\nb,20\nc,30")
    with pytest.raises(epirun.InputError, match=r"v\.csv: row 'a'"):
        parameters(shares="v.csv")


def test_a_vector_among_several_columns_is_ambiguous():
    Path("v.csv").write_text("age,people,rate\na,10,0.5\nb,20,0.1")
    with pytest.raises(epirun.InputError, match="not clear which holds the values"):
        parameters(shares="v.csv")
