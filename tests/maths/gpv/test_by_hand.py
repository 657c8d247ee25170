"""Small cases worked by hand. On De Moivre's law to 100, a life of 90 has q = 1/10 and then 1/9."""

from datetime import date

import pytest
from pytest import approx

from tests.helpers import frame, problems, value, write
from valuation import InputError

MOIVRE = {"mortality": {"law": "de_moivre", "omega": 100}, "interest": 0}
POLICY = {
    "product": "term",
    "issue_age": 90,
    "term": 2,
    "sum_assured": 1200,
    "gross_premium": 120,
    "issue_date": "2025-01-01",
}
ON = "2025-06-30"


def gross(records, on=ON, top=None, **basis):
    gpv = {"basis": [{"name": "g", "discount": 0} | basis]} | (top or {})
    return value(frame(*(POLICY | each for each in records)), on, MOIVRE, methods=["gpv"], gpv=gpv)


def test_the_first_step_is_broken_and_a_premium_due_on_the_date_is_past():
    """On 1 July half a year has gone: 0.95 are alive, 0.15 more will die, and 0.9 will pay again."""
    row = gross([{}], "2025-07-01").gpv.row(0, named=True)
    assert (row["pv_death"], row["pv_premiums"]) == approx((1200 * 0.15 / 0.95, 120 * 0.9 / 0.95))
    assert gross([{}], "2026-01-01").gpv["pv_premiums"].item() == 0


def test_cash_flows_fall_in_their_calendar_months():
    """Issued on the 20th, so the middle of a policy month is in the next calendar month."""
    flows = gross([{"issue_date": "2025-01-20", "term": "3 months", "premium_frequency": 12}], "2025-01-20").cash_flows
    assert flows["month"].to_list() == [date(2025, 1, 31), date(2025, 2, 28), date(2025, 3, 31), date(2025, 4, 30)]
    assert flows["death"].to_list() == approx([0, 10, 10, 10])
    assert flows["premiums"].to_list() == approx([0, 10 * 119 / 120, 10 * 118 / 120, 0])
    assert flows["policies"].to_list() == approx([1, 119 / 120, 118 / 120, 0])


@pytest.mark.parametrize(
    ("floor", "reserves", "plan_floor"), [("policy", [120, 0], 0), ("plan", [120, -180], 60), ("none", [120, -180], 0)]
)
def test_floors(floor, reserves, plan_floor):
    """At issue, with its first premium paid, each is worth 240 of claims less 0.9 premiums."""
    result = gross([{"gross_premium": 400 / 3}, {"gross_premium": 1400 / 3}], "2025-01-01", {"floor": floor})
    assert result.gpv.sort("policy_id")["reserve"].to_list() == approx(reserves)
    assert result.gpv_plans.select("plan_floor", "reserve").row(0) == (plan_floor, sum(reserves) + plan_floor)


def test_short_cover_holds_its_unearned_premium_and_the_plan_its_unexpired_risk():
    """On 1 July, 184 of 365 days are left, and the claims to come are 1200 x 0.05 / 0.95 = 63.16."""
    result = gross([{"term": 1, "gross_premium": 73}], "2025-07-01", unearned_deduction="50%")
    assert result.gpv.select("unearned_premium", "reserve").row(0) == approx((18.4, 18.4))
    assert list(map(float, result.gpv_plans.select("unexpired_risk", "reserve").row(0))) == [44.76, 63.16]


def test_the_retention_is_for_each_policy_of_a_row():
    treaty = {"quota_share": "50%", "retention": 100, "premium": "75%"}
    row = gross([{"policy_count": 3}], None, reinsurance=treaty).gpv.row(0, named=True)
    assert row["reinsurance_asset"] == approx(900 / 1200 * 240 * 0.25)


def test_margins_that_lower_a_plan_get_a_warning():
    assert "margins lower the total of plan term" in gross([{}], margin={"mortality": "-10%"}).warnings[0]
    assert gross([{}], margin={"mortality": "10%"}).warnings == []


def test_tables_are_joined_by_their_keys_and_a_policy_with_no_row_is_rejected(tmp_path):
    table = write(tmp_path / "lapse.csv", "plan,sex,year,lapse %\nA,M,1,10\nA,M,2,50\nA,F,1,30\nB,M,1,0\n")
    records = [{"plan": "a"}, {"plan": "A", "sex": "F"}, {"plan": "B"}, {"plan": "B", "sex": "F"}]
    result = gross([each | {"term": 3} for each in records], None, lapse={"table": str(table)}, step="year")
    assert result.gpv.sort("policy_id")["pv_premiums"].to_list() == approx(
        [120 * (1 + 0.9 * 0.9 + 0.8 * 0.45), 120 * (1 + 0.9 * 0.7 + 0.8 * 0.49), 120 * 2.7]
    )
    assert problems(result.rejects) == [("P4", "plan", "no_assumption")]


