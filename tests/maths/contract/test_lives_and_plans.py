import pytest
from pytest import approx

from tests.helpers import frame, problems, value
from tests.scalar import builtin

WHOLE_LIFE = {"product": "whole_life", "term": None, "sum_assured": 1}


@pytest.mark.parametrize("ages", [(35, 30), (0, 60), (100, 102), (111, 20)])
@pytest.mark.parametrize("interest", [0, 0.05])
def test_joint_life_and_last_survivor_add_up_to_the_two_lives(ages, interest):
    couple = {"issue_age": ages[0], "rating": 1.5, "sex_2": "F", "issue_age_2": ages[1]}
    statuses = (
        couple | {"lives": "joint_life"},
        couple | {"lives": "last_survivor"},
        {"issue_age": ages[0], "rating": 1.5},
        {"sex": "F", "issue_age": ages[1]},
    )
    policies = value(frame(*(WHOLE_LIFE | each for each in statuses)), basis={"interest": interest}).policies.sort(
        "policy_id"
    )
    for column in ("annuity_due", "net_single_premium"):
        joint, last, one, two = policies[column]
        assert joint + last == approx(one + two, abs=1e-9)
    if not interest:
        assert policies["net_single_premium"].to_list() == approx([1] * 4, abs=1e-9)


@pytest.mark.parametrize("interest", [-0.005, 0, 0.03, 0.15])
def test_a_scaled_table_stays_scaled(interest):
    result = value(frame({}), basis={"interest": interest, "mortality_scale": 0.8})
    table = builtin("tmi_2019", "M")
    assert result.commutation.filter(sex="M")["qx"].to_list() == approx([0.8 * q for q in table[:-1]] + [1])
    assert result.ledger["survival"][1] == approx(1 - 0.8 * table[30])


def test_a_rating_that_brings_q_to_1_ends_the_table_there():
    """De Moivre at 90: q = 1/10, 1/9, 1/8. Eight times that is 1 in the third year."""
    rated = {"issue_age": 90, "rating": 8}
    result = value(
        frame(rated | WHOLE_LIFE, rated | {"term": 4}), basis={"mortality": {"law": "de_moivre", "omega": 100}}
    )
    assert result.ledger["survival"].to_list() == approx([1, 0.2, 0.2 / 9, 0])
    assert problems(result.rejects) == [("P2", "term", "term_past_table")]


def test_rounding_does_not_decide_a_tie():
    policies = frame(
        *(WHOLE_LIFE | {"issue_age": age, "premium_term": paying} for age in range(90) for paying in (None, 20))
    )
    result = value(policies, methods=["canadian", "illinois"])
    applied = result.premiums.join(result.policies, on="policy_id")
    assert set(applied.filter(method="illinois")["method_applied"]) == {"fpt"}
    assert set(applied.filter(method="canadian").remove(premium_term=20)["method_applied"]) == {"fpt"}
    assert set(result.policies.filter(premium_term=20)["new_jersey_eligible"]) == {False}


def test_new_jersey_falls_back_policy_by_policy():
    term = {"product": "term", "term": 30}
    policies = frame(term | {"gross_premium": 10}, term | {"gross_premium": 1}, term, {}, term | {"premium_term": 1})
    premiums = value(policies, basis={"new_jersey_fallback": True}, methods=["new_jersey"]).premiums.sort("policy_id")
    assert premiums["method_applied"].to_list() == ["new_jersey", "fpt", "new_jersey", "illinois", "net_level"]


def test_the_ledger_keeps_negative_reserves_and_the_date_floors_them():
    policy = {"product": "term", "issue_age": 0, "issue_date": "2020-01-01"}
    result = value(frame(policy), "2021-12-31", methods=["net_level", "crvm"])
    assert result.ledger["net_level"][1] < 0 == result.ledger["crvm"][1]
    row = result.reserves.filter(method="net_level").row(0, named=True)
    assert row["calculated"] < 0 == row["reserve"]


def test_plans_give_defaults_and_shapes():
    plans = {
        "EDU": {
            "product": "endowment",
            "term": 3,
            "survival_benefit": {"1": 0.1, "3": 0.5},
            "death_benefit": [0.0],
        }
    }
    blank = {"product": None, "term": None, "issue_age": 90}
    basis = {"mortality": {"law": "de_moivre", "omega": 100}, "interest": 0}
    result = value(frame(blank | {"plan": "edu"}, blank | {"product": "EDU"}), basis=basis, plans=plans)
    assert result.policies["net_single_premium"].to_list() == approx([100 * 0.9 + 500 * 0.7] * 2)
    assert result.ledger["net_level"][-1] == 500


