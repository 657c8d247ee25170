"""The movement between two dates, and the run-off. The hand-worked policy is that of test_dates.py."""

import json
import random
from datetime import date, timedelta

import polars as pl
import pytest
from pytest import approx

from tests.books import BASES, METHODS, PLANS, may_renew, random_book, renewal
from tests.helpers import dataset, frame, run, sql, toml, write
from tests.maths.contract.test_dates import BASIS, POLICY
from tests.scalar import Policy
from valuation import InputError
from valuation.spec.datasets import MOVEMENT_LINES

H = 183 / 365  # the fraction on each 31 December
OPENING = 100 - 10 * H


def two_runs(folder, before, after, old, new, dates=("2021-12-31", "2022-12-31"), **options):
    first = run(write(folder / "a.csv", before), folder / "a", toml(folder / "a.toml", old), date=dates[0], **options)
    return run(
        write(folder / "b.csv", after),
        folder / "b",
        toml(folder / "b.toml", new),
        date=dates[1],
        previous=first,
        **options,
    )


CASES = {
    "stays": ({}, {}, {"net_premiums": 100, "tabular_cost": -10 * (1 - H), "closing": 190}),
    "dies": (
        {},
        {"status": "death", "exit_date": "2022-03-14"},
        {"tabular_cost": -2, "released_death": 2 - OPENING},
    ),
    "exits on the anniversary": (
        {},
        {"status": "surrender", "exit_date": "2022-07-01"},
        {"net_premiums": 100, "tabular_cost": -10 * (1 - H), "released_surrender": -190},
    ),
    "exit with no date": ({}, {"status": "lapse"}, {"released_lapse": -OPENING}),
    "exit reported late": ({}, {"status": "death", "exit_date": "2021-10-01"}, {"released_death": -OPENING}),
    "matures": (
        {"issue_date": "2020-07-01"},
        {"issue_date": "2020-07-01"},
        {"opening": 190, "released_maturity": -190},
    ),
    "is doubled": (
        {},
        {"sum_assured": 380},
        {"policy_change": OPENING, "net_premiums": 200, "tabular_cost": -20 * (1 - H), "closing": 380},
    ),
    "is made paid up": (
        {},
        {"status": "paid_up", "sum_assured": 95},
        {"policy_change": 95 - OPENING, "closing": 95},
    ),
    "dies paid up": (
        {"status": "paid_up"},
        {"status": "death", "exit_date": "2022-03-14"},
        {"opening": 190, "released_death": -190},
    ),
    "is new": (
        None,
        {"issue_date": "2022-07-01"},
        {"opening": 0, "net_premiums": 100, "tabular_cost": -10 * H, "closing": OPENING},
    ),
    "is reinstated": (
        {"status": "lapse"},
        {},
        {
            "opening": 0,
            "reinstated": OPENING,
            "net_premiums": 100,
            "tabular_cost": -10 * (1 - H),
            "closing": 190,
        },
    ),
    "vanishes": ({}, None, {"missing": -OPENING}),
    "is rejected": ({}, {"sex": "X"}, {"rejected": -OPENING}),
    "gains a floor": (
        {},
        {"cash_value": 200},
        {"net_premiums": 100, "tabular_cost": -10 * (1 - H), "floor_change": 10, "closing": 200},
    ),
    "was never issued": ({}, {"issue_date": "2023-06-30"}, {"policy_change": -OPENING}),
}


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    books = [
        frame(*(POLICY | case[side] | {"policy_id": name} for name, case in CASES.items() if case[side] is not None))
        for side in (0, 1)
    ]
    settings = {"methods": ["net_level"], "basis": [BASIS | {"name": "moivre"}]}
    return two_runs(tmp_path_factory.mktemp("movement"), *books, settings, settings)


@pytest.mark.parametrize("case", CASES)
def test_lines_worked_by_hand(case, by_hand):
    found = dataset(by_hand, "movement").filter(policy_id=case).select(MOVEMENT_LINES).row(0, named=True)
    assert found == approx(dict.fromkeys(MOVEMENT_LINES, 0) | {"opening": OPENING} | CASES[case][2], abs=1e-9)