@pytest.mark.parametrize(
    ("record", "basis", "on", "problem", "says"),
    [
        ({"currency": "USD"}, {}, ON, ("currency", "no_basis"), 'currency = "USD"'),
        ({}, {"where": {"plan": "X"}}, ON, ("plan", "no_basis"), "gpv.basis"),
        ({"gross_premium": None}, {}, ON, ("gross_premium", "missing"), "gross premium"),
        ({"gross_premium": None}, {"commission": "100%"}, None, ("gross_premium", "missing"), "break even"),
        ({"product": "endowment"}, {"lapse": 0.1}, ON, ("plan", "no_assumption"), "surrender_value"),
        ({}, {"surrender_value": {"unexpired_premium": 0.5}}, ON, ("premium_term", "unsound_method"), "single premium"),
        ({"term": "18 months", "premium_term": 1}, {"step": "year"}, ON, ("term_months", "unsound_method"), "step"),
        ({}, {"mortality": {"law": "de_moivre", "omega": 91}}, ON, ("term", "term_past_table"), "1 years"),
        ({}, {"mortality": {"law": "de_moivre", "omega": 80}}, ON, ("issue_age", "age_outside_table"), "rates"),
    ],
)
def test_a_policy_that_cannot_be_projected_is_rejected_with_its_reason(record, basis, on, problem, says):
    result = gross([record], on, **basis)
    assert problems(result.rejects) == [("P1", *problem)] and says in result.rejects["message"][0]
    assert result.ledger.is_empty()


def test_a_premium_is_needed_only_where_the_value_depends_on_it():
    records = [{"premium_term": 1}, {"status": "paid_up"}, {"status": "lapse"}]
    result = gross([each | {"gross_premium": None} for each in records])
    assert (result.rejects.height, result.gpv.height) == (0, 2)
    assert gross([{"gross_premium": None}], None, commission=["120%", "5%"]).rejects.is_empty()


def test_doubts():
    single = gross([{"premium_term": 1, "premium_frequency": 12, "gross_premium": 250}], None)
    assert [each.code for each in single.doubts] == ["single_premium"] and single.gpv["pv_premiums"].item() == 250
    assert [each.code for each in gross([{"gross_premium": 0}]).doubts] == ["premium_level"]


@pytest.mark.parametrize(
    ("basis", "says"),
    [
        ({"discount": {"curve": "y.csv"}}, "discount: a curve needs kind"),
        ({"discount": {"curve": "y-{date}.csv", "kind": "spot"}}, "there is no file y-2025-06-30.csv"),
        ({"discount": 6.5}, 'discount no. 1: 6.5 would be 650%. Write "6.5%"'),
        ({"lapse": [0.1, 6]}, 'lapse no. 2: 6 would be 600%. Write "6%"'),
        ({"lapse": "120%"}, "lapse no. 1: this must be at most 1"),
        ({"lapse": {"tabel": "x"}}, "Did you mean 'table'"),
        ({"margin": {"mortality": 10}}, "margin, mortality: 10 would be 1000%"),
        ({"reinsurance": {"quota_share": 0.5}}, "reinsurance, premium: this key is required"),
        ({"surrender_value": {"reserve": "fbt"}}, "Did you mean 'fpt'"),
        ({"surrender_value": {"reserve": "zillmer"}}, "needs zillmer"),
        ({"where": {"currency": "USD"}}, 'currency = "USD"'),
    ],
)
def test_a_faulty_basis_is_refused_by_its_key(basis, says):
    with pytest.raises(InputError) as refusal:
        gross([{}], **basis)
    assert says in str(refusal.value)


def test_a_policy_that_nobody_expected_to_stay_is_valued_beside_one_that_is_newer():
    """All lapse in year 2. The older policy is in year 3 all the same, where q = 1/8, and has no premium to come."""
    policies = [{"term": 3, "issue_date": day} for day in ("2025-06-30", "2023-06-30", "2023-06-30")]
    rows = gross(policies, lapse=[0, 1, 0]).gpv.sort("policy_id")
    assert rows["pv_death"].to_list() == approx([1200 * (0.1 + 0.1 / 12), 1200 / 8, 1200 / 8])
    assert rows["pv_premiums"].to_list() == approx([120 * 0.9, 0, 0])
