"""The manual's reference tables say what is declared."""

import re
from math import inf

from tests.helpers import ROOT
from valuation.spec.assumptions import ASSUMPTIONS, BY_YEAR, CONVENTIONS, TABLE_KEYS
from valuation.spec.datasets import DATASET_SPECS
from valuation.spec.doubts import DOUBTS
from valuation.spec.fields import FIELDS
from valuation.spec.products import PRODUCTS


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def rows(page, headings):
    """The cells of every table whose first headings are these."""
    tables = re.findall(rf"^\| {re.escape(headings)} \|.*\n\|[-|]+\n((?:\|.*\n)+)", text(page), re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for table in tables for line in table.splitlines()]


def names(cell):
    return re.findall(r"`([\w.]+)`", cell)


def sentence(page, start):
    return re.search(rf"{start}(.*?)\.\s", " ".join(text(page).split()))[1]


def percent(share):
    return f"{share * 100:,g}%".replace("-", "\u2212")


def yes(fact):
    return "yes" if fact else "no"


def test_portfolio_columns():
    table = rows("inputs.md", "column | values") + rows("inputs.md", "column | meaning")
    assert {name for row in table for name in names(" ".join(row))} >= set(FIELDS)
    assert {name for row in table for name in names(row[0])} <= set(FIELDS)
    assert {row[0].strip("`") for row in rows("inputs.md", "column | meaning")} == {
        name for name, field in FIELDS.items() if field.tolerated
    }
    values = {names(row[0])[0]: row[1] for row in table}
    for name in ("product", "sex", "lives", "status"):
        assert tuple(names(values[name])) == FIELDS[name].choices
    assert "from {} to {},".format(*FIELDS["rating"].limits) in values["rating"]


def test_the_columns_that_a_plan_gives():
    listed = names(sentence("basis.md", "A plan gives defaults for blank"))
    assert set(listed) == {name for name, field in FIELDS.items() if "plan" in field.given_by}


def test_products():
    assert rows("products.md", "product | pays on death") == [
        [f"`{name}`", yes(each.pays_on_death), yes(each.pays_at_end), yes(each.runs_to_table_end)]
        for name, each in PRODUCTS.items()
    ]


def test_each_products_plausible_premiums():
    listed = {name: row[1:] for row in rows("doubts.md", "product | lowest") for name in re.split(", | and ", row[0])}
    assert listed == {
        name.replace("_", " "): [f"{ratio:g}" for ratio in vars(each.premium_ratios).values()]
        for name, each in PRODUCTS.items()
    }


def test_assumptions_and_their_limits():
    def row(each):
        limits = each.limits
        if limits.kind == "amount":
            return [
                f"`{each.setting}`",
                f"an amount up to 10^{len(str(int(limits.highest))) - 1}",
                "",
                yes(each.by_year),
            ]
        lowest = "above 0, up" if limits.range.above_lowest else percent(limits.lowest)
        return [
            f"`{each.setting}`",
            f"{lowest} to {percent(limits.highest)}",
            f"{limits.largest_bare:g}",
            yes(each.by_year),
        ]

    assert rows("gpv.md", "assumption | allowed") == [row(each) for each in ASSUMPTIONS.values()]


def test_the_bands_outside_which_a_table_is_doubted():
    def too_high(each):
        show = percent if each.limits.kind == "share" else "{:g}".format
        bands = {"in years 1 to 3": each.usual.in_first_years, "in every year": each.usual.in_every_year}
        return ", or ".join(f"{show(limit)} {when}" for when, limit in bands.items() if limit < inf)

    assert {
        names(row[0])[0]: row[1:]
        for row in rows("assumptions.md", "assumption | doubted if a heading leaves it all under")
    } == {
        each.setting: [percent(each.usual.reaches), too_high(each)] for each in BY_YEAR.values() if each.usual.reaches
    }


def test_conventions_with_the_default_first():
    for name, each in CONVENTIONS.items():
        words = re.findall(r'"(\w+)"', re.search(rf"^{name} = .*", text("gpv.md"), re.MULTILINE)[0])
        assert words[0] == each.default and sorted(words) == sorted(each.choices)


def test_table_keys():
    assert names(sentence("assumptions.md", "Further keys are")) == list(TABLE_KEYS)
    assert names(sentence("assumptions.md", "Bands, such as `18-35`, are read for")) == [
        name for name, key in TABLE_KEYS.items() if key.is_banded
    ]


def test_datasets():
    listed = {names(row[0])[0]: row[1:] for row in rows("outputs.md", "dataset | one row per")}
    assert set(listed) == set(DATASET_SPECS)
    for name, spec in DATASET_SPECS.items():
        one_row_per, columns = listed[name]
        assert one_row_per.startswith(spec.one_row_per) and names(columns) == list(spec.columns), name
        assert ("with a date" in one_row_per) == ("date" in spec.needs), name


def test_doubts_in_their_order():
    assert tuple(names(row[0])[0] for row in rows("doubts.md", "code | raised when")) == DOUBTS
