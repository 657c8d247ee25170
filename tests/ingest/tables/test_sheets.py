"""A workbook's cell that shows a sign of its own."""

import pytest

from tests.ingest.files.helpers import ods, xls, xlsb, xlsx, xml_2003
from tests.ingest.tables.helpers import load, q, read_by_year, read_curve
from valuation.errors import InputError
from valuation.ingest.tables.meaning import TablePurpose

PER_CENT = [(0.01125, "0.00%"), (1.125, '0.0"%"'), (1.125, "0.0\\%")]


@pytest.mark.parametrize("write", [xlsx, xls, xlsb, xml_2003])
@pytest.mark.parametrize("unit", ["", " (%)"])
@pytest.mark.parametrize("cell", PER_CENT)
def test_per_cent_is_taken_once(tmp_path, write, unit, cell):
    curve = write(tmp_path / "curve.xlsx", [["Tenor", f"Yield{unit}"], [1, cell]])
    assert read_curve(curve, None, None) == [(1, 0.01125)]
    table = write(tmp_path / "lapse.xlsx", [["Tahun", f"Lapse{unit}"], [1, cell], [2, 0]])
    assert read_by_year(table, None, None, "share").rows() == [(1, 0.01125), (2, 0)]


def test_per_cent_in_an_open_document(tmp_path):
    cell = '<table:table-cell office:value-type="percentage" office:value="0.06"/>'
    assert read_curve(ods(tmp_path / "curve.ods", [["Tenor", "Yield (%)"], [1, cell]]), None, None) == [(1, 0.06)]


@pytest.mark.parametrize(
    ("heading", "last", "message"),
    [("Lapse (%)", 0.05, "has no % sign"), ("Lapse (\u2030)", (0.05, "0%"), "another unit")],
)
def test_mixed_units_are_refused(tmp_path, heading, last, message):
    table = xlsx(tmp_path / "lapse.xlsx", [["Tahun", heading], [1, (0.1, "0%")], [2, last]])
    with pytest.raises(InputError, match=message):
        read_by_year(table, None, None, "share")


def test_a_currency_in_a_format(tmp_path):
    table = xlsx(tmp_path / "costs.xlsx", [["Year", "Expense"], [1, (1.125, "[$USD] 0.00")]])
    assert read_by_year(table, None, None, "amount", TablePurpose("expense", "USD")).rows() == [(1, 1.125)]
    with pytest.raises(InputError, match="is in USD"):
        read_by_year(table, None, None, "amount", TablePurpose("expense", "IDR"))


def mortality(folder, heading, *cells):
    xlsx(folder / "q.xlsx", [["Age", heading], *enumerate(cells, 60)])
    return q(load({"file": "q.xlsx"}, folder))


@pytest.mark.parametrize(
    ("heading", "cell", "last"),
    [
        *((heading, cell, cell) for heading in ("qx", "qx (%)") for cell in PER_CENT),
        *((heading, (11.25, '0.00"\u2030"'), (11.25, "0.00\u2030")) for heading in ("qx", "qx (\u2030)")),
    ],
)
def test_mortality(tmp_path, heading, cell, last):
    assert mortality(tmp_path, heading, cell, last) == {60: 0.01125, 61: 0.01125}


def test_a_closing_rate_needs_no_sign(tmp_path):
    assert mortality(tmp_path, "qx", (0.5, "0%"), 1) == {60: 0.5, 61: 1}
    assert mortality(tmp_path, "qx (%)", (0.5, "0%"), 100) == {60: 0.5, 61: 1}


@pytest.mark.parametrize(
    ("heading", "first", "message"),
    [("qx (%)", 0.01, "at age 60 has no % sign"), ("qx (\u2030)", (0.01, "0%"), "another unit")],
)
def test_mortality_in_mixed_units_is_refused(tmp_path, heading, first, message):
    with pytest.raises(InputError, match=message):
        mortality(tmp_path, heading, first, (0.02, "0%"))


def test_a_share_in_a_title_is_no_unit(tmp_path):
    xlsx(tmp_path / "q.xlsx", [["Study x", (1, "0%")], ["Age", "qx"], [60, 0.01], [61, 0.02]])
    assert q(load({"file": "q.xlsx"}, tmp_path)) == {60: 0.01, 61: 0.02}


def test_a_scale_in_a_format_is_never_ignored(tmp_path):
    hidden = xlsx(tmp_path / "hidden.xlsx", [["Year", "Expense"], [1, (150_000, '0, "ribu"')]])
    assert read_by_year(hidden, None, None, "amount").rows() == [(1, 150_000)]
    with pytest.raises(InputError, match="ribu"):
        read_by_year(xlsx(tmp_path / "a.xlsx", [["Year", "Expense"], [1, (150, '0 "ribu"')]]), None, None, "amount")
