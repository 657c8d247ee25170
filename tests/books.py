"""Seeded random books that reach every product, plan, status and edge."""

import random
from datetime import date, timedelta

from tests.scalar import add_months, status_survival

METHODS = ["net_level", "fpt", "new_jersey", "illinois", "canadian", "crvm", "zillmer", "premium_sufficiency"]
PLANS = {
    "STAGED": {"survival_benefit": {1: 0.05, 3: 0.2, 5: 0.3}},
    "GRADED": {"death_benefit": [0.25, 0.5, 1.0]},
    "LOAN": {"death_benefit": "decreasing", "loan_interest": 0.12},
    "LINE": {"death_benefit": "decreasing"},
    "CREDIT": {"death_benefit": "decreasing", "loan_interest": 0.18, "loan_repayments": "monthly"},
    "REFUND": {"premium_refund": {"at_end": 1.1}},
    "RETURN": {"premium_refund": {"at_end": 0.5, "on_death": [0, 1.0, 1.25]}},
}
_COSTS = {
    "zillmer": {"rate": 0.03},
    "premium_sufficiency": {"acquisition": 0.03, "upkeep_after_premiums": 0.002},
}
BASES = [
    {"name": name} | _COSTS | basis
    for name, basis in {
        "plain": {"mortality": "tmi_2019", "interest": 0.0575},
        "zero": {"mortality": "tmi_2011", "interest": 0.0, "claims": "immediate", "new_jersey_fallback": True},
        "negative": {"mortality": "tmi_1999", "interest": -0.005, "zillmer": {"rate": 0.02, "years": 5}},
        "high": {"mortality": "tmpi_2023", "interest": 0.15, "claims": "mid_year", "mortality_scale": 1.25},
        "moivre": {
            "mortality": {"law": "de_moivre", "omega": 100},
            "interest": 0.025,
            "new_jersey_fallback": True,
        },
        "makeham": {"mortality": {"law": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}, "interest": 0.05},
        "gompertz": {
            "mortality": {"law": "gompertz", "b": 5e-5, "c": 1.09},
            "interest": 0.04,
            "claims": "immediate",
        },
        "weibull": {
            "mortality": {"law": "weibull", "k": 2e-9, "n": 4, "omega": 110},
            "interest": 0.03,
            "mortality_scale": 0.8,
        },
    }.items()
]


def _life(rng, basis):
    sex = rng.choice("MF")
    last = len(status_survival({"sex": sex, "issue_age": 0}, basis)) - 2
    return (
        sex,
        rng.choice([0, last, last - 1, *rng.sample(range(1, 70), 7)]),
        rng.choice([None, None, None, 0.75, 1.5, 3.0]),
    )


def random_policy(rng, number, basis, shapes=True):
    policy = {"policy_id": f"R{number}", "basis": basis["name"], "plan": None, "lives": "single"}
    policy |= zip(("sex", "issue_age", "rating"), _life(rng, basis), strict=True)
    if rng.random() < 0.4:
        policy |= zip(("sex_2", "issue_age_2", "rating_2"), _life(rng, basis), strict=True)
        policy["lives"] = rng.choice(["joint_life", "last_survivor"])
    horizon = len(status_survival(policy, basis)) - 1
    product = rng.choice(["endowment", "term", "whole_life", "pure_endowment"])
    term = horizon if product == "whole_life" else min(horizon, rng.choice([1, 2, 5, 10, 19, 20, 21, 30, 45, 200]))
    months = 12 * term - (rng.randrange(1, 12) if product != "whole_life" and rng.random() < 0.4 else 0)
    plans = [None, None, "REFUND"] + ["STAGED"] * (term >= 5) + ["RETURN"] * shapes
    if shapes and product != "pure_endowment":
        plans += ["GRADED"] + ["CREDIT", "CREDIT", *["LOAN", "LINE"] * (months % 12 == 0)] * (product != "whole_life")
    amount, plan = rng.choice([1.0, 6e6, 1234567.89, 5e9]), rng.choice(plans)
    refunds = plan in ("REFUND", "RETURN")
    return policy | {
        "product": product,
        "plan": plan,
        "term": None if product == "whole_life" else term,
        "term_months": None if product == "whole_life" else months,
        "loan_interest": rng.choice([None, 0.0, 0.0001, 0.09, 0.36]),
        "premium_term": min(max(months // 12, 1), rng.choice([1, 2, 19, 20, 21, 200, 200, 200])),
        "sum_assured": amount,
        "gross_premium": rng.choice([None] * (not refunds) + [0.0007 * amount, 0.02 * amount, 0.3 * amount]),
        "premium_frequency": rng.choice([1, 2, 4, 12]),
        "cash_value": rng.choice([None, None, 0.1 * amount]),
        "status": "paid_up" if rng.random() < 0.12 and not refunds else "in_force",
        "issue_date": rng.choice(
            [date(2024, 2, 29), date(2023, 12, 31), date(2022, 1, 31), date(2025, 12, 31)]
            + [date(2025, 12, 31) - timedelta(rng.randrange(30 * min(months, 300) + 100)) for _ in range(12)]
        ),
    }


def renewal(policy, rng):
    """The record of the next term, which begins as the last ends or after a gap. Some of them then die or lapse."""
    begins = add_months(policy["issue_date"], policy["term_months"]) + timedelta(rng.choice([0, 0, 0, 45, 400]))
    left = {"status": rng.choice(["death", "lapse"]), "exit_date": begins + timedelta(rng.choice([0, 9]))}
    new = {"issue_date": begins, "status": "in_force", "exit_date": None, "sum_assured": 1.5 * policy["sum_assured"]}
    return policy | new | rng.choice([{}, {}, left])


def may_renew(policy, opening, closing):
    """Its cover was running at the opening date, and ends by the closing date or soon after."""
    if not policy["term_months"] or policy["issue_date"] > opening:
        return False
    return opening < add_months(policy["issue_date"], policy["term_months"]) <= closing + timedelta(200)


def random_book(seed, size, basis, shapes=True):
    rng = random.Random(seed)
    return [random_policy(rng, number, basis, shapes) for number in range(size)]
