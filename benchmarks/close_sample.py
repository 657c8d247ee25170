"""Writes sample_portfolio/close: a synthetic office's extracts at three dates, and its workbook of assumptions.

python -m benchmarks.close_sample
"""

import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl
import xlsxwriter

import valuation
from benchmarks.indonesian_sample import FOLDER, MODES, Policy, months_later, write_extract

OFFICE = FOLDER / "close"
DATES = (date(2024, 12, 31), date(2025, 12, 31), date(2026, 1, 31))
AGES, TERMS = range(25, 51), (10, 15, 20)
PRICING = {"basis": [{"name": "pricing", "mortality": "tmi_2019", "interest": "5%"}]}
PLANS = ("DWIGUNA", "PROTEKSI", "AJK", "PENSIUN")
LAPSES = {"1": (0.12, 0.2, 0.04, 0), "2-3": (0.08, 0.12, 0.04, 0), "4+": (0.04, 0.06, 0.04, 0)}
COMMISSION = {"1": (0.3, 0.35, 0.15, 0.02), "2": (0.1, 0.1, 0, 0), "3+": (0.02, 0.05, 0, 0)}
EXPENSES = ((150_000, 0.03, 500_000), (60_000, 0.03, 500_000), (12_000, 0, 250_000), (120_000, 0, 250_000))
YIELDS = {  # by tenor, at each date
    1: (0.066, 0.056, 0.055),
    3: (0.068, 0.059, 0.0585),
    5: (0.069, 0.061, 0.061),
    10: (0.07, 0.064, 0.0645),
    20: (0.071, 0.067, 0.0675),
    30: (0.0715, 0.068, 0.0685),
}


def _policy(rng: random.Random, number: str, plan: str, months: int, exits: dict[str, float]) -> Policy:
    """One that is in force at some time between the first date and the last. `exits` has their yearly chances."""
    issued = months_later(date(2026, 1, rng.randint(1, 28)), -rng.randrange(min(months, 150) + 12))
    ends = months_later(issued, months)
    status, left = "Habis Kontrak", ends
    for event, chance in exits.items():
        day = max(issued, DATES[0]) + timedelta(1 + int(365 * rng.expovariate(chance)))
        if day < left - timedelta(2):
            status, left = event, day
    age = rng.choice(AGES)
    return {
        "policy_id": number,
        "plan": plan,
        "product": "endowment" if plan == "DWIGUNA" else "term",
        "sex": rng.choice("MF"),
        "issue_age": age,
        "issue_date": issued,
        "term_months": months,
        "sum_assured": rng.choice([50, 75, 100, 150, 200, 300, 500]) * 10**6,
        "exit": (status, left),
    }


def _net_premiums(policies: list[Policy], **more: Any) -> dict[str, float]:
    book = pl.from_dicts([each | more | {"exit": None} for each in policies]).drop("exit")
    return dict(valuation.value(book, PRICING).premiums.filter(method="net_level").select("policy_id", "level").rows())


def _rupiah(amount: float) -> str:
    return f"{round(amount / 100) * 100:,}".replace(",", ".")


def _individual(rng: random.Random) -> Iterator[Policy]:
    policies = []
    for number in range(1, 301):
        plan = rng.choices(["DWIGUNA", "PROTEKSI", "UNIT-LINK"], [6, 3, 1])[0]
        exits = {"Meninggal": 0.004, "Batal" if plan == "PROTEKSI" else "Tebus": 0.07}
        policies.append(_policy(rng, f"IND{number:04d}", plan, 12 * rng.choice(TERMS), exits))
    net = _net_premiums(policies)
    for each in policies:
        columns = {
            "Masa Asuransi (tahun)": each["term_months"] // 12,
            "Uang Pertanggungan": _rupiah(each["sum_assured"]),
            "Premi Tahunan": _rupiah(net[each["policy_id"]] * (1.05 if each["plan"] == "DWIGUNA" else 1.2) + 100_000),
            "Cara Bayar": MODES[rng.choice([1, 1, 4, 12])],
            "Saluran": rng.choice(["Keagenan", "Bancassurance"]),
        }
        yield each | {"columns": columns}


def _loans(rng: random.Random) -> Iterator[Policy]:
    exits = {"Meninggal": 0.004, "Tebus": 0.04}
    policies = [
        _policy(rng, f"AJK{number:04d}", "AJK", rng.choice([24, 36, 60, 120]), exits) for number in range(1, 151)
    ]
    net = _net_premiums(policies, premium_term=1)  # of level cover, which is about twice a loan's
    for each in policies:
        columns = {
            "Tenor (bulan)": each["term_months"],
            "Bunga Pinjaman": f"{rng.choice([9, 12, 14])}%",
            "Uang Pertanggungan": _rupiah(each["sum_assured"]),
            "Premi Sekaligus": _rupiah(0.9 * net[each["policy_id"]]),
        }
        yield each | {"columns": columns}