def test_counts_and_sums_assured_worked_by_hand(by_hand):
    assert sql(by_hand, "SELECT line, policies, sum_assured FROM movement_counts").rows() == [
        ("opening", 13, 13 * 190),
        ("new_business", 1, 190),
        ("reinstated", 1, 190),
        ("altered", 0, 95),
        ("death", -3, -570),
        *((line, -1, -190) for line in ("surrender", "lapse", "maturity", "missing", "rejected", "not_yet_issued")),
        ("closing", 6, 6 * 190 + 95),
    ]


def test_a_policy_that_changes_currency_is_never_netted(tmp_path):
    settings = {"methods": ["net_level"], "basis": [BASIS | {"name": "moivre"}]}
    out = two_runs(tmp_path, frame(POLICY), frame(POLICY | {"currency": "USD"}), settings, settings)
    rows = dataset(out, "movement").sort("currency").select("opening", "missing", "reinstated", "closing").rows()
    assert rows == [approx((OPENING, -OPENING, 0, 0)), approx((0, 0, OPENING, 190))]


def a_year_later(book, rng):
    for policy in book:
        day = date(2024, 12, 31) + timedelta(rng.randrange(-20, 400))
        leaves = {
            "exit_date": rng.choice([None, max(day, policy["issue_date"])]),
            "status": rng.choice(["death", "surrender", "lapse", "matured"]),
        }
        changes = [
            leaves,
            leaves,
            {"sum_assured": policy["sum_assured"] * 2},
            {"status": "paid_up"},
            {"premium_term": 1},
            {"sex": "?"},
        ]
        if may_renew(policy, date(2024, 12, 31), date(2025, 12, 31)) and rng.random() < 0.85:
            yield renewal(policy, rng)
        elif rng.random() > 0.05:
            yield policy | rng.choice([{}] * 6 + changes)


@pytest.mark.parametrize("seed", range(4))
def test_seeded_books_with_exits_alterations_and_a_change_of_basis(seed, tmp_path):
    old = BASES[2 * seed]
    new = old | {"interest": old["interest"] + 0.01, "claims": "mid_year"}
    methods = [method for method in METHODS if seed % 2 or method != "crvm"]
    interims = ["interpolated", "mean"][seed == 2], ["interpolated", "mean"][seed >= 2]
    before = random_book(seed, 120, old, shapes="crvm" not in methods)
    after = list(a_year_later(before, random.Random(seed)))
    books = (
        pl.from_dicts(book, infer_schema_length=None).with_columns(pl.col(pl.Float64).round(6))
        for book in (before, after)
    )
    settings = [
        {"methods": methods, "interim": interim, "basis": [basis], "plans": PLANS, "input": {"decimal": "."}}
        for basis, interim in zip((old, new), interims, strict=True)
    ]
    out = two_runs(tmp_path, *books, *settings, dates=("2024-12-31", "2025-12-31"), shard_size=50, report=True)
    movement = dataset(out, "movement").join(dataset(out, "policy_movement"), on=["policy_id", "is_renewal"])
    assert (movement["unexplained"].abs() < 1e-9 * movement["latest_sum_assured"]).all()
    assert (movement.select(pl.sum_horizontal(MOVEMENT_LINES[:-1]) - pl.col("closing")).to_series().abs() < 1e-5).all()
    assert {"closing", "death", "surrender", "lapse", "maturity", "missing", "rejected"} <= set(movement["went_to"])

    def held(policy, basis, method, interim):
        row = Policy(policy, basis, PLANS.get(policy["plan"])).at(date(2024, 12, 31), method, interim == "mean")
        return row["calculated"]

    now = {policy["policy_id"]: policy for policy in after}
    staying = movement.filter(came_from="opening", went_to="closing").remove(method="crvm").sample(40, seed=seed)
    for row in staying.iter_rows(named=True):
        was, method = before[int(row["policy_id"][1:])], row["method"]
        values = [
            held(was, old, method, interims[0]),
            *(held(each, new, method, interims[1]) for each in (was, now[was["policy_id"]])),
        ]
        expected = (values[1] - values[0], values[2] - values[1])
        assert (row["basis_change"], row["policy_change"]) == approx(expected, abs=1e-9 * row["latest_sum_assured"])

    seen = set()
    for row in movement.remove(method="crvm").iter_rows(named=True):
        was, method, mean = before[int(row["policy_id"][1:])], row["method"], interims[1] == "mean"
        record = now.get(was["policy_id"], was)
        if record["issue_date"] == was["issue_date"]:
            continue
        expired = Policy(was, new, PLANS.get(was["plan"]))
        assert expired.is_renewed_by(record)
        if row["is_renewal"]:
            state = Policy(record, new, PLANS.get(was["plan"])).at(date(2025, 12, 31), method, mean)
            stays = "closing" if state else "maturity"
            path = "new_business", stays if record["status"] == "in_force" else record["status"]
            expected = {"opening": 0, "closing": state["reserve"] if path[1] == "closing" else 0}
        elif expired.dates()[-1] > date(2025, 12, 31):
            path, expected = ("opening", "missing"), {"missing": -row["opening"]}
        else:
            path, expected = ("opening", "maturity"), expired.run_out(date(2024, 12, 31), method, mean)
            expected["basis_change"] = held(was, new, method, interims[1]) - held(was, old, method, interims[0])
        row["interest_less_cost"] = row["tabular_interest"] + row["tabular_cost"]
        assert (row["came_from"], row["went_to"], row["policy_change"]) == (*path, 0)
        assert {line: row[line] for line in expected} == approx(expected, abs=1e-9 * record["sum_assured"]), was
        seen.add(path)
    assert {("opening", "maturity"), ("new_business", "closing")} <= seen


