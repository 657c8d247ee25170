"""Writes the synthetic annuities, riders and education plans of sample_portfolio/, at two year ends.

python -m benchmarks.annuity_sample
"""

import random
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import chdir
from datetime import date, timedelta
from typing import Any

import polars as pl

import valuation
from benchmarks.indonesian_sample import FOLDER, YEAR_ENDS, Policy, months_later, write_extract

SEXES = {"M": "Pria", "F": "Wanita"}
LOADINGS = {"PENSIUN": 1.1, "HARI-TUA": 1.15, "CERDAS": 1.2, "ADB": 2.0, "CI": 1.5}


def _policy(rng: random.Random, number: int, plan: str, ages: Sequence[int], **more: Any) -> Policy:
    """Every ninth life dies, by turns in 2024 and in 2025. Every eighth of the others is new in 2025."""
    months_ago = rng.randrange(12) if number % 8 == 0 and number % 9 else rng.randrange(24, 84)
    died = date(2025 - number % 2, 1, 1) + timedelta(rng.randrange(360)) if number % 9 == 0 else None
    return {
        "policy_id": f"{plan}-{number:03}",
        "plan": plan,
        "sex": rng.choice("MF"),
        "issue_age": rng.choice(ages),
        "issue_date": months_later(date(2025, 12, rng.randint(1, 28)), -months_ago),
        "died": died,
    } | more


def _annuitants(rng: random.Random) -> Iterator[Policy]:
    for number in range(1, 61):
        policy = _policy(rng, number, "PENSIUN", range(55, 61), monthly=rng.randrange(10, 80) * 100_000)
        if number % 27 and number % 10:  # the others are unmarried
            sex, sign = ("F", -1) if policy["sex"] == "M" else ("M", 1)
            policy |= {"sex_2": sex, "issue_age_2": policy["issue_age"] + sign * rng.randrange(7)}
        yield policy | {"alive": "both" if "sex_2" in policy else "first"}
    for number in range(1, 21):
        yield _policy(rng, number, "HARI-TUA", range(35, 46), monthly=rng.randrange(10, 50) * 100_000)


def _cover(rng: random.Random, plan: str, term: int) -> Iterator[Policy]:
    for number in range(1, 31):
        yield _policy(rng, number, plan, range(25, 46), term=term, sum_assured=rng.choice([50, 100, 200]) * 10**6)


def _price(policies: list[Policy]) -> None:
    """Each gross premium is its net level premium with a loading."""
    settings = tomllib.loads((FOLDER / "annuities.toml").read_text(encoding="utf-8"))
    del settings["report"], settings["gpv"]
    settings |= {"methods": ["net_level"], "input": {"annuity_per": "month"}}
    book = pl.from_dicts(policies, infer_schema_length=None).drop("died").rename({"monthly": "annuity"}, strict=False)
    with chdir(FOLDER):
        net = dict(valuation.value(book, settings).premiums.select("policy_id", "level").rows())
    for policy in policies:
        policy["premium"] = int(round(net[policy["policy_id"]] * LOADINGS[policy["plan"]], -3))


def _rupiah(amount: float) -> str:
    return f"{amount:,.0f}".replace(",", ".")


def _row(policy: Policy, on: date) -> dict[str, Any]:
    plan, issued = policy["plan"], policy["issue_date"]
    died = policy["died"] if policy["died"] and policy["died"] <= on else None
    goes_on = plan in ("PENSIUN", "CERDAS")
    row = {
        "No Polis": policy["policy_id"],
        "Kode Produk": plan,
        "Jenis Kelamin": SEXES[policy["sex"]],
        "Usia Masuk": policy["issue_age"],
        "Tanggal Mulai": f"{issued:%d/%m/%Y}",
        "Premi Tahunan": _rupiah(policy["premium"]),
        "Status": "Aktif" if goes_on or not died else "Klaim" if plan == "CI" else "Meninggal",
        "Tanggal Meninggal": f"{died:%d/%m/%Y}" if died else "",
    }
    if "monthly" not in policy:
        row |= {"Masa Asuransi": policy["term"], "UP": _rupiah(policy["sum_assured"])}
        return row | ({"Yang Masih Hidup": "Yatim" if died else "Tertanggung"} if goes_on else {})
    is_married = "sex_2" in policy
    alive = ("Janda/Duda" if is_married else "Tidak Ada") if died else "Keduanya" if is_married else "Peserta"
    return {name.replace(" Tahunan", ""): cell for name, cell in row.items()} | {
        "Manfaat Bulanan": _rupiah(policy["monthly"]),
        "Jenis Kelamin Pasangan": SEXES.get(policy.get("sex_2", "")),
        "Usia Masuk Pasangan": policy.get("issue_age_2"),
        "Yang Masih Hidup": alive if goes_on else "",
    }


def main() -> None:
    rng = random.Random(1)
    files = {
        "anuitas": [*_annuitants(rng)],
        "beasiswa": [*_cover(rng, "CERDAS", 18)],
        "rider": [*_cover(rng, "ADB", 15), *_cover(rng, "CI", 15)],
    }
    _price([policy for policies in files.values() for policy in policies])
    for name, policies in files.items():
        for on in YEAR_ENDS:
            rows = [_row(policy, on) for policy in policies if policy["issue_date"] <= on]
            write_extract(FOLDER / f"annuities_{on.year}" / f"{name}.csv", rows)


if __name__ == "__main__":
    main()
