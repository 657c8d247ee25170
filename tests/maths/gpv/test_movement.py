"""The movement of seeded books with exits, alterations and new assumptions, against the scalar projection."""

import json
import random
from datetime import date
from functools import partial

import polars as pl
import pytest
from pytest import approx

from tests.books import PLANS, may_renew, renewal
from tests.gross_books import for_scalar, gross_case, settings_for
from tests.helpers import SAMPLES, cli, dataset, run, sql
from tests.maths.net.test_movement import two_runs
from tests.scalar_gpv import Projection, discount_factor
from valuation.spec.datasets import GPV_MOVEMENT_LINES

pytestmark = pytest.mark.slow
PERIODS = [
    (date(2024, 12, 31), date(2025, 12, 31)),
    (date(2025, 1, 30), date(2025, 2, 10)),
    (date(2024, 2, 29), date(2025, 6, 30)),
]


def later(policy, opening, closing, rng):
    if may_renew(policy, opening, closing) and rng.random() < 0.7:
        return renewal(policy, rng)
    left = max(closing, policy["issue_date"])
    changes = [{"status": status, "exit_date": left} for status in ("death", "surrender", "matured")]
    changes += [{"sum_assured": policy["sum_assured"] * 2}, {"policy_count": 3}, {"sex": "?"}]
    return policy | rng.choice([{}] * 6 + changes)


