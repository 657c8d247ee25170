"""The report claims a floor at the cash value only for the policies that have one."""

import pytest

from tests.helpers import TMI_2019, frame, run, toml, value, write
from tests.reports.reading import page
from valuation.storage.run_folder import Run

pytestmark = pytest.mark.slow
GPV = {"cash_value_floor": True, "basis": [{"name": "g", "discount": 0.06}]}
POLICY = {"issue_date": "2020-03-14", "gross_premium": 85, "policy_count": 3, "status": "in_force"}
CLAIMS = {
    "all": "No policy holds less than its cash value.",
    "some": "Policies with none, and so with no such floor: 3.",
    "none": "the extract gives no cash values, so no such floor was applied.",
}


@pytest.mark.parametrize("on", ["2025-12-31", None])
@pytest.mark.parametrize(("given", "amounts"), [("all", (0, 500)), ("some", (None, 500)), ("none", (None, None))])
def test_the_claim_and_the_doubt(given, amounts, on, tmp_path):
    books = [
        write(tmp_path / f"{number}.csv", frame(POLICY | {"policy_id": f"P{number}", "cash_value": amount}))
        for number, amount in enumerate(amounts)
    ]
    settings = {"methods": ["gpv"], "basis": [TMI_2019], "gpv": GPV, "input": {"amounts_per": "row"}}
    out = run(books, tmp_path / "run", toml(tmp_path / "basis.toml", settings), date=on, report=True)
    assert [name for name, claim in CLAIMS.items() if claim in page(out)] == [given]
    doubts = [(each.code, each.policies) for each in Run.open(out).manifest.doubts]
    assert doubts == ([("no_cash_values", 6)] if given == "none" else [])


def test_a_cash_value_counts_only_on_a_policy_in_force():
    policy = POLICY | {"policy_count": 1}
    book = frame(policy, policy | {"status": "surrender", "cash_value": 500})
    for floor, codes in ((True, ["no_cash_values"]), (False, [])):
        result = value(book, "2025-12-31", methods=["gpv"], gpv=GPV | {"cash_value_floor": floor})
        assert [each.code for each in result.doubts] == codes