def test_combinations_with_no_sound_meaning_are_rejected():
    plans = {"LOAN": {"death_benefit": "decreasing"}, "STAGED": {"survival_benefit": {12: 0.1}}}
    policies = frame(
        {"plan": "LOAN", "product": "term"},
        {"plan": "LOAN", "product": "term", "premium_term": 1},
        {"plan": "LOAN", "product": "pure_endowment", "premium_term": 1},
        {"plan": "LOAN", "premium_term": 1} | WHOLE_LIFE,
        {"plan": "STAGED"},
        {"lives": "last_survivor"},
        {"lives": "single", "sex_2": "F", "issue_age_2": 30},
        {"rating_2": 2.0},
        {"product": "whole_life", "term": 20},
    )
    result = value(policies, methods=["crvm"], plans=plans)
    assert result.premiums.select("policy_id", "method_applied").rows() == [("P2", "net_level")]
    assert problems(result.rejects) == [
        ("P1", "plan", "unsound_method"),
        ("P3", "product", "unsound_benefit"),
        ("P4", "product", "unsound_benefit"),
        ("P5", "term", "unsound_benefit"),
        ("P6", "issue_age_2", "missing"),
        ("P6", "sex_2", "missing"),
        ("P7", "lives", "conflict"),
        ("P8", "rating_2", "conflict"),
        ("P9", "term", "conflict"),
    ]


MOIVRE = {"mortality": {"law": "de_moivre", "omega": 100}}
CREDIT = {"product": "term", "plan": "X", "issue_age": 90, "term": "18 months", "premium_term": 1, "sum_assured": 1}


def test_a_broken_year_by_hand():
    """q is 1/10 and then half of 1/9. At 21%, the half year earns 10%."""
    result = value(frame(CREDIT | {"issue_date": "2024-03-01"}), "2025-06-01", MOIVRE | {"interest": 0.21})
    last = 1 / 18 / 1.1
    assert result.ledger["net_level"].to_list() == approx([0, last, 0])
    assert result.ledger["calendar_year"].to_list() == [2024, 2025, 2025]
    assert result.ledger["survival"].to_list() == approx([1, 0.9, 0.85])
    assert result.policies["net_single_premium"].item() == approx((0.1 + 0.9 * last) / 1.21)
    assert result.reserves["reserve"][0] == approx(last * (1 - 92 / 184))


def test_a_loan_repaid_monthly_by_hand():
    """With no interest the balances are 18/18 down to 1/18, so the years' means are 12.5/18 and 3.5/18."""
    plans = {"X": {"death_benefit": "decreasing", "loan_repayments": "monthly", "loan_interest": "12%"}}
    result = value(frame(CREDIT | {"loan_interest": "0%"}), basis=MOIVRE | {"interest": 0}, plans=plans)
    assert result.policies["net_single_premium"].item() == approx(0.1 * 12.5 / 18 + 0.05 * 3.5 / 18)


def test_a_return_of_premium_by_hand():
    """Two premiums of 10. Deaths of 0.1 a year get 5 and 10 back, and the 0.7 who are left get 24."""
    policy = CREDIT | {
        "product": "pure_endowment",
        "term": 3,
        "premium_term": 2,
        "sum_assured": 100,
        "gross_premium": 10,
    }
    plans = {"X": {"premium_refund": {"at_end": "120%", "on_death": 0.5}}}
    result = value(frame(policy), basis=MOIVRE | {"interest": 0}, plans=plans)
    assert result.policies["net_single_premium"].item() == approx(0.1 * (5 + 10 + 10) + 0.7 * 124)


def test_loans_and_refunds_with_no_sound_meaning_are_rejected():
    plans = {"X": {"death_benefit": "decreasing"}, "R": {"premium_refund": {"at_end": 1, "on_death": 1}}}
    refunding = {"plan": "R", "gross_premium": 90}
    book = frame(
        CREDIT, *(each | {"term": "10"} for each in ({"plan": "R"}, refunding | {"status": "paid_up"}, refunding))
    )
    rejects = value(book, plans=plans, methods=["net_level", "crvm"]).rejects
    assert problems(rejects) == [
        ("P1", "term_months", "unsound_benefit"),
        ("P2", "gross_premium", "missing"),
        ("P2", "plan", "unsound_method"),
        ("P3", "status", "unsound_benefit"),
        ("P4", "plan", "unsound_method"),
    ]
    assert "loan_repayments" in rejects["message"][0]
