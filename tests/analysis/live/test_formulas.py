"""Each workbook gives its run's figures, and with other inputs typed in, those of a run on those inputs."""

import math
import random
from contextlib import closing
from datetime import date
from functools import cache

import pytest
from openpyxl import load_workbook
from openpyxl.utils.datetime import to_excel

from tests.analysis.live.helpers import assert_gives, figures, named, recalculated, under, written
from tests.books import BASES, METHODS, PLANS
from tests.gross_books import CURVE, random_gpv
from tests.helpers import DATA, dataset, frame, run, toml, write
from valuation.analysis.live.net import RULES
from valuation.maths.net import methods
from valuation.messages.translator import Translator
from valuation.spec.assumptions import ASSUMPTIONS

pytestmark = pytest.mark.slow
ON = date(2025, 12, 31)
USUAL = {"issue_age": 45, "term": 5, "sum_assured": 1e8, "gross_premium": 9e6, "issue_date": date(2023, 5, 17)}
USUAL |= {"rating": 1.0, "premium_frequency": 1}
COUPLE = {"sex_2": "F", "issue_age_2": 52, "rating_2": 1.5}
SINGLE = {"product": "term", "premium_term": 1, "gross_premium": 2e6}
LIFE = {"product": "whole_life", "term": None}
ALL, BUT_CRVM = [*METHODS, "gpv"], [*(name for name in METHODS if name != "crvm"), "gpv"]
SELECT = {"file": str(DATA / "tables" / "select_by_duration.csv"), "rows": "issue_age"}
BY_RESERVE = {"reserve": "zillmer", "share": [0.5, 0.8, 1]}
FAMILY = {"guaranteed": 5, "escalation": 0.03, "spouse": 0.6, "husband_older_by": 3}
LESS_PAYMENTS = {"premium_refund": {"on_death": [0.9, 1.0], "less_payments": True}}
OUTLIVING = {
    "FAMILY": {"annuity": FAMILY | {"frequency": 12, "timing": "arrears"}} | LESS_PAYMENTS,
    "YEARLY": {"annuity": FAMILY | {"frequency": 1, "timing": "advance"}},
    "LATER": {"annuity": {"frequency": 4, "timing": "advance", "deferred": 3, "guaranteed": 2}} | LESS_PAYMENTS,
    "AT_95": {"annuity": {"frequency": 1, "timing": "arrears", "starts_at_age": 95, "guaranteed": 20}},
    "ONE_YEAR": {"annuity": {"frequency": 2, "timing": "arrears"}},
    "SCHOOL": {"certain_benefit": {2: 0.1, 3: 0.15, 5: 0.3}, "survival_benefit": {2: 0.05}},
    **{event.upper(): {"event": event} for event in ("accident", "illness", "illness_or_death")},
}
PENSION = {"product": "annuity", "plan": "FAMILY", "issue_age": 70, "term": 7, "gross_premium": 7e8}
OLD = PENSION | {"plan": "YEARLY", "issue_age": 92, "term": None, "gross_premium": None}
DEFERRED = PENSION | {"plan": "LATER", "premium_frequency": 4, "gross_premium": 1.2e8}
# Each office has its date, settings, changes to [[basis]] and to [[gpv.basis]], and policies.
OFFICES = {
    "monthly": (
        ON,
        {"methods": BUT_CRVM},
        {"claims": "immediate"},
        {"surrender_value": BY_RESERVE, "discount": "par", "fractional_ages": "udd"},
        {
            "staged": {"plan": "STAGED", "premium_frequency": 4, "issue_date": date(2022, 12, 31), "policy_count": 7},
            "credit": SINGLE | {"plan": "CREDIT", "term": None, "term_months": 41},
            "single": SINGLE | {"premium_frequency": 12, "issue_date": date(2025, 11, 20)},
            "refund": {"plan": "RETURN", "premium_frequency": 12, "premium_term": 4, "term": None, "term_months": 55},
            "last_survivor": COUPLE | {"lives": "last_survivor", "plan": "GRADED", "cash_value": 9e7},
            "paid_up": {"status": "paid_up", "product": "pure_endowment", "issue_date": date(2024, 2, 29)},
            "short": {"product": "term", "term": 1, "premium_frequency": 4, "issue_date": date(2025, 8, 31)},
        },
    ),
    "close": (
        ON,
        {"methods": ["gpv"]},
        {},
        {"surrender_between_years": "interpolated", "prices_at": date(2024, 6, 30), "surrender_value": [0.1, 0.3, 0.6]},
        {
            "interpolated": {"plan": "STAGED", "issue_date": date(2023, 10, 17), "ceded_sum_assured": 3e7},
            "first_year": SINGLE | {"issue_date": date(2025, 3, 9), "ceded_share": 0.4, "risk_class": "smoker"},
        },
    ),
    "yearly": (
        ON,
        {"methods": ALL, "interim": "mean"},
        {"new_jersey_fallback": True, "claims": "mid_year", "zillmer": {"rate": 0.02, "years": 5}},
        {"step": "year", "claims": "end", "discount": [0.03, -0.005, 0.08], "fractional_ages": "constant_force"},
        {
            "crossing": {"issue_age": 30, "term": 40},
            "thin": {"product": "term", "term": 25, "gross_premium": 1e4},
            "joint_life": COUPLE | {"lives": "joint_life", "term": 22, "premium_term": 21},
            "whole_life": LIFE | {"issue_age": 85, "rating": 3.0},
        },
    ),
    "undated": (
        None,
        {"methods": BUT_CRVM},
        {"mortality": SELECT, "close_table": True},
        {"step": "year", "claims": "start", "discount": "spot", "surrender_value": BY_RESERVE},
        {
            "select": {"gross_premium": None, "issue_date": None},
            "loan": SINGLE | {"plan": "LOAN", "gross_premium": None},
            "limited_pay": LIFE | {"issue_age": 75, "premium_term": 5, "gross_premium": None},
        },
    ),
    "gross_only": (
        None,
        {"methods": ["gpv"]},
        {},
        {"surrender_value": {"unexpired_premium": 0.6}, "mortality": "tmi_2011", "fractional_ages": "constant_force"},
        {"unexpired": SINGLE | {"plan": "LINE", "term": 3, "gross_premium": None}},
    ),
    "pensions": (
        ON,
        {"methods": BUT_CRVM},
        {"claims": "mid_year", "improvement": {"rate": 0.01, "from": 2025}, "mortality_scale": 1.2, "incidence": 0.004},
        {"surrender_between_years": "interpolated", "surrender_value": [0.1, 0.3, 0.6], "fractional_ages": "udd"},
        {
            "couple": PENSION | COUPLE,
            "widow": PENSION | {"alive": "second", "gross_premium": None, "issue_date": date(2020, 3, 31)},
            "widower": PENSION | {"alive": "first"},
            "heirs": PENSION | {"alive": "none"},
            "run_out": PENSION | {"alive": "none", "issue_date": date(2019, 6, 1)},
            "deferred": DEFERRED,
            "started": DEFERRED | {"issue_date": date(2022, 8, 31)},
            "one_year": PENSION | {"plan": "ONE_YEAR", "term": 1, "issue_date": date(2025, 5, 17)},
            "school": {"plan": "SCHOOL", "term": None, "term_months": 55, "premium_term": 4},
            "orphan": {"plan": "SCHOOL", "alive": "none"},
            "illness": {"plan": "ILLNESS", "product": "term"},
            "accident": {"plan": "ACCIDENT", "product": "term", "issue_age": 44},
        },
    ),
    "pensions_at_issue": (
        None,
        {"methods": ALL},
        {"incidence": "tmi_2011", "new_jersey_fallback": True},
        {"step": "year", "surrender_value": BY_RESERVE, "improvement": {"rate": 0.02, "from": 2019}, "incidence": 0.01},
        {
            "for_life": OLD | {"rating": 3.0},
            "widow_for_life": OLD | {"alive": "second"},
            "guarantee_past_table": OLD | {"plan": "AT_95"},
            "single_school": SINGLE | {"plan": "SCHOOL", "gross_premium": None},
            "either": {"plan": "ILLNESS_OR_DEATH", "product": "term", "gross_premium": None},
        },
    ),
    "mean_pensions": (
        ON,
        {"methods": ["net_level", "gpv"], "interim": "mean"},
        {"improvement": {"rate": {"male": 0.02, "female": 0.005}, "from": 2019}},
        {"mortality": "tmi_2011"},
        {"by_sex": PENSION},
    ),
}
CASES = [(office, policy) for office, (*_, policies) in OFFICES.items() for policy in policies]
GPV = random_gpv(random.Random(0), 0) | {
    "mortality": None,
    "lapse": [0.1, 0.06],
    "inflation": 0.04,
    "claim_expense": 5e5,
    "acquisition": {"per_policy": 3e5, "of_sum_assured": 0.005, "of_premium": 0.15},
    "upkeep": {"per_policy": [2e5, 1e5], "of_premium": 0.03, "of_sum_assured": 0.0005},
    "margin": {"mortality": 0.1, "lapse": -0.2, "expenses": 0.05, "discount": -0.005},
}
TYPED = {"interest": 0.01, "sum_assured": 2.5e8, "rating": 1.25, "margin_mortality": 0.3, "inflation": 0.02}
TYPED |= {"escalation": 0.07, "spouse_share": 0.35, "improvement": 0.04, "gpv_improvement": 0.04}
TYPED |= {"improvement_male": 0.04, "improvement_female": 0.04}
RISE, LAPSE, INCIDENCE = 0.01, 0.15, 0.02


