"""Writes the synthetic Indonesian book of sample_portfolio/, at two year ends. Nobody in it is real.

python -m benchmarks.indonesian_sample
"""

import csv
import random
import tomllib
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

import valuation

FOLDER = Path(__file__).parent.parent / "sample_portfolio"
YEAR_ENDS = (date(2024, 12, 31), date(2025, 12, 31))
MODES = {1: "Tahunan", 2: "Semesteran", 4: "Triwulanan", 12: "Bulanan"}
Policy = dict[str, Any]


def months_later(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, day.day)


def _policy(rng: random.Random, number: str, plan: str, months: int | None, **more: Any) -> Policy:
    """One that is in force at some time in the last year."""
    issued = months_later(date(2025, 12, rng.randint(1, 28)), -rng.randrange(min(months or 999, 170) + 11))
    age, event = rng.randint(22, 52), rng.choices(["", "Meninggal", "Batal", "Tebus"], [92, 2, 3, 3])[0]
    left = date(2025, 1, 1) + timedelta(rng.randrange(365))
    ends = months_later(issued, months) if months else date.max
    return {
        "number": number,
        "plan": plan,
        "sex": rng.choice("MF"),
        "issue_age": age,
        "born": months_later(issued, -12 * age - rng.randrange(1, 12)),
        "issue_date": issued,
        "term_months": months,
        "ends": ends,
        "premium_term": None,
        "sum_assured": rng.choice([25, 50, 75, 100, 150, 200, 300, 500]) * 10**6,
        "loading": rng.uniform(1.2, 1.4),
        "exit": (event, left) if event and issued < left < ends - timedelta(2) else None,
    } | more


def _individual(rng: random.Random) -> Iterator[Policy]:
    terms = {"DWIGUNA": [10, 15, 20], "BEASISWA": [18], "WARISAN": [0], "PROTEKSI": [5, 10, 20], "ROP": [10, 15]}
    for number in range(1, 181):
        plan = rng.choice([*terms, "DWIGUNA", "UNIT-LINK"])
        years = rng.choice(terms.get(plan, [0]))
        policy = _policy(rng, f"IND{number:05d}", plan, 12 * years or None, mode=rng.choice([1, 1, 2, 4, 12, 12]))
        policy["extra"] = rng.choice([0] * 12 + [25, 50, 100])
        paying = {"DWIGUNA": rng.choice([None, None, 5, 1]), "BEASISWA": 10, "WARISAN": 60 - policy["issue_age"]}
        policy["premium_term"] = paying.get(plan)
        yield policy
        if plan == "DWIGUNA" and not policy["premium_term"] and rng.random() < 0.4:
            yield policy | {"plan": "RIDER"}


def _loans(rng: random.Random) -> Iterator[Policy]:
    for number in range(1, 121):
        months, rate = rng.choice([6, 9, 12, 18, 24, 30, 36, 42, 60, 90, 120]), rng.choice([9, 10.5, 12, 14, 18])
        policy = _policy(
            rng, f"AJK-{number % 3 + 1:02d}", "AJK", months, member=f"{number:04d}", loan_interest=rate / 100
        )
        yield policy | {"exit": policy["exit"] if policy["exit"] and policy["exit"][0] == "Meninggal" else None}


def _groups(rng: random.Random) -> Iterator[Policy]:
    for number in range(1, 11):
        scheme = _policy(rng, f"GRP-{number:02d}", "KUMPULAN", 12, exit=None)
        for grade, millions in zip("ABC", (50, 100, 250), strict=True):
            lives = {"sex": rng.choice("MF"), "issue_age": rng.randint(28, 48), "count": rng.randint(3, 120)}
            yield scheme | lives | {"grade": grade, "sum_assured": millions * 10**6}


def _priced(policies: list[Policy]) -> None:
    """Each gross premium is a loaded net premium. A refund depends on the premium, so the two are settled in turn."""
    settings = tomllib.loads((FOLDER / "indonesia.toml").read_text(encoding="utf-8"))
    settings["input"] = {}
    names = ("plan", "sex", "issue_age", "issue_date", "term_months", "premium_term", "sum_assured", "loan_interest")
    for each in policies:
        each["premium"] = each["sum_assured"] / 100
    for _ in range(30):
        rows = [
            {name: each.get(name) for name in names}
            | {"policy_id": str(at), "gross_premium": round(each["premium"]), "rating": 1 + each.get("extra", 0) / 100}
            for at, each in enumerate(policies)
        ]
        premiums = valuation.value(pl.from_dicts(rows, infer_schema_length=None), settings).premiums
        for at, net in premiums.filter(method="net_level").select("policy_id", "level").rows():
            each = policies[int(at)]
            loading = {"ROP": 1.15, "DWIGUNA": each["loading"] - 0.05}.get(each["plan"], each["loading"])
            each["premium"] = net * loading + (0.0008 * each["sum_assured"] if each["plan"] != "AJK" else 0.6 * net)


