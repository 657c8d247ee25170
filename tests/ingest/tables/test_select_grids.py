"""Select grids in the user's own files."""

import pytest
from pytest import approx

from tests.ingest.tables.helpers import load, load_text, q
from valuation import InputError

BY_ISSUE = "20,0.1,0.2,0.3\n21,0.15,0.25,0.4\n22,0.17,0.35,1\n"
BY_ATTAINED = "20,0.1,,\n21,0.15,0.2,\n22,0.17,0.25,0.3\n23,,0.35,0.4\n24,,,1\n"
ROWS = [{20: 0.1, 21: 0.2, 22: 0.3, 23: 0.4, 24: 1}, {21: 0.15, 22: 0.25, 23: 0.4, 24: 1}, {22: 0.17, 23: 0.35, 24: 1}]


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("Age,0,1,2\n" + BY_ISSUE, {"rows": "issue_age"}),
        ("Age,0,1,2+\n" + BY_ATTAINED, {"rows": "attained_age"}),
        ("Issue age,1,2,Ultimate\n" + BY_ISSUE, {}),
        ("Issue age,0.0,1.0,2.0\n" + BY_ISSUE, {}),
        ("Issue age \\ Duration,1,2,qx\n" + BY_ISSUE, {}),
        ("Usia masuk,Tahun ke-1,Tahun ke-2,Tahun ke-3 dst\n" + BY_ISSUE, {}),
        ("Issue age,Duration,,\n,1,2,Ult.\n" + BY_ISSUE, {}),
        ("Attained age,Duration 0,Duration 1,Durations 2 and over\n" + BY_ATTAINED, {}),
        ("x,q[x],q[x]+1,qx+2\n" + BY_ISSUE, {}),
        ("x,q[x],q[x-1]+1,qx\n" + BY_ATTAINED, {}),
        ("Per mille\nIssue age;1;2;3\n20;100;200;300,0\n21;150;250;400,0\n22;170;350;1000\n", {}),
        ("Iss. Age,1,2,Ult.,Att. Age\n20,0.1,0.2,0.3,22\n21,0.15,0.25,0.4,23\n22,0.17,0.35,1,24\n", {}),
    ],
)
def test_layouts(text, choice, tmp_path):
    table = load_text(tmp_path, text, **choice)
    assert [q(table, age) for age in (20, 21, 22)] == list(map(approx, ROWS))
    assert q(table) == approx({22: 0.3, 23: 0.4, 24: 1})


def test_rows_must_be_said():
    with pytest.raises(
        InputError, match=r'(?s)select_by_duration.csv is a select grid.*rows = "issue_age".*attained_age'
    ):
        load("select_by_duration.csv")


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ("issue_age", [0.000397, 0.000482, 0.000567, 0.000583]),
        ("attained_age", [0.000397, 0.000496, 0.000602, 0.000622]),
    ],
)
def test_the_setting_decides(rows, first):
    assert list(q(load({"file": "select_by_duration.csv", "rows": rows}), 18).values())[:4] == first


@pytest.mark.parametrize(
    "text",
    [
        ",Male,,Female,\nIssue age,1,2+,1,2+\n20,0.1,0.2,0.05,0.08\n21,0.15,1,0.07,1\n",
        "sex,Issue age,select,ultimate\nM,20,0.1,0.2\nM,21,0.15,1\nF,20,0.05,0.08\nF,21,0.07,1\n",
    ],
)
def test_a_grid_for_each_sex(text, tmp_path):
    table = load_text(tmp_path, text)
    assert (q(table, 20), q(table, 20, "F")) == ({20: 0.1, 21: 0.2, 22: 1}, {20: 0.05, 21: 0.08, 22: 1})


def test_the_ultimate_column_alone_is_by_attained_age(tmp_path):
    table = load_text(tmp_path, "Issue age,1,2,Ultimate\n" + BY_ISSUE, column="Ultimate")
    assert (q(table), q(table, 20)) == ({22: 0.3, 23: 0.4, 24: 1}, {})


@pytest.mark.parametrize(
    ("text", "choice", "says"),
    [
        ("Issue age,1,2,3\n" + BY_ISSUE, {"rows": "attained_age"}, "headings and `rows` disagree"),
        ("Issue age,1,2,5\n" + BY_ISSUE, {}, "column 4.*skips a duration"),
        ("Issue age,1,2,Akhir\n" + BY_ISSUE, {}, "column 4.*Head it 'ultimate'"),
        ("Issue age,Awal,1,2\n" + BY_ISSUE, {}, "column 2.*Head it 0"),
        ("Issue age,1,2,,Ultimate\n20,0.1,0.2,,0.3\n", {}, "column 5.*straight after them"),
        ("Attained age,0,1,Age,Ultimate\n20,0.1,0.2,20,0.3\n", {}, "column 5.*straight after them"),
        ("Issue age,1,2,3-5\n" + BY_ISSUE, {}, "column 4.*Head it 'ultimate'"),
        ("Issue age,1,2,3\n" + BY_ISSUE, {"column": "1"}, "one year of a select grid"),
        ("Issue age,1,2,3\n20,0.1,,0.3\n21,0.1,,1\n", {}, "column 3.*has no rates"),
        ("Issue age,1,2,3\n" + BY_ISSUE.replace("0.25", ""), {}, "age 21 is missing"),
        ("Issue age,1,Ult,Attained age\n20,0.1,0.2,20\n", {}, "row 2.*is for age 21, not 20"),
        ("x,l[x],l[x]+1,lx+2\n20,9000,8000,7000\n21,8500,7500,6000\n", {}, "select grid of l"),
        ("Issue age,1,2,3\n20,9000,8000,7000\n21,8500,7500,6000\n", {}, "outside 0 to 1"),
    ],
)
def test_faulty_grids_are_refused(text, choice, says, tmp_path):
    with pytest.raises(InputError, match=says):
        load_text(tmp_path, text, **choice)