def _discount(given, folder, rise):
    if not isinstance(given, str):
        return [rate + rise for rate in (given if isinstance(given, list) else [given])]
    rows = "".join(f"{tenor},{rate + rise}\n" for tenor, rate in CURVE)
    return {"curve": str(write(folder / "curve.csv", "tenor,yield\n" + rows)), "kind": given, "spread": 0.005}


def _retyped(section):
    """A plan or a basis, with the typed values of the settings that it has."""
    changes = {"incidence": INCIDENCE} if isinstance(section.get("incidence"), float) else {}
    if "improvement" in section:
        changes["improvement"] = section["improvement"] | {"rate": TYPED["improvement"]}
    if annuity := section.get("annuity"):
        spouse = {"spouse": TYPED["spouse_share"]} if "spouse" in annuity else {}
        changes["annuity"] = annuity | {"escalation": TYPED["escalation"]} | spouse
    return section | changes


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    @cache
    def of(office, is_changed):
        (on, settings, basis, gpv, policies), folder = OFFICES[office], tmp_path_factory.mktemp(office)
        basis, gpv = BASES[0] | basis, {key: each for key, each in (GPV | gpv).items() if each is not None}
        book = [USUAL | changes | {"policy_id": name} for name, changes in policies.items()]
        gpv["discount"] = _discount(gpv["discount"], folder, RISE * is_changed)
        has_annuities = any(policy.get("product") == "annuity" for policy in book)
        plans = OUTLIVING if has_annuities else PLANS
        plans = {code: plan for code, plan in plans.items() if any(policy.get("plan") == code for policy in book)}
        if is_changed:
            basis, gpv, plans = _retyped(basis), _retyped(gpv), {code: _retyped(plan) for code, plan in plans.items()}
            basis["interest"] = TYPED["interest"]
            margin = gpv["margin"] | {"mortality": TYPED["margin_mortality"]}
            gpv |= {"lapse": [0.1, LAPSE], "inflation": TYPED["inflation"], "margin": margin}
            book = [policy | {name: TYPED[name] for name in ("sum_assured", "rating")} for policy in book]
        gross = {
            "basis": [gpv],
            "cash_value_floor": office == "yearly" or "surrender_value",
            "floor": "policy" if on else "none",
        }
        settings = settings | {"basis": [basis], "plans": plans, "gpv": gross, "input": {"decimal": "."}}
        if has_annuities:
            settings["input"] |= {"annuity_per": "year", "annuity_is": "first"}
            book = [
                each | {"annuity": each["sum_assured"]} if each.get("product") == "annuity" else each for each in book
            ]
        extract = write(folder / "book.csv", frame(*book))
        return run(extract, folder / "run", toml(folder / "basis.toml", settings), date=on, strict=True)

    return of


