"""Sound tables, spoilt in one ordinary way at a time. The total stays, or a refusal or doubt names that very table."""

import csv
import random
from datetime import date
from itertools import product

import pytest

from tests.helpers import frame, value
from tests.scalar import builtin
from valuation import InputError
from valuation.basis.load import parse_settings
from valuation.ingest.tables.load import load_assumptions

pytestmark = pytest.mark.slow
ON = date(2025, 12, 31)
POLICY = {"issue_age": 35, "term": 20, "sum_assured": 1e8, "gross_premium": 3.6e6, "issue_date": "2024-03-01"}
BOOK = frame(*(POLICY | each for each in ({"plan": "A"}, {"plan": "B", "sex": "F"})))
PROSE = [
    *("Per {n} Desember 2025", "per {n}/12/2025", "Appendix {n}", "Lampiran {n}00", "Radix 100000", "Annex {n}0"),
    *("Studi atas {n} ribu polis", "Bunga {n}%", "{n} per 1.000 polis diperiksa", "Rata-rata dalam bulan ini"),
    *("Lampiran K", "Appendix F", "Kurs USD 16.782", "Sampai Rp 1.000.000", "Rev. {n}, oleh M. Yusuf"),
    *("Catatan: % lain ada di lampiran", "Index 100", "Laporan per bulan Desember", "Ribuan data telah diperiksa"),
]
# Each table's heading, and the range of its values. The first year's are the highest, as they usually are.
BY_YEAR = {
    "lapse": ("Lapse", 0.01, 0.2),
    "commission": ("Komisi", 0.02, 0.5),
    "surrender_value": ("Nilai tunai", 0.1, 0.9),
    "mortality_scale": ("Faktor", 0.6, 1.3),
    "of_premium": ("Biaya", 0.01, 0.06),
    "of_sum_assured": ("Biaya", 0.0005, 0.003),
    "per_policy": ("Biaya", 50_000, 200_000),
}
TABLES = [*BY_YEAR, "discount", "mortality"]


def sound(name, rng):
    """Its headings and rows. The numbers that are values are floats."""
    if name == "discount":
        return ["Tenor", "IDR 31/12/2025"], [[tenor, round(rng.uniform(0.04, 0.08), 4)] for tenor in (1, 5, 10, 20)]
    if name == "mortality":
        rates = zip(builtin("tmi_2019", "M"), builtin("tmi_2019", "F"), strict=True)
        return ["Usia", "Pria", "Wanita"], [[age, *map(float, each)] for age, each in enumerate(rates) if age < 70]
    heading, low, high = BY_YEAR[name]
    digits = -3 if name == "per_policy" else 4
    rows = []
    for plan in "AB":
        values = sorted((round(rng.uniform(low, high), digits) for _ in range(4)), reverse=True)
        rows += [[plan, year, each] for year, each in enumerate(values, 1)]
    return ["Plan", "Tahun", heading], rows


def written(rows, show):
    return [[show(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]


def plain(number):
    return f"{number:.10g}"


def per_cent(number):
    return f"{number * 100:.10g}"


def titled(header, rows, rng):
    return [[rng.choice(PROSE).format(n=rng.choice([1, 10, 10, 31]))], header, *written(rows, plain)]


def footnoted(header, rows, rng):
    return [header, *written(rows, plain), [], [rng.choice(PROSE).format(n=rng.choice([1, 10, 10, 31]))]]


def lost_sign(header, rows, rng):
    return [header, *written(rows, per_cent)]


def one_lost_sign(header, rows, rng):
    cells = written(rows, lambda number: f"{per_cent(number)}%")
    row = rng.choice(cells[:-1])
    row[-1] = row[-1].removesuffix("%")
    return [header, *cells]


def shares_under_per_cent(header, rows, rng):
    return [[rng.choice(["(dalam %)", "Rates in per cent", "per 1.000"])], header, *written(rows, plain)]


def blank(header, rows, rng):
    cells = written(rows, plain)
    rng.choice(cells[1:50])[-1] = rng.choice(["", "-", "n/a", "#N/A"])
    return [header, *cells]


def trailing_blanks(header, rows, rng):
    cells = written(rows, plain)
    for row in cells[-rng.randint(1, 3) :]:
        row[-1] = ""
    return [header, *cells]


def old_column(header, rows, rng):
    old = header[-1].replace("2025", "2024") if "2025" in header[-1] else f"{header[-1]} 2024"
    return [[*header[:-1], old, header[-1]], *written([[*row[:-1], row[-1] * 0.9, row[-1]] for row in rows], plain)]


SPOILS = [titled, footnoted, lost_sign, one_lost_sign, shares_under_per_cent, blank, trailing_blanks, old_column]


def settings_for(name, path, **declared):
    given = (
        {"curve": str(path), "kind": "spot"}
        if name == "discount"
        else {"file" if name == "mortality" else "table": str(path)}
    )
    own = (
        {name: given | declared}
        if name in ("discount", "mortality", *list(BY_YEAR)[:4])
        else {"upkeep": {name: given | declared}}
    )
    basis = {"name": "g", "discount": "6%", "lapse": "5%", "surrender_value": 0.1} | own
    return {
        "methods": ["gpv"],
        "basis": [{"name": "n", "mortality": "tmi_2019", "interest": "5.75%"}],
        "gpv": {"basis": [basis]},
    }


def saved(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def rates(settings, folder):
    """All that a total depends on, and any doubts about it."""
    loaded = load_assumptions(parse_settings(settings, "basis.toml"), folder, "basis.toml", ON)
    return [each.rows() for each in loaded.model.datasets.values()], loaded.doubts


NO_SIGN_TO_LOSE = [("per_policy", lost_sign), ("per_policy", one_lost_sign)]


@pytest.mark.parametrize(("name", "spoil"), [each for each in product(TABLES, SPOILS) if each not in NO_SIGN_TO_LOSE])
def test_one_spoiling(tmp_path, name, spoil):
    is_prose = spoil in (titled, footnoted)
    for seed in range(12 if is_prose else 3):
        rng = random.Random(f"{name} {spoil.__name__} {seed}")
        header, rows = sound(name, rng)
        right = settings_for(name, saved(tmp_path / "sound.csv", [header, *written(rows, plain)]))
        expected, doubts = rates(right, tmp_path)
        assert not doubts
        stale = {"column": "IDR 31/12/2024"} if (name, spoil) == ("discount", old_column) and seed else {}
        spoilt = settings_for(name, saved(tmp_path / "spoilt.csv", spoil(header, rows, rng)), **stale)
        if is_prose:  # which must not even raise a doubt
            assert rates(spoilt, tmp_path) == (expected, []), (tmp_path / "spoilt.csv").read_text()
            continue
        try:
            if rates(spoilt, tmp_path) == (expected, []):
                continue
            result = value(BOOK, ON, **{key: each for key, each in spoilt.items() if key != "basis"})
        except InputError as refusal:
            assert "spoilt.csv" in str(refusal)
            continue
        if not any("spoilt.csv" in doubt.seen for doubt in result.doubts):
            total = (
                value(BOOK, ON, **{key: each for key, each in right.items() if key != "basis"}).gpv["calculated"].sum()
            )
            assert result.rejects.is_empty() and result.gpv["calculated"].sum() == pytest.approx(total, abs=0.005), seed
