"""The Society of Actuaries' tables, as XTbML and as its CSV export."""

import csv
import io

import openpyxl
import pytest
from pytest import approx

from tests.ingest.tables.helpers import load, load_text, load_xtbml, part, q
from valuation import InputError

EXPORT = """Table Name:,"Tiny \u2013 Male, ANB",
Content Type:,CSO / CET,
Comments:,"Of \u201cmade-up\u201d lives, all of them,
on two lines, with commas",

Table # ,1,
Scaling Factor:,0,
"Row, Column (if applicable)->id:",Age,Duration

Row\\Column,1,2
19,,0.05
20,0.1,0.2
21,0.15,0.25

Table # ,2,
Scaling Factor:,0,
"Row, Column (if applicable)->id:",Age,

Row\\Column,1,
22,0.3,
23,0.4,
24,1,
"""
ROW_OF_20 = {20: 0.1, 21: 0.2, 22: 0.3, 23: 0.4, 24: 1}


def test_an_ultimate_export():
    rates = q(load("soa_export.csv"))
    assert (len(rates), rates[0], rates[99], rates[100]) == (101, 0.00043, 0.376235, 1)


@pytest.mark.parametrize(
    "data",
    [
        EXPORT.replace("\n", "\r\n").encode("cp1252"),
        EXPORT.replace(",\n", "\n").encode("utf-8-sig"),
        EXPORT.replace(",", ";").replace("0.", "0,").encode("utf-16"),
    ],
    ids=["windows", "unpadded", "decimal commas"],
)
def test_a_select_export(data, tmp_path):
    table = load_text(tmp_path, data)
    assert [q(table, age) for age in (19, 20, 21)] == [{}, ROW_OF_20, {21: 0.15, 22: 0.25, 23: 0.4, 24: 1}]


def test_an_export_saved_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(EXPORT)):
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(tmp_path / "table.xlsx")
    assert q(load("table.xlsx", tmp_path), 20) == ROW_OF_20


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("CSO / CET", "Claim Incidence", "Tiny.*not a mortality table.*Claim Incidence"),
        ("Factor:,0", "Factor:,3", "scaling factor"),
        ("Age,Duration", "Age,Year", "layout that is not known"),
        ("Age,Duration", "Age,", "row 6: this table does not name its axes"),
        ("Column,1,2", "Column,1,5", "row 10: the columns do not run on"),
        ("23,0.4,", "23,n/a,", "row 21: 'n/a' is not a number"),
        ("23,0.4,", "23,0,4", "row 21 has more fields"),
        ("23,0.4,", "22,0.4,", "age 22 twice"),
        ("21,0.15", "20,0.15", "age 20 twice"),
        (EXPORT[EXPORT.index("Table # ,2") :], "", r"not known \(age by duration\)"),
    ],
)
def test_faulty_exports_are_refused(old, new, says, tmp_path):
    with pytest.raises(InputError, match=says):
        load_text(tmp_path, EXPORT.replace(old, new))


def test_a_table_of_l():
    rates = q(load("survivors.xml"))
    assert (rates[0], rates[99], rates[100]) == approx((43 / 100_000, (1495 - 932) / 1495, 1))


def test_a_misspelt_axis():
    assert list(q(load("misspelt_axis.xml"), 20).values())[:3] == [0.000421, 0.000529, 0.000644]


def test_an_ultimate_part_keyed_by_issue_age():
    table = load("ultimate_by_issue_age.xml")
    row = q(table, 20)
    assert (row[34], row[35], row[99], row[100]) == (0.001143, 0.001243, 0.376235, 1)
    assert min(q(table)) == 35


def test_an_ultimate_part_that_starts_with_the_grid_is_still_by_attained_age(tmp_path):
    select = {age: [age / 1000, (age + 1) / 1000] for age in range(20, 30)}
    table = load_xtbml(tmp_path, part(select), part({age: age / 900 for age in range(20, 40)}))
    assert q(table, 20)[22] == approx(22 / 900)


def test_a_grid_that_says_it_is_by_attained_age(tmp_path):
    select = part({20: [0.1, 0.19], 21: [0.15, 0.2], 22: [0.17, 0.25]}, "two years select: values of q[x-t]+t")
    table = load_xtbml(tmp_path, select, part({22: 0.3, 23: 0.4, 24: 1}))
    assert (q(table, 20), q(table, 21)[22], q(table, 22)) == (ROW_OF_20, 0.25, {})


@pytest.mark.parametrize(
    ("select", "ultimate"),
    [
        (part({20: 0.1, 21: 0.15}, "Minimum Select Age: 20"), part({21: 0.2, 22: 1}, "Minimum Ultimate Age: 21")),
        (part({20: 0.1, 21: 0.15}, "one year select: values of q[x-t]+t"), part({20: 0.18, 21: 0.2, 22: 1})),
    ],
)
def test_one_select_year_as_two_tables(select, ultimate, tmp_path):
    table = load_xtbml(tmp_path, select, ultimate)
    assert (q(table, 20), q(table, 21)) == ({20: 0.1, 21: 0.2, 22: 1}, {21: 0.15, 22: 1})


def test_two_tables_for_different_lives_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"not known \(age; age\)"):
        load_xtbml(tmp_path, part({20: 0.1, 21: 0.15}, "Employees"), part({21: 0.2, 22: 1}, "Pensioners"))


@pytest.mark.parametrize(
    "value",
    [lambda age: 2 / age**1.2, lambda age: 0.7 + age / 400, lambda age: 1.2 - age / 100],
    ids=["remarriage", "improvement", "adjustment"],
)
def test_other_rates_filed_as_mortality_are_refused(value, tmp_path):
    with pytest.raises(InputError, match=r"'Tiny'.* not a mortality table: its values are about"):
        load_xtbml(tmp_path, part({age: value(age) for age in range(20, 75)}))


def test_the_high_rates_of_disabled_lives_are_read(tmp_path):
    rates = {age: 0.04 + age / 1000 for age in range(20, 75)}
    assert q(load_xtbml(tmp_path, part(rates))) == rates