def _type_in(book):
    for name in TYPED.keys() & book.defined_names.keys():
        named(book, name).value = TYPED[name]
    for cell in under(book["GPV rates"], "Lapse")[1:2]:
        cell.value = LAPSE
    for first, second, *_ in filter(None, (under(book[sheet], "Incidence") for sheet in ("Rates", "GPV rates"))):
        if isinstance(first.value, float) and isinstance(second.value, str):  # one rate, which later years repeat
            first.value = INCIDENCE
    if "Curve" in book:
        heading = next(
            each.value for each in book["Curve"][3] if each.value in ("Forward rate", "Par yield", "Rate given")
        )
    for cell in under(book["Curve"], heading) if "Curve" in book else [named(book, "discount")]:
        cell.value += RISE


def _assert_stored(path, book, value):
    """1e-6 is what rounding leaves of a reserve of 0 on these sums assured."""
    with closing(load_workbook(path, read_only=True, data_only=True)) as stored:
        for sheet in book:
            for cells, row in zip(sheet.rows, stored[sheet.title].values, strict=True):
                for cell, kept in (
                    (cell, kept or 0) for cell, kept in zip(cells, row, strict=True) if cell.data_type == "f"
                ):
                    found, kept = value(cell) or 0, to_excel(kept) if isinstance(kept, date) else kept
                    assert found == kept or math.isclose(found, kept, rel_tol=1e-9, abs_tol=1e-6), cell


