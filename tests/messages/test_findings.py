"""Every code of doubt and of reject is provoked, and what is said of it is translated whole."""

import re

import valuation
from tests.helpers import DATA, ROOT, frame, run, value, write
from tests.messages.helpers import english_in
from valuation.findings.rejects import reject_message
from valuation.messages.translator import entries
from valuation.spec.doubts import DOUBTS
from valuation.storage.run_folder import Run

ON = "2025-12-31"
POLICY = {"issue_date": "2020-03-14", "sum_assured": 100_000_000}
PLANS = {
    "STEP": {"survival_benefit": {16: 0.1}},
    "LOAN": {"death_benefit": "decreasing", "loan_interest": 0.1},
    "ROP": {"premium_refund": {"at_end": 1.0}},
}
GPV = {"name": "g", "discount": 0.06}
OPEN_TABLE = "age,male,female\n" + "".join(f"{age},0.01,0.005\n" for age in range(20, 60))
DOUBTED = [
    {"Saluran": "Bank", "Kanal": "Agen", "X1": "USD"},
    {"loan_interest": "12%"},
    {"end_date": "soon", "extra_mortality": 5},
    {"end_date": "2031-03-14"},
    {"policy_count": 2},
    {"birth_date": "1970-01-01"},
    {"gross_premium": 8400},
    {"gross_premium": 1_000_000},
    {"gross_premium": 65_000_000},
    {"gross_premium": 8_400_000, "single_premium": 65_000_000},
    {"status": "lapse", "exit_date": "2030-03-14"},
    {"status": "lapse", "end_date": "2026-02-01"},
    {"status": "in_force", "death_date": "2024-01-01"},
    {"status": "in_force", "term": 1},
    {"rating": 0.9, "extra_mortality": "50%"},
    {"issue_date": "2040-01-01"},
    {"issue_date": "2020-03-14T20:00:00Z"},
    {"sum_assured": "1.23457E+11"},
]
REJECTED = [
    {"policy_id": "twice"},
    {"policy_id": "twice"},
    {"issue_age": 200},
    {"issue_age": 100, "term": 20},
    {"premium_term": 15},
    {"exit_date": "2019-01-01", "rating": 50},
    {"sum_assured": "USD 1000", "currency": "IDR"},
    {"sex": None, "issue_date": "never", "product": "other"},
    {"basis": "other"},
    {"plan": "STEP"},
    {"plan": "ROP"},
    {"plan": "LOAN", "product": "term", "premium_term": 5},
]


def book(*changes):
    policies = [
        {name: None if cell is None else str(cell) for name, cell in (POLICY | each).items()} for each in changes
    ]
    return frame(*({"issue_age": "30", "term": "10"} | each for each in policies))


def left_in_english(texts):
    return english_in("\n".join(text.in_language("id") for text in texts), own=["frame"])


def test_every_doubt(tmp_path):
    single = {"premium_term": 1, "premium_frequency": 12, "gross_premium": 65_000_000}
    annuity = {"frequency": 12, "timing": "arrears", "guaranteed": 10}
    widowed = {"plan": "A", "product": "annuity", "annuity": 9, "status": "death", "sex_2": "F", "issue_age_2": 30}
    results = [
        *(value(book(each), ON) for each in DOUBTED),
        value(book({"plan": "STEP-1"}, {"plan": "S.T.E.P"}), ON, plans=PLANS),
        value(book(*({"status": each} for each in (*["in_force"] * 8, "paid_up", None))), ON),
        value(book(single), ON, methods=["gpv"], gpv={"basis": [GPV], "cash_value_floor": True}),
        value(book({}), methods=["gpv"], gpv={"basis": [GPV | {"mortality_scale": 0.1}, GPV | {"name": "later"}]}),
        value(
            book(widowed), ON, {"incidence": 0.001}, plans={"A": {"annuity": annuity}}, input={"annuity_per": "year"}
        ),
        value(book(single), ON, methods=["gpv"], gpv={"basis": [GPV | {"reinsurance": {"premium": 0}}]}),
        *(
            value(book({"sex": "M"}, {"sex": "F"}), basis={"mortality": str(DATA / "tables" / name)})
            for name in ("table_female.csv", "zero_tail.xml")
        ),
    ]
    curve = write(tmp_path / "curve.csv", "tenor,2024,2025\n1,0.25,0.2\n5,0,0.2\n9,0.25,0.2\n")
    misread = {
        "discount": {"curve": str(curve), "kind": "spot", "column": "2024"},
        "lapse": {"table": str(write(tmp_path / "lapse.csv", "sex,1,2\nM,1,\n"))},
        "surrender_value": {"table": str(write(tmp_path / "values.csv", "year,%\n1,0.5\n"))},
        "commission": {"table": str(write(tmp_path / "commission.csv", "year,v\n1,1\n"))},
        "mortality": str(write(tmp_path / "q.csv", f"In %\n{OPEN_TABLE}")),
    }
    results += [value(book({"gross_premium": 8_400_000}), ON, methods=["gpv"], gpv={"basis": [GPV | misread]})]
    extract = write(tmp_path / "in" / "polis_usd.csv", book({}, {}).write_csv() + "Total 3 polis\n")
    previous = run([extract, write(tmp_path / "more.csv", book({"policy_id": "M"}))], tmp_path / "a", date="2024-12-31")
    results += [Run.open(run(extract, tmp_path / "b", date=ON, previous=previous)).manifest]
    assert {doubt.code for each in results for doubt in each.doubts} == set(DOUBTS)
    assert left_in_english(text for each in results for text in each.warnings) == []


def test_every_reject(tmp_path):
    lapses = write(tmp_path / "lapses.csv", "plan,Year 1,Year 2+\nOTHER,0.1,0.05\n")
    gross = {"basis": [GPV | {"lapse": {"table": str(lapses)}, "surrender_value": 0}]}
    table = {"mortality": str(write(tmp_path / "open.csv", OPEN_TABLE))}
    rejects = [
        value(book({}, *REJECTED), ON, plans=PLANS, methods=["new_jersey", "crvm", "illinois"]).rejects,
        value(book({}, {"product": "whole_life", "term": None}), basis=table).rejects,
        value(book({"plan": "OTHER"}, {}, {"currency": "USD"}), ON, methods=["gpv"], gpv=gross).rejects,
    ]
    with valuation.connect(run(DATA / "inputs" / "bad_rows.csv", tmp_path / "run")) as connection:
        rejects += [connection.sql("FROM rejects").pl()]
    assert {code for each in rejects for code in each["code"]} <= set(entries("finding_name.reject"))
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "valuation").rglob("*.py"))
    assert {code for each in rejects for code in each["code"]} >= set(re.findall(r'RejectRule\(\s*"(\w+)"', source))
    assert (
        left_in_english(
            reject_message(*row) for each in rejects for row in each.select("message", "message_parts").rows()
        )
        == []
    )
