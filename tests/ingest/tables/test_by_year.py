"""Assumptions by policy year, as actuaries keep them."""

import polars as pl
import pytest
from openpyxl import Workbook

from tests.ingest.tables.helpers import read_by_year
from valuation.errors import InputError
from valuation.ingest.tables.meaning import TablePurpose


def read(folder, text, column=None, kind="share"):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_by_year(folder / "table.csv", None, column, kind)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("policy_year,lapse\n1,0.1\n2,0.065\n3,0.065\n4,0\n", None),
        ("Asumsi (dalam %)\n\nTahun Polis;Lapse\nTahun ke-1;10\n2 s/d 3;6,5\n4 dst;0\n", None),
        ("Year,Lapse\n1,10%\u2064\n2-3,6.5%\n>3,0\nSource: study\n", None),
        ("Thn;Nilai tunai per Rp 1.000 UP\n1;100\n2-3;65\n4+;0\n", None),
        ("Year,Lapse (%),Commission\n1,10,0.4\n2-3,6.5,0.1\n4+,0,0\n", "lapse"),
        ("Tahun,Lapse\nPolis,(%)\n1,10\n2-3,6.5\n4+,0\n", None),
        ("Year,Lapse\n,%\n1,10\n2-3,6.5\n4+,0\n", None),
        ("Year 1,Year 2-3,Year 4+\n10%,6.5%,0%\n", None),
        ("Year,1,2-3,4+\nLapse (%),10,6.5,0\nCommission,0.4,0.1,0\n", "Lapse"),
    ],
)
def test_layouts_without_keys(tmp_path, text, column):
    assert read(tmp_path, text, column).rows() == [(1, 0.1), (2, 0.065), (3, 0.065), (4, 0)]


@pytest.mark.parametrize(
    "text",
    [
        "Tahun,Pria,Wanita\n1,0.2,0.1\n2,0.05,\n",
        "Tahun,L,P\n1,0.2,0.1\n2,0.05,\n",
        "Tahun,Lapse (%),\n,P,W\n1,20,10\n2,5,\n",
        "Year,Lapse male,Lapse female\n1,0.2,0.1\n2,0.05,\n",
        "JK,Tahun,Lapse\nL,1,0.2\nL,2,0.05\nP,1,0.1\n",
        "Sex,1,2\nM,0.2,0.05\nF,0.1,\n",
        "Sex,Policy year,\n,1,2\nM,0.2,0.05\nF,0.1,\n",
        "Tahun,1,2\nLaki-laki,0.2,0.05\nPerempuan,0.1,\n",
    ],
)
def test_layouts_by_sex(tmp_path, text):
    assert read(tmp_path, text).rows() == [("F", 1, 0.1), ("M", 1, 0.2), ("M", 2, 0.05)]


@pytest.mark.parametrize("top", [",Masa asuransi,\nTahun,5,10", "Tahun,Masa asuransi,\n,5,10", "Year,Term 5,Term 10"])
def test_terms_across_the_top(tmp_path, top):
    table = read(tmp_path, f"{top}\n1,0.2,0.1\n2,0.4,0.3\n")
    assert table.columns[0] == "term"
    assert table.rows() == [(5, 1, 0.2), (5, 2, 0.4), (10, 1, 0.1), (10, 2, 0.3)]


def test_keys_in_the_portfolios_words(tmp_path):
    table = read(tmp_path, "Cara bayar,Usia masuk,Produk,Kode plan,Thn 1\nTahunan,18-19,Dwiguna,Dwi10,5%\n")
    assert table.rows() == [("Dwi10", "endowment", 18, 1, 1, 0.05, 19)]
    assert table.dtypes == [pl.String, pl.String, pl.Int32, pl.Int32, pl.Int32, pl.Float64, pl.Int32]