@pytest.fixture(scope="module", params=range(6))
def moved(request, tmp_path_factory):
    number, folder, rng = request.param, tmp_path_factory.mktemp("moved"), random.Random(request.param)
    opening, closing = PERIODS[number // 2]
    basis, old, book = gross_case(number, 60, is_dated=True)
    new = old | {"lapse": 0.07, "claim_expense": 0.05, "discount": 0.045}
    before = [policy | {"exit_date": None} | ({"status": "lapse"} if rng.random() < 0.05 else {}) for policy in book]
    after = [later(policy | {"exit_date": None}, opening, closing, rng) for policy in book if rng.random() > 0.05]
    books = (pl.from_dicts(each, infer_schema_length=None) for each in (before, after))
    settings = (settings_for(basis, gpv, folder, floor=floor) for gpv, floor in ((old, "plan"), (new, "policy")))
    out = two_runs(folder, *books, *settings, dates=(opening, closing), shard_size=25)

    def scalar(policy, gpv, on, **more):
        return Projection(policy, basis, for_scalar(gpv), PLANS.get(policy["plan"]), on, **more)

    records = ({policy["policy_id"]: policy for policy in each} for each in (before, after))
    return out, scalar, *records, old, new, opening, closing


def test_the_lines_add_up_for_every_policy_and_in_total(moved):
    out = moved[0]
    rows = dataset(out, "gpv_movement")
    assert rows.select((pl.sum_horizontal(GPV_MOVEMENT_LINES[:-1]) - pl.col("closing")).abs().max()).item() < 1e-4
    assert not rows["restated"].abs().max() and cli("verify", out).code == 0
    _, *lines, closing = sql(out, "FROM gpv_movement_totals").row(0)
    assert sum(lines) == closing == sql(out, "SELECT sum(reserve) FROM gpv_summary").item()
    assert lines[0] == sql(out.parent / "a", "SELECT sum(reserve) FROM gpv_summary").item() and abs(lines[-1]) < 1


def test_each_line_matches_the_scalar_projection(moved):
    out, scalar, before, after, old, new, opening, closing = moved
    for row in dataset(out, "gpv_movement").iter_rows(named=True):
        was, now = before[row["policy_id"]], after.get(row["policy_id"])
        stays = now and now["sex"] != "?" and not now["exit_date"] and scalar(now, new, closing).in_force
        close = {"abs": 1e-9 * 2 * was["sum_assured"]}
        if was["status"] == "lapse" or was["issue_date"] > opening:
            line = "new_business" if now["issue_date"] > opening else "reinstated"
            assert row[line] == approx(scalar(now, new, closing).row()["calculated"], **close)
            continue
        period = scalar(was, old, opening).until(closing, margins=True)
        rolled = {"origin": opening, "taken": scalar(was, old, opening).taken}
        value = (scalar(was, old, closing, **rolled).row() or {"calculated": 0})["calculated"]
        if now and scalar(was, old, opening).net.is_renewed_by(now):
            has_left = now["exit_date"] and now["exit_date"] <= closing
            record = None if has_left else scalar(now | {"status": "in_force", "exit_date": None}, new, closing).row()
            begun = record["calculated"] if record else 0
            changes = [row[f"{kind}_change"] for kind in ("policy", "assumption", "discount")]
            assert (row["new_business"], *changes) == approx((begun, 0, 0, 0), **close), was
            now, stays = None, False  # the old cover has no record now
        exit = now and now["sex"] != "?" and now["exit_date"] and now["status"]
        expected = {
            "expected_premiums": sum(amount for _, kind, amount in period["flows"] if kind == "premiums"),
            "expected_outgo": -sum(amount for _, kind, amount in period["flows"] if kind != "premiums"),
            "death_experience": (period["deaths"] - (exit == "death")) * value,
            "lapse_experience": (period["lapses"] - (exit in ("surrender", "matured"))) * value,
            "missing": -value * (now is None),
            "rejected": -value * bool(now and now["sex"] == "?"),
        }
        if stays:
            altered = scalar(now, old, closing, **rolled).row()["calculated"]
            expected["policy_change"] = altered - value
            if not old["inflation"]:  # the scalar projection rolls inflation forward with the curve
                reassumed = scalar(
                    now,
                    new | {"discount": old["discount"]},
                    closing,
                    origin=opening,
                    taken=scalar(now, new, closing).taken,
                ).row()["calculated"]
                expected["assumption_change"] = reassumed - altered
        # The claim expense of the step that the closing date cuts is inflated to the whole step's time of claims.
        inflated = old["claim_expense"] * was["policy_count"] * period["deaths"] * old["inflation"]
        assert row["expected_outgo"] == approx(expected.pop("expected_outgo"), abs=close["abs"] + inflated), was
        assert {line: row[line] for line in expected} == approx(expected, **close), was


def unwinding(start, later, period, gpv):
    """From the scalar projections at both dates and the `period` between them, with no closing value."""
    discount = partial(discount_factor, gpv["discount"], shift=gpv["margin"].get("discount", 0))
    now, place = period["elapsed"], {"start": 0, "middle": 0.5, "end": 1}[gpv["claims"]]
    began = max(now - later.start[1] / start.N, 0)
    ends = now + (1 - later.start[1]) / start.N
    in_whole, in_rest = began + place * (ends - began), now + place * (ends - now)

    def as_at_opening(time, kind, amount):
        """The opening value has all the claims of the step that the closing date cuts at one time."""
        return in_whole, kind, amount * (1 + gpv["inflation"]) ** ((in_whole - time) * (kind == "expenses"))

    flows = [as_at_opening(*flow) if flow[0] > began + 1e-12 else flow for flow in period["flows"]]
    earned = start.row()["calculated"] * (1 / discount(now) - 1) + sum(
        (amount if kind == "premiums" else -amount) * (discount(time) / discount(now) - 1)
        for time, kind, amount in flows
    )
    for time, kind, amount in later.flows(margins=True):
        if abs(time - in_rest) < 1e-12:
            retimed = as_at_opening(time, kind, amount)[2] * discount(in_whole) - amount * discount(time)
            earned -= period["in_force"] * retimed / discount(now)
    return earned


def test_interest_is_the_unwinding_of_the_discount(moved):
    out, scalar, before, _, old, _, opening, closing = moved
    for row in dataset(out, "gpv_movement").filter(pl.col("expected_outgo") != 0).iter_rows(named=True):
        was = before[row["policy_id"]]
        start = scalar(was, old, opening)
        later = scalar(was, old, closing, origin=opening, taken=start.taken)
        earned = unwinding(start, later, start.until(closing, margins=True), for_scalar(old))
        assert row["interest"] == approx(earned, abs=1e-9 * was["sum_assured"]), was


def test_experience_is_on_the_previous_best_estimates(moved):
    out, scalar, before, after, old, _, opening, closing = moved
    exposed = [
        (was, start.until(closing, margins=False))
        for was in before.values()
        if was["status"] != "lapse" and (start := scalar(was, old, opening)).in_force
    ]
    found = dataset(out, "experience").drop("currency", "plan").cast(pl.Float64).sum().row(0, named=True)
    for kind in ("deaths", "lapses"):
        assert found[f"expected_{kind}"] == approx(sum(period[kind] * was["policy_count"] for was, period in exposed))
        assert found[f"expected_{kind}_sum_assured"] == approx(
            sum(period[kind] * was["sum_assured"] for was, period in exposed), abs=0.3
        )
    died = [
        was
        for was, period in exposed
        if (now := after.get(was["policy_id"], was))["status"] == "death"
        and period["in_force"] + period["deaths"] > 0
        and not scalar(was, old, opening).net.is_renewed_by(now)
    ]
    assert found["actual_deaths"] == sum(was["policy_count"] for was in died if scalar(was, old, closing).in_force)


def test_a_first_valuation_can_follow_a_net_one(tmp_path):
    net = run(SAMPLES / "indonesia_2024", tmp_path / "net", SAMPLES / "indonesia.toml", date="2024-12-31")
    first = run(
        SAMPLES / "indonesia_2025", tmp_path / "first", SAMPLES / "indonesia_gpv.toml", date="2025-12-31", previous=net
    )
    assert "no gpv_movement" in json.loads((first / "manifest.json").read_text())["warnings"][0]
    assert (
        not (first / "gpv_movement").exists() and dataset(first, "movement").height and cli("verify", first).code == 0
    )
