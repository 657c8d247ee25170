"""Both movements and the exposure of annuities, certain benefits, riders and improving lives, line by line."""

from datetime import date, timedelta
from functools import partial
from itertools import product

import pytest
from pytest import approx

from tests.annuity_books import ALL_PLANS, Book, deferral, plan_of, states_of
from tests.gross_books import for_scalar
from tests.helpers import cli, dataset
from tests.maths.gpv.test_exposure import MEASURES
from tests.maths.net.test_movement import two_runs
from tests.scalar import add_months, blank_state
from tests.scalar_annuity import LIVES
from tests.scalar_exposure import exposure, of_first_lives
from tests.scalar_movement import NetMovement, as_at, gpv_lines
from valuation.spec.datasets import GPV_MOVEMENT_LINES, MOVEMENT_LINES

pytestmark = pytest.mark.slow
PERIODS = [
    (date(2024, 12, 31), date(2025, 12, 31)),
    (date(2024, 2, 29), date(2026, 6, 30)),
    (date(2025, 1, 30), date(2025, 4, 10)),
]
CASES = [*product(["annuity"], range(6)), *product(["certain"], range(4)), *product(["rider", "improved"], (1, 3))]


def some_day(rng, record, opening, closing):
    """Before, in or after the period, and often a day on which something falls due."""
    issued = record["issue_date"]
    due = [day for month in range(600) if opening <= (day := add_months(issued, month)) <= closing]
    anniversaries = [day for day in due if day.month == issued.month]
    inside = opening + timedelta(rng.randrange((closing - opening).days))
    days = [opening - timedelta(9), opening, closing, closing + timedelta(1), inside, inside]
    return max(issued, rng.choice(days + rng.sample(due, min(2, len(due))) + anniversaries[:1]))


def later(rng, record, opening, closing):
    """The record in the next extract: with a death or a return to life, an alteration, an exit, or several."""
    states, was = states_of(record, closing), record.get("alive") or blank_state(plan_of(record))
    now, day = dict(record), partial(some_day, rng, record, opening, closing)
    if len(states) > 1 and rng.random() < 0.7:
        fewer = [state for state in states if LIVES[state] < LIVES[was]]
        now["alive"] = rng.choice(fewer if fewer and rng.random() < 0.85 else states)
        if now["alive"] in fewer and now["alive"] != blank_state(plan_of(record)) and rng.random() < 0.7:
            now["death_date"] = max(day(), add_months(record["issue_date"], 12 * deferral(record)))
            if now["death_date"] > closing and was != blank_state(plan_of(record)):
                now["death_date"] = closing
    if rng.random() < 0.25:
        now["sum_assured"] *= 1.5
    if rng.random() < 0.25 and not now.get("death_date") and record["issue_date"] <= closing:
        left = rng.choice([None, min(day(), closing), min(day(), closing)])
        now |= {"status": rng.choice(["death", "death", "surrender", "lapse"]), "exit_date": left}
        if record["issue_date"] > opening and now.get("alive") in ("second", "none") and not left:
            now["status"] = "death"  # no day can be given to a death and a later exit, both undated, of new business
        if was in ("second", "none") and "both" in states and rng.random() < 0.5:
            now["alive"] = None
    return now


def two_extracts(book, opening, closing):
    """Some records are new, some had lapsed, and some vanish."""
    rng, before, after = book.rng, [], []
    for record in book.records:
        premium = record["gross_premium"] or (3 if book.family == "annuity" else 0.03) * record["sum_assured"]
        record = record | {"gross_premium": premium, "exit_date": None, "death_date": None}
        if rng.random() < 0.2 and book.family != "improved":
            record["issue_date"] = opening + timedelta(rng.randrange(1, (closing - opening).days + 1))
            if record.get("alive") in ("second", "none"):
                record["alive"] = states_of(record, closing)[0]
        elif record["issue_date"] <= opening:
            before.append(record | ({"status": "lapse"} if rng.random() < 0.06 else {}))
        if rng.random() > 0.04:
            after.append(later(rng, record, opening, closing))
    return before, after


def moved(book, folder, dates, old, new):
    """The second run, and each policy's two records."""
    extracts = two_extracts(book, *dates)
    frames = (book.extract(records, on) for records, on in zip(extracts, dates, strict=True))
    out = two_runs(folder, *frames, old, new, dates, shard_size=60)
    for each in (folder / "a", out):
        assert not (rejects := dataset(each, "rejects").select("policy_id", "message").rows()), rejects
    assert cli("verify", out).code == 0
    before, after = ({record["policy_id"]: record for record in records} for records in extracts)
    return out, {key: (before.get(key), after.get(key)) for key in before | after}


def assert_lines(row, expected, lines, was, now):
    found = {line: row[line] if row else 0 for line in lines}
    tolerance = 1e-9 * (now or was)["sum_assured"]
    assert found == approx({line: expected.get(line, 0) for line in lines}, abs=tolerance), (was, now)


@pytest.mark.parametrize(("family", "number"), CASES)
def test_the_net_movement(family, number, tmp_path):
    dates = PERIODS[number % 3]
    book = Book(family, number, 110 if family == "annuity" else 70, dates[0])
    new = book.basis | {"interest": book.basis["interest"] + 0.01 * (number % 2)}
    out, records = moved(book, tmp_path, dates, book.settings(), book.settings(basis=new))
    found = dataset(out, "movement").rows_by_key(["policy_id", "method"], named=True, unique=True)
    for key, (was, now) in records.items():
        on_old, on_new = (remembered(partial(book.net, basis=basis)) for basis in (book.basis, new))
        for method in book.methods:
            expected = NetMovement(dates, method, book.mean).lines(was, now, on_old, on_new)
            assert_lines(found.get((key, method)), expected, MOVEMENT_LINES, was, now)


def remembered(value):
    """A record is valued once for all the methods."""
    known = {}
    return lambda record: known.get(key := str(record)) or known.setdefault(key, value(record))


@pytest.fixture(scope="module", params=CASES, ids=str)
def gross(request, tmp_path_factory):
    (family, number), folder = request.param, tmp_path_factory.mktemp("gross")
    dates = PERIODS[(number + number // 3) % 3]
    book = Book(family, number, 90 if family == "annuity" else 60, dates[0], gross=True)
    if book.gpv["inflation"]:  # the two would inflate a claim expense to different times in the step that is cut
        book.gpv["claim_expense"] = 0
    new = book.gpv | {"lapse": 0.07, "mortality_scale": 0.7, "discount": 0.045}
    return book, new, dates, *moved(book, folder, dates, book.settings(folder), book.settings(folder, gpv=new))


def test_the_gpv_movement(gross):
    book, new, dates, out, records = gross
    found = dataset(out, "gpv_movement").rows_by_key("policy_id", named=True, unique=True)
    for key, (was, now) in records.items():
        expected = gpv_lines(was, now, dates, book.projection, partial(book.projection, gpv=new))
        assert_lines(found.get(key), expected, GPV_MOVEMENT_LINES, was, now)


def test_the_exposure_follows_the_first_life(gross):
    book, new, dates, out, records = gross
    extracts = ([as_at(pair[side], on) for pair in records.values() if pair[side]] for side, on in enumerate(dates))
    expected = exposure(*of_first_lives(*extracts), dates, book.basis, for_scalar(new), ALL_PLANS)
    found = dataset(out, "exposure").rows_by_key(["plan", "policy_year"], named=True, unique=True)
    for key in sorted({*found, *expected}):
        row = [found[key][name] if key in found else 0 for name in MEASURES]
        assert row == approx([expected[key][name] for name in MEASURES], rel=1e-9), key