def test_previous_runs_that_are_refused(tmp_path):
    book = write(tmp_path / "book.csv", frame({"issue_date": "2020-01-01"}))
    basis = toml(tmp_path / "b.toml", {"methods": ["fpt"], "basis": [BASIS | {"name": "moivre"}]})
    undated, dated = run(book, tmp_path / "undated"), run(book, tmp_path / "dated", basis, date="2021-12-31")
    for previous, on, says in [
        (undated, "2022-12-31", "no valuation date"),
        (dated, "2021-12-31", "not earlier"),
        (dated, "2022-12-31", "lacks the method net_level"),
        (dated, None, "needs --date"),
        (tmp_path, "2022-12-31", "not a run folder"),
    ]:
        with pytest.raises(InputError, match=says):
            run(book, tmp_path / "out", previous=previous, date=on)
    (dated / "reserves" / "part-00000.parquet").unlink()
    with pytest.raises(InputError, match="not whole"):
        run(book, tmp_path / "out", basis, previous=dated, date="2022-12-31")


@pytest.mark.parametrize("on", [date(2025, 12, 31), date(2025, 6, 30)])
def test_run_off_matches_the_scalar_implementation(on, tmp_path):
    book = [policy | {"cash_value": None} for policy in random_book(9, 60, BASES[0])]
    basis = toml(
        tmp_path / "basis.toml", {"methods": ["fpt"], "basis": BASES[:1], "plans": PLANS, "input": {"decimal": "."}}
    )
    out = run(
        write(tmp_path / "book.csv", pl.from_dicts(book, infer_schema_length=None)),
        tmp_path / "run",
        basis,
        date=on,
    )
    found = dict(sql(out, "SELECT year(date), reserve::DOUBLE FROM runoff").rows())
    scalars = [
        scalar for policy in book if (scalar := Policy(policy, BASES[0], PLANS.get(policy["plan"]))).at(on, "fpt")
    ]

    def alive(scalar, row):
        return scalar.alive[row["duration"]] * (1 - row["fraction"] * scalar.q[row["duration"]])

    assert min(found) == (on + timedelta(1)).year
    for year in (2026, 2027, 2028, 2029, 2030, 2033, 2040):
        rows = [(scalar, scalar.at(date(year, 12, 31), "fpt")) for scalar in scalars]
        expected = sum(
            row["reserve"] * alive(scalar, row) / alive(scalar, scalar.at(on, "fpt")) for scalar, row in rows if row
        )
        assert found[year] == approx(expected, abs=0.005 * len(book))


def test_policies_that_vanish_or_hide_that_they_are_paid_up_get_a_warning(tmp_path):
    settings = {"basis": [BASIS | {"name": "moivre"}]}
    after = frame(POLICY | {"status": "death", "exit_date": "2023-01-10"})
    out = two_runs(tmp_path, frame(POLICY | {"status": "paid_up"}, POLICY), after, settings, settings)
    missing, paid_up = json.loads((out / "manifest.json").read_text())["warnings"][:2]
    assert missing.endswith("missing from the extract: 1.") and paid_up.endswith("a later exit: 1.")
