"""Yield curves as they are downloaded."""

import pytest
from openpyxl import Workbook

from tests.ingest.tables.helpers import read_curve
from valuation.errors import InputError

DOWNLOAD = "Government bond yields\n\nTenor Year;Today;Yesterday\n0,5;4,5;4,6\n10;6,125;6,2\n"


def read(folder, text, column=None):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    return read_curve(folder / "curve.csv", None, column)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (DOWNLOAD, "today"),
        ("tenor,rate\n0.5,0.045\n10,0.06125\n", None),
        ("Maturity,Yield to maturity\n6M,4.500\n10Y,6.125\nSource: PHEI\n", None),
        ("No;Jangka waktu;Imbal hasil\n1;6 bulan;4,5%\n2;10 tahun;6,125%\n", None),
        ("Tenor (months),Rate\n6,4.5%\u2064\n120,6.125%\u2064\n", None),
        ("Tenor dalam bulan\nTenor,Rate\n6,4.5\n120,6.125\n", None),
        ("Tenor,Rate\n(bulan),(%)\n6,4.5\n120,6.125\n", None),
        ("Tenor,1/2,10\nYield,4.5,6.125\n", None),
        ("Yesterday,Today,Tenor\n4,4.5,0.5\n6,6.125,10\n", "Today"),
        ("6M,10Y\n4.5,6.125\n", None),
        ("6M,4.5\n10Y,6.125\n", None),
        ("Yields\n,Area A,Area B\n6M,4.5,5\n10Y,6.125,7\n", "Area A"),
        ("Rata-rata dalam bulan ini\ntenor,rate\n0.5,0.045\n10,0.06125\n", None),
        ("Bulan,Desember\n\ntenor,rate\n0.5,0.045\n10,0.06125\n", None),
        ("Kurs USD 16.782\ntenor,rate\n0.5,0.045\n10,0.06125\n", None),
        ("Date,6 Mo,10 Yr\n2025-12-30,4,6\n2025-12-31,4.5,6.125\n", "2025-12-31"),
    ],
)
def test_layouts(tmp_path, text, column):
    assert read(tmp_path, text, column) == [(0.5, 0.045), (10, 0.06125)]


def test_small_rates_are_per_cent_only_if_marked(tmp_path):
    assert read(tmp_path, "Yields in %\nyear,rate\n0,-0.1\n1,0.2\n") == [(0, -0.001), (1, 0.002)]
    assert read(tmp_path, "year,rate\n0,-0.1\n1,0.2\n") == [(0, -0.1), (1, 0.2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOWNLOAD, "'Today', 'Yesterday'.*column = "),
        ("tenor,rate\n1,5\n12M,6\n", "row 3: '12M' repeats"),
        ("tenor,rate\n2,5\n1,6\n", "row 3: '1' is shorter"),
        ("tenor,rate\n1,5\n2,\n", "row 3: the value is blank"),
        ("tenor,rate\n,5\n2,6\n", "row 2: '' is not a tenor"),
        ("tenor,rate\n1,5\n2,n/a\n", "row 3: 'n/a' is not a number"),
        ("tenor,rate\n1,5\n2,51\n", "row 3: '51' reads as 51.00%"),
        ("tenor,rate\n1,5\n360,6\n", "row 3: '360' is not a tenor from 0 to 200"),
        ("tenor,rate\n-1,5\n2,6\n", "row 2: '-1' is not a tenor from 0"),
        ("tenor,rate\n1,5,25\n2,6,5\n", "row 2: '25' is under no heading"),
        ("tenor,rate\n1,5%\n2,0.06\n", "row 3: '0.06' has no % sign"),
        ("tenor,a,tenor,b\n1,5,3,7\n2,6,4,8\n", "column = "),
        ("Date,O/N,1Y,2Y\n2025-12-31,4,5,6\n", "'O/N' is not a tenor"),
        ("tenor,rate\n1,5\nlong,n/a\n", "row 3: 'long' is not a tenor"),
        ("a,b\n1,5\n", "needs tenors"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)curve.csv.*{message}"):
        read(tmp_path, text)


def test_a_workbook_of_two_curves_needs_a_sheet(tmp_path):
    book = Workbook()
    for name, rate in (("IDR", 6.125), ("USD", 4.125)):
        sheet = book.create_sheet(name)
        sheet.append(["Tenor", "Yield"])
        sheet.append([0.25, rate])
    book.save(path := tmp_path / "curves.xlsx")
    assert read_curve(path, "usd", None) == [(0.25, 0.04125)]
    with pytest.raises(InputError, match=r"(?s)'IDR', 'USD'.*sheet = "):
        read_curve(path, None, None)
