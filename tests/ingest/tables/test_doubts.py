"""Doubts about a mortality table that can be read."""

import polars as pl
import pytest

from tests.ingest.tables.helpers import load, load_text, load_xtbml, part

PLAIN = "age,qx\n20,0.1\n21,1\n"


def found(assumptions):
    """What each doubt is about, and the sexes that it touches on the basis. It must touch no other basis."""
    lives = pl.DataFrame({"basis": ["main", "main", "other", "other"], "sex": list("MFMF"), "sex_2": list("MFMF")})
    return [
        (each.seen.values["seen"].key.removeprefix("table_doubts."), "".join(lives.filter(each.touches)["sex"]))
        for each in assumptions.doubts
    ]


@pytest.mark.parametrize("name", ["table_female.csv", "soa_export.csv", "survivors.xml", "ultimate_by_issue_age.xml"])
def test_one_set_of_rates_for_both_sexes(name):
    table = load(name)
    assert found(table) == [("one_sex", "MF")]
    assert name in table.doubts[0].seen and "unisex = true" in table.doubts[0].seen


@pytest.mark.parametrize(
    "mortality",
    [
        "tmi_2019",
        {"law": "de_moivre", "omega": 100},
        {"file": "table_female.csv", "unisex": True},
        {"file": "two_tables.xlsx", "sheet": "Table A"},
        {"male": "table_female.csv", "female": {"file": "table_female.csv"}},
        {"file": "select_by_duration.csv", "rows": "attained_age", "unisex": True},
    ],
)
def test_nothing_odd(mortality):
    assert found(load(mortality)) == []


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (PLAIN, "tmi_unisex.csv"),
        (PLAIN.replace("qx", "Unisex"), "table.csv"),
        (PLAIN.replace("qx", "qx (both sexes)"), "table.csv"),
        ("Tabel pria dan wanita\n" + PLAIN, "table.csv"),
        ("Mixed lives\nIssue age,1,2\n20,0.1,0.15\n", "table.csv"),
    ],
)
def test_a_file_that_says_unisex(text, name, tmp_path):
    assert found(load_text(tmp_path, text, name)) == []


@pytest.mark.parametrize(
    ("title", "is_odd"),
    [("Unisex", False), ("B (80% Male Blend)", False), ("Male, mixed smokers", True), ("Combined Healthy", True)],
)
def test_what_an_xtbml_name_says(title, is_odd, tmp_path):
    assert found(load_xtbml(tmp_path, part({20: 0.1, 21: 1}), title=title)) == [("one_sex", "MF")] * is_odd


def test_a_tail_of_zeros():
    table = load({"male": "tmi_2019", "female": "zero_tail.xml"})
    assert found(table) == [("zero_tail", "F")]
    assert table.doubts[0].seen.startswith("Basis 'main': zero_tail.xml has q = 0 from age 101")


def test_zeros_after_certain_death_are_not_read(tmp_path):
    text = "age,male,female\n20,0.1,0.1\n21,1,0.9\n22,0,0\n"
    assert found(load_text(tmp_path, text)) == [("zero_tail", "F")]


@pytest.mark.parametrize(("ultimate", "jump"), [(0.5, "5.00"), (0.02, "0.20"), (0.19, None), (1, None)])
def test_a_jump_where_the_select_period_ends(ultimate, jump, tmp_path):
    table = load_text(tmp_path, f"Issue age,1,2,Ult\n20,0.08,0.1,{ultimate}\n", unisex=True)
    assert found(table) == [("select_jump", "MF")] * bool(jump)
    assert all("policy year 3" in each.seen and f"{jump} times" in each.seen for each in table.doubts)