def _annuities(rng: random.Random) -> Iterator[Policy]:
    """Nobody comes or dies in the last month, so that the guide has a doubt to accept."""
    for number in range(1, 21):
        monthly = rng.randint(10, 40) * 100_000
        yield {
            "policy_id": f"ANU{number:04d}",
            "plan": "PENSIUN",
            "sex": rng.choice("MF"),
            "issue_age": rng.randint(55, 60),
            "issue_date": months_later(date(2025, 9, 20), -7 * (20 - number)),
            "exit": ("Meninggal", date(2025, 8, 19) if number == 2 else date.max),
            "columns": {"Manfaat Bulanan": _rupiah(monthly), "Premi Sekaligus": _rupiah(175 * monthly)},
        }


def _row(policy: Policy, on: date) -> dict[str, object]:
    status, left = policy["exit"]
    return {
        "No Polis": policy["policy_id"],
        "Kode Produk": policy["plan"],
        "JK": "LP"[policy["sex"] == "F"],
        "Usia Masuk": policy["issue_age"],
        "Tgl Mulai": f"{policy['issue_date']:%d/%m/%Y}",
        **policy["columns"],
        "Status": status if left <= on else "Aktif",
        "Tgl Keluar": f"{left:%d/%m/%Y}" if left <= on else "",
    }


def _surrender_values() -> Iterator[list[int]]:
    """Per 1,000: a man's net level reserve, less a charge that runs off over five years."""
    for age in AGES:
        for term in TERMS:
            policy = {"policy_id": "1", "product": "endowment", "sex": "M", "issue_age": age, "term": term}
            ledger = valuation.value(pl.DataFrame([policy | {"sum_assured": 1000}]), PRICING).ledger
            reserves = ledger.sort("policy_year")["net_level"][1:]
            yield [age, term, *(round(each * min(1, year / 4)) for year, each in enumerate(reserves))]


def _write_workbook() -> None:
    sheets: dict[str, tuple[str, list[Any], list[list[Any]]]] = {
        "Lapse": ("Tingkat lapse", ["Tahun Polis", *PLANS], [[year, *rates] for year, rates in LAPSES.items()]),
        "Komisi": ("Komisi", ["Tahun Polis", *PLANS], [[year, *rates] for year, rates in COMMISSION.items()]),
        "Biaya": (
            "Asumsi biaya",
            ["Kode Produk", "Pemeliharaan per Polis", "Pemeliharaan % Premi", "Biaya Klaim"],
            [[plan, *amounts] for plan, amounts in zip(PLANS, EXPENSES, strict=True)],
        ),
        "NT DWIGUNA": (
            "Nilai Tunai per 1.000 UP",
            ["Usia Masuk", "Masa Asuransi", *range(1, max(TERMS) + 1)],
            list(_surrender_values()),
        ),
        "Yield": (
            "Kurva spot",
            ["Tenor", *(f"IDR {on}" for on in DATES)],
            [[tenor, *rates] for tenor, rates in YIELDS.items()],
        ),
    }
    with xlsxwriter.Workbook(OFFICE / "Asumsi.xlsx") as book:
        book.set_properties({"title": "Synthetic assumptions", "created": datetime(2026, 1, 31)})  # the same bytes
        bold, percent, whole = map(book.add_format, ({"bold": True}, {"num_format": "0.00%"}, {"num_format": "#,##0"}))
        for name, (title, headings, rows) in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 1 if name.startswith("NT") else len(headings), 22)
            sheet.write(0, 0, f"{title} (data sintetis)", bold)
            sheet.write_row(2, 0, headings, bold)
            for at, row in enumerate(rows, 3):
                for column, value in enumerate(row):
                    is_share = isinstance(value, float) or (value == 0 and not name.startswith("NT"))
                    sheet.write(at, column, value, percent if is_share else whole)


def main() -> None:
    rng = random.Random(1)
    for name, make in {"individu": _individual, "ajk": _loans, "anuitas": _annuities}.items():
        policies = list(make(rng))
        for on in DATES:
            rows = [_row(policy, on) for policy in policies if policy["issue_date"] <= on]
            write_extract(OFFICE / str(on) / f"{name}.csv", rows)
    _write_workbook()


if __name__ == "__main__":
    main()
