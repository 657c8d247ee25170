"""The workbook's formulas, its waterfall and its last sheet."""

import re

import openpyxl
import pytest

from tests.reports.reading import sheets
from valuation.reports.wording import figure, report_translator
from valuation.reports.workbook_charts import Waterfall

TOTALS = ("Total", "Closing reserve", "Policies at the end", "Outgo less premiums", "Read")


def calculated(book, sheet, place):
    """A cell, from the constants alone."""
    formula = book[sheet][place].value
    if not str(formula).startswith("="):
        return formula or 0
    if found := re.fullmatch(r"='?([^'!]+)'?!(\w+)", formula):
        return calculated(book, *found.groups())
    if found := re.search(r"SUM\(([\w:]+)\)", formula):
        first, last = found[1].split(":")[0], found[1].split(":")[-1]
        cells = [cell for row in book[sheet][f"{first}:{last}"] for cell in row]
        return round(sum(calculated(book, sheet, cell.coordinate) for cell in cells), 2)
    one, two = (calculated(book, sheet, each) for each in re.findall(r"[A-Z]\d+", formula))
    return one / two if "/" in formula else round(one - two, 2)


@pytest.mark.slow
@pytest.mark.parametrize("close", ["year_end", "gross_year_end"])
def test_every_total_is_a_formula_that_gives_its_stored_value(close, request):
    out = request.getfixturevalue(close)
    book, stored, totals = sheets(out, formulas=True), sheets(out), 0
    for name, sheet in book.items():
        for row in sheet if sheet.sheet_state == "visible" else ():
            for cell in row:
                if cell.data_type == "f":
                    assert calculated(book, name, cell.coordinate) == pytest.approx(
                        stored[name][cell.coordinate].value, rel=0, abs=1e-9
                    )
                    totals += 1
                elif row[0].value in TOTALS and cell.value is not None and cell.data_type == "n":
                    assert "%" in cell.number_format, (name, cell.coordinate)
                elif cell.data_type == "s":
                    assert not re.fullmatch(r"-?(Rp|[A-Z]{3} )?[\d,]+\.\d\d", cell.value), (name, cell.coordinate)
    assert totals > 30 and book["Summary"]["B5"].data_type == "f"


@pytest.mark.slow
def test_the_signatures_end_the_workbook(gross_year_end):
    book = openpyxl.load_workbook(gross_year_end / "reports" / "reserves.xlsx")
    shown = [sheet for sheet in book if sheet.sheet_state == "visible"]
    assert [sheet for sheet in shown if "Approved by" in str(list(sheet.values))] == shown[-1:]


@pytest.mark.parametrize(
    ("values", "bars", "is_cut"),
    [
        ([10, -30, 25, 5], [(0, 10), (-20, 10), (-20, 5), (0, 5)], False),  # down through 0, and up again
        ([0, -4, -4], [(0, 0), (-4, 0), (-4, 0)], False),
        ([1000, 6, -9, 997], [(994, 1000), (1000, 1006), (997, 1006), (994, 997)], True),
        ([-1000, 3, -997], [(-1000, -996), (-1000, -997), (-997, -996)], True),
        ([7, 7], [(0, 7), (0, 7)], False),
    ],
)
def test_a_waterfalls_bars(values, bars, is_cut):
    assert Waterfall.of(values) == Waterfall(bars, is_cut)


@pytest.mark.parametrize(
    ("cell", "kind", "shown"), [(39.05, "mean", "39.1"), (2.675, "number", "2.68"), (-0.0125, "percent", "-1.3%")]
)
def test_the_page_rounds_a_half_as_a_spreadsheet_does(cell, kind, shown):
    assert figure(cell, kind, report_translator("en")) == shown