@pytest.mark.parametrize(
    ("office", "policy"), [pytest.param(*case, marks=pytest.mark.xdist_group(case[0])) for case in CASES]
)
def test_it_recalculates_to_the_run_and_with_other_inputs_to_another_run(office, policy, runs, tmp_path):
    path = written(runs(office, False), policy, tmp_path)
    book = load_workbook(path)
    value = recalculated(book)
    assert_gives(book, value, runs(office, False), policy)
    _assert_stored(path, book, value)
    assert "agree" in value(book["Results"]["A2"])

    _type_in(book)
    value = recalculated(book)
    assert_gives(book, value, runs(office, True), policy)
    assert "differ" in value(book["Results"]["A2"])


@pytest.mark.xdist_group("yearly")
def test_the_changes_reach_the_fallbacks_and_the_end_of_whole_life(runs):
    before, after = (figures(runs("yearly", is_changed), "crossing") for is_changed in (False, True))
    assert before["illinois_method_applied"] != after["illinois_method_applied"]
    assert before["new_jersey_method_applied"] != after["new_jersey_method_applied"]
    short, long = (dataset(runs("yearly", each), "policies").filter(policy_id="whole_life") for each in (False, True))
    assert short["term"].item() < long["term"].item()


def test_one_rate_of_mortality_moves_every_method(tmp_path):
    def valued(name, at_47):
        rows = "".join(f"{age},{at_47 if age == 47 else min(0.002 * 1.1 ** (age - 30), 1)}\n" for age in range(30, 97))
        basis = BASES[0] | {"mortality": str(write(tmp_path / f"{name}.csv", "age,qx\n" + rows))}
        gross = {"basis": [{"name": "g", "discount": 0.06, "step": "year"}]}
        settings = toml(tmp_path / f"{name}.toml", {"methods": ALL, "basis": [basis], "gpv": gross})
        return run(write(tmp_path / "book.csv", frame(USUAL)), tmp_path / name, settings, date=ON)

    book = load_workbook(written(valued("old", 0.01), "P1", tmp_path))
    under(book["Rates"], "Table q")[2].value = 0.03
    assert_gives(book, recalculated(book), valued("new", 0.03), "P1")


def test_every_gross_premium_assumption_moves_a_result(tmp_path):
    """Each is found by its label. Cover of a year, valued at issue, is one on which they all bear."""
    treaty = {"quota_share": 0.5, "retention": 5e7, "premium": 0.8}
    gpv = {key: each for key, each in GPV.items() if each is not None} | {"step": "month", "discount": 0.06}
    gpv |= {"surrender_value": [0.1], "commission": [0.1], "reinsurance": treaty, "unearned_deduction": 0.1}
    settings = toml(tmp_path / "basis.toml", {"methods": ["gpv"], "basis": BASES[:1], "gpv": {"basis": [gpv]}})
    extract = write(tmp_path / "book.csv", frame(USUAL | {"term": 1, "premium_frequency": 4}))
    book = load_workbook(written(run(extract, tmp_path / "run", settings), "P1", tmp_path))

    def results():
        value = recalculated(book)
        return [value(named(book, f"gpv_{name}")) for name in ("calculated", "reserve", "reinsurance_asset")]

    say, before = Translator("en", ("live_gpv", "spec.assumption")), results()
    inputs = {label.value: cell for label, cell, _ in book["Inputs"].iter_rows(min_row=4)}
    inputs |= {cells[2].value: cells[3] for cells in book["GPV rates"].columns}
    for name in ASSUMPTIONS:
        cell, moved = inputs[say(name.replace("reinsurance_", "", name != "reinsurance_premium"))], []
        given = cell.value
        for cell.value in (given * 0.9, given * 1.1):  # a retention and a quota share each bind on one side only
            moved.append(results() != pytest.approx(before, abs=1e-3))
        cell.value = given
        assert any(moved), name


def test_every_method_has_its_formulas():
    assert list(RULES) == list(methods.METHODS)
