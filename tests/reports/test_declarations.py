"""The report and the live workbook list what spec/ declares."""

from openpyxl import load_workbook

from tests.analysis.live.helpers import named, written
from tests.helpers import TMI_2019, cli, frame, run, toml, write
from valuation.basis.gpv import GpvBasis
from valuation.messages.translator import entries
from valuation.spec.assumptions import ASSUMPTIONS, FRACTION, Assumption


def test_a_new_assumption_appears_in_both(tmp_path, monkeypatch):
    settings = {"methods": ["gpv"], "basis": [TMI_2019], "gpv": {"basis": [{"name": "g", "discount": 0.06}]}}
    book = write(tmp_path / "book.csv", frame({"policy_id": "P1", "gross_premium": 85}))
    out = run(book, tmp_path / "run", toml(tmp_path / "basis.toml", settings))
    monkeypatch.setitem(ASSUMPTIONS, "premium_tax", Assumption("premium_tax", FRACTION))
    monkeypatch.setitem(entries("spec.assumption"), "premium_tax", ["Tax on premiums", "Pajak atas premi"])
    monkeypatch.setattr(GpvBasis, "premium_tax", 0.025, raising=False)

    assert cli("report", out, "--out", tmp_path).code == 0
    rows = [
        [cell for cell in row if cell] for sheet in load_workbook(tmp_path / "reserves.xlsx") for row in sheet.values
    ]
    assert ["Tax on premiums", 0.025] in rows
    cell = named(load_workbook(written(out, "P1", tmp_path)), "premium_tax")
    assert (cell.offset(column=-1).value, cell.value) == ("Tax on premiums", 0.025)
