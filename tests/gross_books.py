"""Seeded random gross premium bases, and books that they can project."""

import random
from datetime import date

from tests.books import BASES, PLANS, random_book
from tests.helpers import write

CURVE = [(0.25, 0.041), (1, 0.049), (3, 0.056), (7.5, 0.063), (20, 0.07)]


def random_gpv(rng, number):
    """Each number takes the next step, timing of claims, discount and form of surrender value."""
    return {
        "name": "g",
        "step": ["month", "month", "year"][number % 3],
        "claims": ["middle", "start", "end", "middle"][number % 4],
        "fractional_ages": rng.choice(["udd", "constant_force"]),
        "discount": [0.065, [0.03, -0.005, 0.08], {"kind": "par", "spread": 0.005}, {"kind": "spot"}, 0.0][number % 5],
        "mortality_scale": rng.choice([0.85, [0.5, 0.8, 1.3]]),
        "lapse": rng.choice([[0.1, 0.06, 0.03], 0.2, [0.3, 0.0, 1.0, 0.05]]),
        "surrender_value": [
            [0, 0.05, 0.12],
            {"reserve": "fpt", "share": [0, 0.8, 1]},
            {"unexpired_premium": 0.6},
            {"reserve": "zillmer", "share": 0.9},
        ][number // 2 % 4],
        "commission": [0.3, 0.1, 0.0],
        "acquisition": {"per_policy": 0.01, "of_sum_assured": 0.005, "of_premium": 0.04},
        "upkeep": {"per_policy": [0.004, 0.002], "of_premium": 0.03, "of_sum_assured": 0.0005},
        "claim_expense": 0.02,
        "inflation": rng.choice([0.0, 0.04]),
        "margin": rng.choice([{}, *[{"mortality": 0.1, "lapse": -0.2, "expenses": 0.05, "discount": -0.005}] * 3]),
        "reinsurance": {"quota_share": 0.5, "retention": 1e6, "premium": 0.9},
        "unearned_deduction": 0.2,
    } | rng.choice([{}, {"mortality": {"law": "makeham", "a": 0.0005, "b": 3e-6, "c": 1.1, "omega": 131}}])


def with_close_settings(gpv, number, is_dated):
    """Adverse margins, interpolated surrender values and a date of prices, each on some of the numbers."""
    adverse = [["lapse"], ["mortality", "lapse"], [], ["mortality"]][number % 4]
    gpv = gpv | {"margin": gpv["margin"] | {"adverse": adverse}}
    if number % 8 == 1 or number > 13:
        gpv |= {"surrender_between_years": "interpolated"}
    if number > 13:
        gpv |= {"surrender_value": [0.02, 0.05, 0.12, 0.3, 0.2, 0.5]}
    return gpv | ({"prices_at": date(2024, 6, 30), "inflation": 0.04} if is_dated and number % 2 else {})


def for_scalar(gpv):
    discount = gpv["discount"]
    return gpv | {"discount": discount | {"points": CURVE}} if isinstance(discount, dict) else gpv


def for_product(gpv, folder):
    if not isinstance(gpv["discount"], dict):
        return gpv
    curve = write(folder / "curve.csv", "tenor,yield\n" + "".join(f"{tenor},{rate}\n" for tenor, rate in CURVE))
    return gpv | {"discount": gpv["discount"] | {"curve": str(curve)}}


def gross_book(seed, size, basis, gpv, is_dated):
    """Issue dates crowd the ends of months. Without a date, some premiums are left to break even."""
    rng, book = random.Random(seed), []
    for policy in random_book(seed, size, basis):
        if gpv["step"] == "year" and (policy["term_months"] or 0) % 12:
            continue
        issued = policy["issue_date"]
        if rng.random() < 0.4 and issued.year < 2025:
            issued = date(issued.year, rng.choice([1, 3, 8]), rng.choice([28, 29, 30, 31]))
        policy |= {"issue_date": issued, "policy_count": rng.choice([1, 1, 7])}
        turn = len(book) % 5
        policy["ceded_sum_assured"] = policy["sum_assured"] / 4 if turn in (1, 2) else None
        policy["ceded_share"] = {2: 0.3, 3: 1.0}.get(turn)
        if policy["gross_premium"] is None and is_dated:
            policy["gross_premium"] = 0.03 * policy["sum_assured"]
        if "unexpired_premium" in gpv["surrender_value"]:
            policy |= {"premium_term": 1, "premium_frequency": 1}
        book.append(policy)
    return book


def gross_case(number, size, is_dated):
    basis, gpv = BASES[number % len(BASES)], random_gpv(random.Random(number), number)
    gpv = with_close_settings(gpv, number, is_dated)
    return basis, gpv, gross_book(number, size, basis, gpv, is_dated)


def settings_for(basis, gpv, folder, **more):
    gross = {"basis": [for_product(gpv, folder)]} | more
    return {"methods": ["gpv"], "basis": [basis], "plans": PLANS, "gpv": gross, "input": {"decimal": "."}}