@pytest.mark.parametrize(
    ("kind", "heading", "cell", "value"),
    [
        ("multiplier", "Scale", "1.125", 1.125),
        ("multiplier", "Scale", "85%", 0.85),
        ("amount", "Biaya", "Rp 120.000,00", 120_000),
        ("amount", "Biaya", "Rp150.000", 150_000),
        ("amount", "Biaya", "IDR 150,000", 150_000),
        ("amount", "Biaya (Rp)", "150.000", 150_000),
        ("amount", "Biaya", "Rp150,50", 150.5),
        ("amount", "Biaya (Rp ribu)", "120", 120_000),
    ],
)
def test_kinds(tmp_path, kind, heading, cell, value):
    assert read(tmp_path, f"Tahun;{heading}\n1;{cell}\n", kind=kind).rows() == [(1, value)]


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("plan,year,v\nA,1,0.1\nA,3,0.1\n", "share", "row 3: year 2 of plan A is missing"),
        ("plan,1,2,3\nA,0.1,,0.1\n", "share", "row 2: year 2 of plan A is missing"),
        ("plan,year,v\nA,1,0.1\na,1,0.1\n", "share", "row 3: year 1 of plan A is given twice"),
        ("age,year,v\n18-35,1,0.1\n35-50,1,0.1\n", "share", "row 3: year 1 of issue_age 35 is given twice"),
        ("year,v\n1+,0.1\n2,0.1\n", "share", "row 3: year 2 is given twice"),
        ("year,v\n0,0.1\n1,0.1\n", "share", "row 2.*from 1, not 0"),
        ("year,v\n1,0.1\n2,\n", "share", "row 3.*blank"),
        ("plan,1,2\nA,0.1,-\n", "share", "row 2.*'-' is not a number"),
        ("plan,year,v\nA,1,0.1\n,2,0.1\n", "share", "row 3.*plan is blank"),
        ("channel,year,v\nAgency,1,0.1\n", "share", "'channel' is not known"),
        ("channel,Year 1,Year 2\nAgency,0.1,0.1\n", "share", "'channel' is not known"),
        ("year,lapse,commission\n1,0.1,0.4\n", "share", "'lapse', 'commission'.*column = "),
        ("attained age,year,v\n30,1,0.1\n", "share", "'attained age'"),
        ("plan,year,v\nA,1,0,1\n", "share", "row 2: '1' is under no heading"),
        ("year,v\n1,-0.1\n", "share", "row 2.*negative"),
        ("year,v\n1,10\n", "share", "row 2.*would be 1,000%"),
        ("year,v\n1,0\n", "multiplier", "row 2.*not a multiplier"),
        ("year,v\n1,85\n", "multiplier", "row 2.*would be 8,500%"),
        ("year,v\n1,120.000\n", "amount", "row 2.*decimal mark"),
        ("year,Biaya (Rp juta)\n1,1.250\n", "amount", "row 2.*decimal mark"),
        ("year;v\n1;1,250\n", "amount", "row 2.*decimal mark"),
        ("Cara Bayar;Tahun;Lapse\nSekaligus;1;5%\nBulanan;1;9%\n", "share", "row 2.*single premium.*premium_term"),
        ("Cara Bayar;Tahun;Lapse\nTahunan;1;9%\nSekaligus;1;5%\n", "share", "row 3.*single premium.*premium_term"),
        (",Cara bayar,\nTahun,Tahunan,Sekaligus\n1,0.1,0.2\n", "share", "single premium.*premium_term"),
        ("Produk;Tahun Polis;Lapse\nDWI;1;5%\n", "share", "row 2.*keys.plan = .Produk."),
        ("year,v\n1,3%\n", "amount", "row 2.*is a rate"),
        ("year,Biaya per bulan\n1,10000\n", "amount", "by the month"),
        ("year,Monthly lapse\n1,0.01\n", "share", "by the month"),
        (",Bulan,\nplan,1,2\nA,0.1,0.1\n", "share", "'Bulan 1' is by the month"),
        ("sex,year,v\nP,1,0.1\n", "share", "row 2.*Pria or Perempuan"),
    ],
)
def test_refusals(tmp_path, text, kind, message):
    with pytest.raises(InputError, match=f"(?s)table.csv.*{message}"):
        read(tmp_path, text, kind=kind)


@pytest.mark.parametrize(
    ("top", "keys"),
    [
        ("Year,Plan A,Plan B", ["A", "B"]),
        ("Year,Endowment,Term", ["endowment", "term"]),
        (",Cara bayar,\nTahun,Tahunan,Bulanan", [1, 12]),
    ],
)
def test_other_keys_across_the_top(tmp_path, top, keys):
    assert read(tmp_path, f"{top}\n1,0.1,0.2\n").rows() == [(keys[0], 1, 0.1), (keys[1], 1, 0.2)]


