"""The settings of a close, worked by hand on the policies of test_by_hand.py."""

from datetime import date

import pytest
from pytest import approx

from tests.helpers import TMI_2019, cli, dataset, frame, problems, run, sql, toml, value, write
from tests.maths.gpv.test_by_hand import gross
from tests.maths.net.test_movement import two_runs
from tests.reports.reading import page, page_table
from valuation import InputError

TREATY = {"premium": 0.25}
FLOOR = {"floor": "none", "cash_value_floor": "surrender_value"}
SAVINGS = {"product": "endowment", "issue_age": 40, "term": 5, "gross_premium": 600}
ON_JULY_1 = 1200 * 0.15 / 0.95  # pv_death


def codes(result):
    return [doubt.code for doubt in result.doubts]


def test_the_cost_on_the_first_years_premium_counts_each_instalment_of_that_year():
    records = [{}, {"premium_frequency": 4}, {"premium_term": 1}, {"term": "6 months", "premium_frequency": 12}]
    rows = gross(records, None, acquisition={"of_premium": "50%"}).gpv.sort("policy_id")
    assert rows["pv_expenses"].to_list() == approx([60, 60, 60, 30])


def test_costs_and_lapses_come_from_tables_by_plan_and_risk_class(tmp_path):
    costs = write(tmp_path / "costs.csv", "plan,at issue,each claim\nA,30,100\nB,70,200\n")
    scales = write(tmp_path / "scales.csv", "risk_class,scale\nSMOKER,2\nother,1\n")
    rows = gross(
        [{"plan": "A", "risk_class": "Smoker", "term": 1}, {"plan": "B", "risk_class": "OTHER", "term": 1}],
        None,
        acquisition={"per_policy": {"table": str(costs), "column": "at issue"}},
        claim_expense={"table": str(costs), "column": "each claim"},
        mortality_scale={"table": str(scales)},
    ).gpv.sort("policy_id")
    assert rows["pv_expenses"].to_list() == approx([30 + 0.2 * 100, 70 + 0.1 * 200])


def test_expenses_start_at_the_prices_of_the_valuation_date():
    def expenses(**more):
        return gross([{}], claim_expense=50, upkeep={"per_policy": 12}, inflation=0.1, **more).gpv["pv_expenses"].item()

    assert expenses(prices_at=date(2021, 6, 30)) == approx(expenses() * 1.1**4)  # 1,461 days
    with pytest.raises(InputError, match=r"prices_at.*Give --date"):
        gross([{}], None, prices_at=date(2021, 6, 30))
    for year in (1, 1924, 2042, 2204):
        with pytest.raises(InputError, match=rf"prices_at.*{year:04}-12-31 is over \d0 years from"):
            gross([{}], prices_at=date(year, 12, 31))


@pytest.mark.parametrize(
    ("between", "changes", "share"),
    [
        ("step", {"issue_date": "2024-01-01"}, 0.5),
        ("interpolated", {"issue_date": "2024-01-01"}, (0.2 + 0.5) / 2),
        ("interpolated", {}, 0.2 / 2),
        ("interpolated", {"premium_term": 1}, 0.2),
        ("interpolated", {"issue_date": "2020-07-16"}, 0.9 + 0.1 * 11.5 / 12),  # in the last step, of 30 days
    ],
)
def test_the_floor_is_the_surrender_value_on_the_date(between, changes, share):
    values = {"surrender_value": [0.2, 0.5, 0.7, 0.9, 1], "surrender_between_years": between}
    row = gross([SAVINGS | changes], "2025-07-01", FLOOR, **values).gpv.row(0, named=True)
    assert row["surrender_value"] == approx(1200 * share)
    assert row["reserve"] == approx(max(1200 * share, row["calculated"]))


def test_a_cash_value_outranks_the_surrender_value_and_a_plan_with_neither_is_doubted():
    rows = gross([SAVINGS | {"cash_value": 7}, SAVINGS], top=FLOOR, surrender_value=0.5).gpv.sort("policy_id")
    assert rows["reserve"].to_list() == [7, 600]
    assert "no_cash_values" in codes(gross([SAVINGS], top=FLOOR))
    assert "no_cash_values" not in codes(gross([{}], top=FLOOR))  # term cover has none to lose
    with pytest.raises(InputError, match='cash_value_floor: this must be true, false or "surrender_value"'):
        gross([{}], top={"cash_value_floor": "surrender"})


def test_each_policy_takes_its_own_adverse_signs_and_a_tie_takes_those_written():
    records = [{"gross_premium": 0}, {"gross_premium": 1000}, {"product": "pure_endowment", "gross_premium": 0}]
    margin = {"mortality": -0.1, "lapse": 0.2, "adverse": ["mortality", "lapse"]}
    rows = gross(records, lapse=0.1, surrender_value=0, margin=margin).gpv.sort("policy_id")
    assert rows.select("mortality_margin", "lapse_margin").rows() == [(0.1, -0.2), (0.1, 0.2), (-0.1, -0.2)]
    past_lapses = gross([{"issue_date": "2024-01-01"}], lapse=[0.3, 0], margin=margin)
    assert past_lapses.gpv["lapse_margin"].item() == 0.2