def _day(day: date | None) -> str:
    return f"{day:%d/%m/%Y}" if day else ""


def _rupiah(amount: float) -> str:
    return f"{round(amount / 100) * 100:,}".replace(",", ".")


def _status(policy: Policy, on: date) -> tuple[str, date]:
    if policy["exit"] and policy["exit"][1] <= on:
        return policy["exit"][0], policy["exit"][1]
    return ("Habis Kontrak", policy["ends"]) if policy["ends"] <= on else ("Aktif", policy["issue_date"])


def _individual_row(policy: Policy, on: date) -> dict[str, object]:
    is_single, (status, since) = policy["premium_term"] == 1, _status(policy, on)
    return {
        "No Polis": policy["number"],
        "Kode Produk": policy["plan"],
        "JK": "LP"[policy["sex"] == "F"],
        "Tgl Lahir": _day(policy["born"]),
        "Usia": on.year - policy["born"].year,
        "Tgl Mulai": _day(policy["issue_date"]),
        "Masa Asuransi (thn)": policy["term_months"] // 12 if policy["term_months"] else "-",
        "Masa Bayar": "s/d usia 60" if policy["plan"] == "WARISAN" else "" if is_single else policy["premium_term"],
        "Cara Bayar": "Sekaligus" if is_single else MODES[policy["mode"]],
        "Uang Pertanggungan": _rupiah(policy["sum_assured"]),
        "Premi": "" if is_single else _rupiah(policy["premium"] / policy["mode"]),
        "Premi Sekaligus": _rupiah(policy["premium"]) if is_single else "",
        "Extra Mortalita": f"{policy['extra']}%" if policy["extra"] else "",
        "Status": status,
        "Tgl Status": _day(since),
        "Saluran": ("Keagenan", "Bancassurance")[int(policy["number"][-1]) % 2],
    }


def _loan_row(policy: Policy, on: date) -> dict[str, object]:
    status, since = _status(policy, on)
    return {
        "No Polis": policy["number"],
        "No Peserta": policy["member"],
        "Jenis Kelamin": ("Laki-laki", "Perempuan")[policy["sex"] == "F"],
        "Usia Masuk": policy["issue_age"],
        "Mulai Asuransi": _day(policy["issue_date"]),
        "Akhir Asuransi": _day(policy["ends"] - timedelta(1)),
        "Tenor": policy["term_months"],
        "Bunga Pinjaman": f"{policy['loan_interest'] * 100:g}%".replace(".", ","),
        "UP": _rupiah(policy["sum_assured"]),
        "Premi Sekaligus": _rupiah(policy["premium"]),
        "Tgl Meninggal": _day(since if status == "Meninggal" else None),
    }


def _group_row(policy: Policy, on: date) -> dict[str, object]:
    return {
        "No Polis": policy["number"],
        "Golongan": policy["grade"],
        "JK": "LP"[policy["sex"] == "F"],
        "Usia Masuk": policy["issue_age"],
        "Tgl Mulai": _day(policy["issue_date"]),
        "Masa Asuransi (bulan)": policy["term_months"],
        "Jumlah Peserta": policy["count"],
        "UP": _rupiah(policy["sum_assured"]),
        "Premi Tahunan": _rupiah(policy["premium"]),
    }


def write_extract(path: Path, rows: list[dict[str, Any]]) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    rng = random.Random(1)
    files = {"individu": (_individual, _individual_row), "ajk": (_loans, _loan_row), "kumpulan": (_groups, _group_row)}
    for name, (make, as_row) in files.items():
        policies = list(make(rng))
        _priced(policies)
        for on in YEAR_ENDS:
            rows = [as_row(policy, on) for policy in policies if policy["issue_date"] <= on]
            write_extract(FOLDER / f"indonesia_{on.year}" / f"{name}.csv", rows)


if __name__ == "__main__":
    main()