def test_single_premiums_by_their_premium_term(tmp_path):
    table = read(tmp_path, "premium_term;Cara Bayar;Tahun;Lapse\n1;1;1;5%\n2+;Tahunan;1;9%\n")
    assert table.rows() == [(1, 1, 1, 0.05, None), (2, 1, 1, 0.09, 120)]


def test_dollars_may_have_three_decimals(tmp_path):
    (tmp_path / "table.csv").write_text("year,v\n1,USD 1.250\n")
    with pytest.raises(InputError, match="decimal mark"):
        read_by_year(tmp_path / "table.csv", None, None, "amount", TablePurpose("expense", "USD"))


def test_an_amount_in_a_title_is_no_unit(tmp_path):
    assert read(tmp_path, "UP di atas 100 juta\nTahun,Biaya\n1,120000\n", kind="amount").rows() == [(1, 120_000)]
    assert read(tmp_path, "Inflation 4 %\nYear,Lapse\n1,0.1\n").rows() == [(1, 0.1)]


def test_the_unit_of_another_column_is_not_borrowed(tmp_path):
    with pytest.raises(InputError, match="may be that of other values"):
        read(tmp_path, "Lapse (%)\nYear,Lapse,Scale\n1,10,0.85\n", "Scale", "multiplier")


def test_a_merged_key_fills_its_rows(tmp_path):
    book = Workbook()
    for row in (["Plan", "Year", "Scale"], ["A", 1, 1.125], [None, 2, 0.9]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(path := tmp_path / "scale.xlsx")
    assert read_by_year(path, None, None, "multiplier").rows() == [("A", 1, 1.125), ("A", 2, 0.9)]


def test_bands_are_cut_only_where_they_differ_between_years(tmp_path):
    table = read(tmp_path, "age,year,v\n18-35,1,0.2\n36-50,1,0.1\n18-50,2+,0.05\n")
    assert table.rows() == [(18, 1, 0.2, 35), (18, 2, 0.05, 35), (36, 1, 0.1, 50), (36, 2, 0.05, 50)]


@pytest.mark.parametrize(
    "text",
    [
        "year,lapse,basis,\n1,0.1,own study,see memo\n2,0.05,judgement,\n",
        "Item,Basis,Year 1,Year 2,Owner\nlapse,own study,0.1,0.05,pricing\nother,judgement,0.3,0.2,sales\n",
    ],
)
def test_notes_do_no_harm_beside_a_chosen_column(tmp_path, text):
    assert read(tmp_path, text, "lapse").rows() == [(1, 0.1), (2, 0.05)]


def test_a_column_of_text_that_tells_rows_apart_is_no_note(tmp_path):
    with pytest.raises(InputError, match="'channel' is not known, and could be a key"):
        read(tmp_path, "channel,year,lapse\nAgency,1,0.1\nBank,1,0.2\n", "lapse")


@pytest.mark.parametrize(
    ("text", "declared", "rows"),
    [
        ("Year,% of premium\n1,0.02\n", {"unit": "share"}, [(1, 0.02)]),
        ("Per 1,000\nYear,v\n1,3\n2,2%\n", {"unit": "%"}, [(1, 0.03), (2, 0.02)]),
        ("Year,20,21-30\n1,0.1,0.2\n", {"across": "issue_age"}, [(20, 1, 0.1, None), (21, 1, 0.2, 30)]),
        ("Year,A1,B1\n1,0.1,0.2\n", {"across": "plan"}, [("A1", 1, 0.1), ("B1", 1, 0.2)]),
        ("junk,7\n,1,0.1,9\n,2,0.05,9\n,3,8,9\n", {"range": "B2:C3"}, [(1, 0.1), (2, 0.05)]),
        ("Year,v\n1,9\nYear,v\n1,0.1\n", {"range": "A3:B9"}, [(1, 0.1)]),
    ],
)
def test_what_is_declared_is_believed(tmp_path, text, declared, rows):
    (tmp_path / "table.csv").write_text(text)
    assert read_by_year(tmp_path / "table.csv", None, None, "share", **declared).rows() == rows