@pytest.mark.parametrize(
    ("cells", "terms", "share"),
    [
        ({"UP Reas": "300"}, {}, 0.25),
        ({"UP Reas": "300", "Share Reas": "90%"}, {"quota_share": 0.5}, 0.25),
        ({"UP Reas": "0"}, {"quota_share": 0.5}, 0),
        ({"UP Reas": None}, {"quota_share": 0.5}, 0.5),
        *(({"Share Reas": cell}, {}, 0.4) for cell in ("40%", "0,4", "40")),
        ({"Share Reas (%)": "40"}, {}, 0.4),
        ({"Share Reas": "10"}, {}, 0.1),
        ({"Share Reas": "1"}, {}, 1),
    ],
)
def test_a_policys_own_cession(cells, terms, share):
    result = gross([cells], "2025-07-01", reinsurance=TREATY | terms)
    assert result.gpv["reinsurance_asset"].item() == approx(share * ON_JULY_1 * 0.75) and not codes(result)


def test_cessions_that_cannot_be_right():
    too_much = gross([{"UP Reas": "1201"}, {"Share Reas": "150%"}, {}], reinsurance=TREATY | {"quota_share": 0.5})
    assert problems(too_much.rejects) == [("P1", "ceded_sum_assured", "conflict"), ("P2", "ceded_share", "conflict")]
    assert codes(gross([{}], reinsurance=TREATY)) == ["cession"]
    assert codes(gross([{"Share Reas (%)": "0.4"}], reinsurance=TREATY)) == ["cession"]
    assert codes(gross([{"Share Reas": "half"}, {"Share Reas": "0.5"}], reinsurance=TREATY)) == ["unread_cell"]
    unused = gross([{"UP Reas": "300"}])
    assert unused.gpv["reinsurance_asset"].item() == 0 and "has no `reinsurance`" in "".join(unused.warnings)


def test_cessions_are_read_only_under_gpv_and_can_be_ignored_or_kept():
    book, gpv = frame({"UP Reas": 2000, "gross_premium": 90}), {"basis": [{"name": "g", "discount": 0}]}
    net = value(book)
    assert net.rejects.is_empty() and codes(net) == ["unread_column"]
    assert not codes(value(book, input={"columns": {"ceded_sum_assured": "UP Reas"}}))
    assert value(book, methods=["gpv"], gpv=gpv, input={"ignore": ["UP Reas"]}).rejects.is_empty()
    kept = value(frame({"ceded_share": "0.5"}), methods=["gpv"], gpv=gpv, input={"keep": ["ceded_share"]}).policies
    assert kept.select("ceded_share", "resolved_ceded_share").row(0) == ("0.5", 0.5)


def test_a_ceded_amount_takes_the_scale_of_the_sum_assured():
    settings = {"methods": ["gpv"], "gpv": {"basis": [{"name": "g", "discount": 0}]}}
    scaled = value(frame({"UP Reas": 400}), input={"scale": {"sum_assured": 1000}}, **settings)
    assert scaled.policies.select("sum_assured", "ceded_sum_assured").row(0) == (1e6, 4e5)


BOOK = [
    {"plan": plan, "sum_assured": 1e8, "gross_premium": 9e6, "issue_date": "2020-03-17", "ceded_share": 0.5}
    for plan in "AB"
]


def settings(*bases):
    return {"methods": ["gpv"], "basis": [TMI_2019], "gpv": {"basis": [{"discount": 0.06} | each for each in bases]}}


@pytest.mark.slow
def test_an_unchanged_basis_with_prices_at_shows_next_to_no_change_of_assumptions(tmp_path):
    """A year of 365 days is a quarter of a day short of the 365.25 that prices are counted in."""
    costs = {"name": "g", "upkeep": {"per_policy": 2e5}, "claim_expense": 5e5, "inflation": 0.05}

    def change(name, **more):
        out = two_runs(tmp_path / name, frame(*BOOK), frame(*BOOK), *[settings(costs | more)] * 2)
        return dataset(out, "gpv_movement")["assumption_change"].sum() / dataset(out, "gpv")["pv_expenses"].sum()

    assert change("without") == approx(-0.05)
    assert change("with", prices_at=date(2021, 12, 31)) == approx(1 - 1.05 ** (0.25 / 365.25), abs=1e-12)


@pytest.mark.slow
def test_the_report_shows_assets_apart_from_liabilities_beside_last_periods(tmp_path):
    def treaties(premium):
        costly = {"name": "a", "where": {"plan": "A"}, "reinsurance": {"premium": premium}}
        return settings(costly, {"name": "b", "reinsurance": {"premium": 0}})

    first = two_runs(tmp_path, frame(*BOOK), frame(*BOOK), treaties(0.5), treaties(1.2)).parent / "a"
    assert cli("report", tmp_path / "b").code == 0
    then, now = (float(sql(each, "SELECT max(pv_death) FROM gpv").item()) / 2 for each in (first, tmp_path / "b"))
    shown = [
        [float(cell.replace(",", "").strip("\u2013") or 0) for cell in row[1:]]
        for row in page_table(tmp_path / "b", "Reinsurance by")
    ]
    expected = [[0, 0.2 * now, 0.5 * then], [now, 0, then], [now, 0.2 * now, 1.5 * then]]
    assert [approx(row, abs=1) for row in expected] == shown


@pytest.mark.slow
def test_explain_and_the_report_say_which_signs_and_prices_were_taken(tmp_path):
    margin = {"lapse": 0.2, "adverse": ["lapse"]}
    basis = {"name": "g", "lapse": 0.1, "surrender_value": 0, "margin": margin, "prices_at": date(2024, 12, 31)}
    book = write(tmp_path / "book.csv", frame(*BOOK))
    out = run(book, tmp_path / "run", toml(tmp_path / "b.toml", settings(basis)), date="2025-12-31", report=True)
    shown = cli("explain", out, "P1")
    assert "-20% on lapses" in " ".join(shown.out.split()) and "Warning" not in shown.err
    assert "Lapses \u00b120" in page(out) and "on prices at 31 December 2024" in page(out)
