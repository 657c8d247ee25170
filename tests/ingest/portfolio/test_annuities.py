"""The traps of meaning in a file of annuities, and the combinations that have no sound meaning.

On De Moivre's law to 100 at no interest, a life of 90 is alive after t years with the chance 1 - t/10. So 1 a year in
arrears is worth 4.5, and in advance 5.5.
"""

import polars as pl
import pytest
from pytest import approx

from tests.helpers import frame, offered, problems, run, sql, toml, value, write
from tests.maths.net.test_movement import two_runs
from valuation import InputError

ON = "2025-01-01"
MOIVRE = {"mortality": {"law": "de_moivre", "omega": 100}, "interest": 0}
YEARLY = {"frequency": 1, "timing": "arrears"}
RECORD = {"policy_id": "P1", "plan": "A", "sex": "M", "issue_age": 90, "issue_date": ON, "annuity": 100}
WIFE = {"sex_2": "F", "issue_age_2": 90}


def valued(*changes, terms=None, plan=None, on=ON, basis=None, reading=None, **settings):
    rows = [RECORD | {"policy_id": f"P{number}"} | each for number, each in enumerate(changes, 1)]
    book = pl.from_dicts(rows, infer_schema_length=None).select(
        name for name in dict.fromkeys(name for row in rows for name in row) if any(row.get(name) for row in rows)
    )
    plans = {"A": {"product": "annuity", "annuity": YEARLY | (terms or {})} | (plan or {})}
    reading = {"annuity_per": "year"} if reading is None else reading
    return value(book, on, MOIVRE | (basis or {}), **{"methods": ["fpt"], "plans": plans, "input": reading} | settings)


def reserves(result):
    return result.reserves.sort("policy_id")["reserve"].to_list()


def codes(result):
    return [doubt.code for doubt in result.doubts]


@pytest.mark.parametrize(
    ("heading", "reading", "a_year"),
    [
        ("Manfaat Bulanan", {}, 1200),
        ("Manfaat Pensiun per Bulan", {"annuity_per": "year"}, 1200),
        ("Anuitas (Rp/bln)", {}, 1200),
        ("Anuitas Tahunan", {"annuity_per": "month"}, 100),
        ("PHT", {"annuity_per": "month"}, 1200),
        ("Besaran Sebulan", {"columns": {"annuity": "Besaran Sebulan"}}, 1200),
        ("Pensiun (ribu)", {"annuity_per": "year"}, 100_000),
    ],
)
def test_the_heading_or_the_setting_says_whether_it_is_for_a_month(heading, reading, a_year):
    result = valued({"annuity": None, heading: 100}, reading=reading)
    assert result.policies["sum_assured"].item() == a_year and reserves(result) == approx([4.5 * a_year])
    assert not codes(result)


@pytest.mark.parametrize(
    ("terms", "reading", "setting"),
    [({}, {}, 'annuity_per = "month"'), ({"escalation": 0.1}, {"annuity_per": "year"}, 'annuity_is = "current"')],
)
def test_neither_the_period_nor_the_year_of_an_amount_is_guessed(terms, reading, setting):
    with pytest.raises(InputError) as refusal:
        valued({}, terms=terms, reading=reading)
    assert offered(refusal.value)[0] == f"[input]\n{setting}"


def test_a_current_amount_goes_back_to_the_first_years_and_the_control_totals_follow(tmp_path):
    """Born in 1955, the life was 65 at issue, and its annuity started two years later and has risen three times."""
    book = write(
        tmp_path / "b.csv", "policy_id,plan,sex,birth_date,issue_date,annuity\nP1,A,M,1955-01-01,2020-03-01,1331\n"
    )
    plan = {"product": "annuity", "annuity": YEARLY | {"escalation": 0.1, "starts_at_age": 67}}
    settings = {"basis": [MOIVRE | {"name": "b"}], "plans": {"A": plan}}
    basis = toml(tmp_path / "b.toml", settings | {"input": {"annuity_per": "year", "annuity_is": "current"}})
    out = run(book, tmp_path / "run", basis, date="2025-12-31")
    assert sql(out, "SELECT sum_assured FROM policies").item() == 1000


@pytest.mark.parametrize(
    ("annuity", "per", "advice"), [(100, "year", "month"), (1200, "month", "year"), (5400, "year", None)]
)
def test_a_wrong_unit_or_the_price_read_as_the_pension_shows_against_the_price(annuity, per, advice):
    (doubt,) = valued({"annuity": annuity, "single_premium": 5400}, reading={"annuity_per": per}).doubts
    assert doubt.code == "premium_level" and (advice is None or f'annuity_per = "{advice}"' in doubt.setting)
    assert not codes(valued({"annuity": 1200, "single_premium": 5400}))


def test_its_sum_assured_is_not_read_and_one_column_may_hold_both():
    assert reserves(valued({"sum_assured": "junk"}, {"sum_assured": "5400"})) == approx([450, 450])
    assert problems(valued({"annuity": None, "sum_assured": 5400}).rejects) == [("P1", "annuity", "missing")]
    shared = {"annuity_per": "month", "columns": {"annuity": "UP", "sum_assured": "UP"}}
    cover = {"plan": "term", "term": 1, "annuity": None, "UP": 70}
    result = valued({"annuity": None, "UP": 10}, cover, reading=shared)
    assert result.policies.sort("policy_id")["sum_assured"].to_list() == [120, 70] and not codes(result)
    assert codes(valued({}, {"plan": "term", "term": 1, "sum_assured": 70})) == ["unread_column"]


def test_a_default_term_does_not_cut_an_annuity_short():
    assert reserves(valued({}, reading={"annuity_per": "year", "defaults": {"term": 2}})) == approx([450])


def test_a_wifes_columns_make_no_joint_life():
    """Both are alive after t years with the chance (1 - t/10)^2, which adds up to 2.85."""
    alone = valued(WIFE)
    assert reserves(alone) == approx([450]) and codes(alone) == ["spouse"]
    assert problems(valued(WIFE | {"lives": "joint_life"}).rejects) == [("P1", "lives", "unsound_benefit")]
    married = valued(WIFE | {"lives": "joint_life"}, WIFE, terms={"spouse": 0.6})
    assert reserves(married) == approx([450 + 60 * (4.5 - 2.85)] * 2) and not codes(married)


@pytest.mark.parametrize(
    ("cell", "reserve"),
    [
        ("Keduanya", 100 + 360 + 60 * (3.6 - 2.04)),
        ("first", 460),
        ("Peserta", 100 + 360 + 60 * (3.6 - 2.04)),
        ("Janda", 100 + 216),
        ("none", 100),
        ("Tidak Ada", 100),
    ],
)
def test_each_state_with_a_years_guarantee(cell, reserve):
    result = valued(WIFE | {"alive": cell}, terms={"spouse": 0.6, "guaranteed": 1})
    assert reserves(result) == approx([reserve]) and not codes(result)


def test_a_spouse_is_assumed_only_where_the_plan_says_how():
    records = ({}, {"sex": "F"}, {"alive": "first"})
    assumed = valued(*records, terms={"spouse": 0.6, "husband_older_by": 3}).policies.sort("policy_id")
    assert assumed.select("sex_2", "issue_age_2", "term").rows() == [("F", 87, 13), ("M", 93, 10), ("F", 87, 13)]
    assert problems(valued(*records, terms={"spouse": 0.6}).rejects) == [
        (each, "sex_2", "missing") for each in ("P1", "P2")
    ]


@pytest.mark.parametrize(
    ("changes", "terms", "is_doubted"),
    [
        (WIFE, {"spouse": 0.6}, True),
        (WIFE | {"alive": "second"}, {"spouse": 0.6}, True),
        (WIFE | {"alive": "Peserta"}, {"spouse": 0.6}, True),
        ({"alive": "Peserta"}, {"spouse": 0.6}, False),
        (WIFE | {"alive": "none"}, {"spouse": 0.6}, False),
        ({"alive": "first"}, {"spouse": 0.6}, False),
        ({}, {"guaranteed": 3}, True),
        ({}, {"guaranteed": 2}, False),
        ({}, {"guaranteed": 3, "deferred": 2}, False),
    ],
)
def test_a_members_death_that_may_release_too_much_is_doubted(changes, terms, is_doubted):
    result = valued(changes | {"issue_date": "2022-06-01", "death_date": "2023-01-01", "status": "death"}, terms=terms)
    assert reserves(result) == [] and codes(result) == ["benefit_continues"] * is_doubted


def test_a_date_of_death_beside_a_widow_is_no_exit_and_a_later_one_is_ignored():
    dates = ({"death_date": ON}, {"death_date": ON, "status": "Aktif"}, {"death_date": "2025-01-02"})
    result = valued(*(WIFE | {"alive": "second"} | each for each in dates), terms={"spouse": 0.6})
    assert reserves(result) == approx([270, 270, 549]) and not codes(result)
    assert codes(valued(WIFE | {"alive": "none", "death_date": "2025-01-02"}, terms={"spouse": 0.6})) == ["spouse"]


@pytest.mark.parametrize(
    ("record", "reserve", "doubts"),
    [
        ({"alive": "second"}, 270, ["spouse"]),
        ({"alive": "second", "death_date": ON}, 270, []),  # her husband's
        ({"alive": "first"}, 450, []),
    ],
)
def test_a_survivor_whose_own_death_is_later_is_still_alone(record, reserve, doubts):
    result = valued(WIFE | {"status": "death", "exit_date": "2025-01-10"} | record, terms={"spouse": 0.6})
    assert reserves(result) == approx([reserve]) and codes(result) == doubts


@pytest.mark.parametrize("cover", ["", "UP"])
@pytest.mark.parametrize(("stated", "doubts"), [(150, []), (250, ["total_line"])])
def test_a_total_line_is_compared_with_the_annuities(cover, stated, doubts, tmp_path):
    rows = f"A1,A,M,90,{ON},100,\nA2,A,F,90,{ON},50,\nTotal,,,,,{stated},\n"
    book = write(tmp_path / "a.csv", f"policy_id,plan,sex,issue_age,issue_date,Manfaat Bulanan,{cover}\n{rows}")
    settings = {"basis": [MOIVRE | {"name": "b"}], "plans": {"A": {"product": "annuity", "annuity": YEARLY}}}
    out = run(book, tmp_path / "run", toml(tmp_path / "b.toml", settings), date=ON)
    assert sql(out, "SELECT code FROM doubts")["code"].to_list() == doubts
    assert "to compare" not in (out / "manifest.json").read_text()


@pytest.mark.parametrize("scaled", ["sum_assured", "annuity"])
def test_a_column_that_holds_both_has_one_scale(scaled):
    book = frame(*({"policy_id": plan, "plan": plan, "issue_age": 90, "term": 5} for plan in "AT"))
    reading = {"columns": {"annuity": "Nilai", "sum_assured": "Nilai"}, "scale": {scaled: 1000}, "annuity_per": "year"}
    plans = {"A": {"product": "annuity", "annuity": YEARLY}, "T": {"product": "term"}}
    book = book.select("policy_id", "plan", "sex", "issue_age", "term", Nilai=7)
    result = value(book, None, MOIVRE, methods=["fpt"], plans=plans, input=reading)
    assert result.policies["sum_assured"].to_list() == [7000, 7000] and not codes(result)


@pytest.mark.parametrize(
    ("changes", "terms", "plan", "column", "code"),
    [
        (WIFE, {"spouse": 0.6, "deferred": 2}, {}, "plan", "unsound_benefit"),
        ({"premium_term": 2}, {}, {}, "premium_term", "premium_term_too_long"),
        ({"premium_term": 4}, {"deferred": 3}, {}, "premium_term", "premium_term_too_long"),
        ({"term": 3}, {"deferred": 3}, {}, "term", "unsound_benefit"),
        ({"term": 4}, {"guaranteed": 5}, {}, "term", "unsound_benefit"),
        ({"term": 11}, {}, {}, "term", "term_past_table"),
        ({"term_months": 30}, {}, {}, "term_months", "unsound_benefit"),
        ({}, {"starts_at_age": 100}, {}, "issue_age", "term_past_table"),
        ({"alive": "none"}, {"deferred": 2, "guaranteed": 3}, {}, "alive", "conflict"),
        ({"alive": "second"}, {}, {}, "alive", "conflict"),
        ({"alive": "Ahli Waris"}, {}, {}, "alive", "unknown_value"),
        ({"plan": "annuity"}, {}, {}, "product", "unsound_benefit"),
        ({"product": "term", "term": 5, "annuity": None, "sum_assured": 9}, {}, {}, "product", "unsound_benefit"),
        ({"plan": "term", "term": 5, "sum_assured": 9, "alive": "none"}, {}, {}, "alive", "conflict"),
        ({}, {}, {"premium_refund": {"on_death": 1, "less_payments": True}}, "gross_premium", "missing"),
    ],
)
def test_records_with_no_sound_meaning(changes, terms, plan, column, code):
    assert problems(valued(changes, terms=terms, plan=plan).rejects) == [("P1", column, code)]


@pytest.mark.parametrize(
    ("terms", "plan", "said"),
    [
        ({"deferred": 1, "starts_at_age": 60}, {}, "deferred and starts_at_age cannot go together"),
        ({"husband_older_by": 3}, {}, "husband_older_by has no meaning without spouse"),
        ({"spouse": 60}, {}, 'Write "60%"'),
        ({"frequency": 3}, {}, "annuity, frequency"),
        ({}, {"death_benefit": [1]}, "annuity and death_benefit cannot go together"),
        ({}, {"premium_refund": {"at_end": 1}}, "annuity and at_end cannot go together"),
        ({}, {"premium_refund": {"less_payments": True}}, "less_payments has no meaning without on_death"),
    ],
)
def test_plans_with_no_sound_meaning(terms, plan, said):
    with pytest.raises(InputError, match=said):
        valued({}, terms=terms, plan=plan)


def test_under_gpv_only_a_deferred_annuity_needs_a_surrender_value_and_monthly_payments_need_monthly_steps():
    def gross(terms, **basis):
        gpv = {
            "basis": [
                {"name": "g", "discount": 0, "lapse": 0.5, "reinsurance": {"quota_share": 1, "premium": 0}} | basis
            ]
        }
        refund = {"premium_refund": {"on_death": 1}}
        return valued({"single_premium": 500, "term": None}, terms=terms, plan=refund, methods=["gpv"], gpv=gpv)

    assert gross({}).gpv.select("reserve", "reinsurance_asset").row(0) == approx((950, 0))
    assert "cession" not in codes(gross({}, reinsurance={"premium": 0}))
    assert problems(gross({"deferred": 2}).rejects) == [("P1", "plan", "no_assumption")]
    assert problems(gross({"frequency": 12}, step="year").rejects) == [("P1", "plan", "unsound_method")]


def test_a_basis_file_with_no_such_plans_leaves_the_new_columns_unread():
    result = value(frame({"Anuitas": "Y", "alive": "none"}))
    assert result.rejects.is_empty() and set(codes(result)) == {"unread_column"}


RIDER = {"ADB": {"product": "term", "event": "accident"}}


def test_a_riders_claim_is_its_end_and_another_products_is_not_guessed():
    book = frame(*({"plan": plan, "product": "term", "status": "Klaim", "issue_date": ON} for plan in ("ADB", "term")))
    result = value(book, ON, {"incidence": "0.05%"}, plans=RIDER)
    assert result.policies["status"].to_list() == ["death"] and problems(result.rejects) == [
        ("P2", "status", "unknown_value")
    ]


def test_a_rider_needs_term_cover_on_one_life_and_an_incidence_for_its_whole_term(tmp_path):
    table = write(tmp_path / "i.csv", "age,male,female\n" + "".join(f"{age},0.0005,0.0003\n" for age in range(18, 40)))
    records = ({}, {"product": "endowment"}, WIFE, {"term": 11}, {"issue_age": 17})
    book = frame(*({"plan": "ADB", "product": "term"} | each for each in records))
    result = value(book, basis={"incidence": str(table)}, plans=RIDER)
    assert [row[1:] for row in problems(result.rejects)] == [
        *[("product", "unsound_benefit")] * 2,
        ("term", "term_past_table"),
        ("basis", "no_assumption"),
    ]
    assert problems(value(book[:1], plans=RIDER).rejects) == [("P1", "basis", "no_assumption")]


def test_improvement_needs_an_issue_date():
    improvement = {"improvement": {"rate": "1%", "from": 2019}}
    gpv = {"methods": ["gpv"], "gpv": {"basis": [{"name": "g", "discount": 0} | improvement]}}
    for result in (value(frame({}), basis=improvement), value(frame({}), **gpv)):
        assert problems(result.rejects) == [("P1", "issue_date", "missing")]


def test_a_plan_that_is_named_for_annuities_means_what_it_did_before_they_were_a_product():
    book = frame({"product": "Anuitas", "plan": "AN01"}, {"product": "Anuitas"}, {})
    assert value(book, plans={"ANUITAS": {"exclude": "elsewhere"}}).excluded.height == 2
    assert value(book, plans={"ANUITAS": {"product": "term"}}).policies["product"].sort().to_list() == [
        "endowment",
        "term",
        "term",
    ]
    assert reserves(valued({"plan": None, "product": "Anuitas"}, plans={"Anuitas": {"annuity": YEARLY}})) == approx(
        [450]
    )


def test_a_quarters_amount_is_read_only_as_one_payment():
    record, terms = {"annuity": None, "Per Triwulan": 100}, {"frequency": 4}
    reading = {"columns": {"annuity": "Per Triwulan"}}
    with pytest.raises(InputError, match='annuity_per = "payment"'):
        valued(record, terms=terms, reading=reading | {"annuity_per": "month"})
    assert (
        valued(record, terms=terms, reading=reading | {"annuity_per": "payment"}).policies["sum_assured"].item() == 400
    )


def test_a_spouse_with_only_an_age_has_the_other_sex_if_the_plan_says_so():
    assert valued({"issue_age_2": 80}, terms={"spouse": 0.6, "husband_older_by": 0}).policies["sex_2"].item() == "F"
    assert "husband_older_by" in valued({"issue_age_2": 80}, terms={"spouse": 0.6}).rejects["message"].item()


def test_terms_that_would_end_or_inflate_an_annuity_are_doubted():
    assert codes(valued({"term": 5}, terms={"guaranteed": 5})) == ["annuity_terms"]
    assert not codes(valued({"term": 5}, terms={"guaranteed": 5}, plan={"term": 5}))
    assert codes(valued({"status": "Jatuh Tempo"})) == ["benefit_continues"]
    reading = {"columns": {"annuity": "Pensiun Bulanan Saat Ini"}, "annuity_is": "first"}
    current = valued({"annuity": None, "Pensiun Bulanan Saat Ini": 9}, terms={"escalation": 0.03}, reading=reading)
    assert codes(current) == ["annuity_terms"]


@pytest.mark.parametrize(
    ("event", "incidence", "is_doubted"),
    [
        ("accident", 0.0005, False),
        ("accident", 0.05, True),
        ("illness", 0.01, False),
        ("illness", 2e-6, True),
        (None, 0.001, True),
    ],
)
def test_an_incidence_in_the_wrong_unit_or_with_no_rider_is_doubted(event, incidence, is_doubted):
    plans = {"R": {"product": "term"} | ({"event": event} if event else {})}
    result = value(frame({"plan": "R", "product": None}), basis={"incidence": incidence}, plans=plans)
    assert codes(result) == ["incidence"] * is_doubted


@pytest.mark.parametrize(("changes", "doubts"), [({}, 0), ({"annuity": 60}, 1), ({"sex": "F"}, 1)])
def test_a_widows_row_with_her_own_pension_or_sex_is_doubted(tmp_path, changes, doubts):
    plans = {"A": {"product": "annuity", "annuity": YEARLY | {"spouse": 0.6}}}
    settings = {"basis": [MOIVRE | {"name": "b"}], "plans": plans, "input": {"annuity_per": "year"}}
    before, after = (pl.DataFrame([RECORD | WIFE | each]) for each in ({}, {"alive": "Janda"} | changes))
    out = two_runs(tmp_path, before, after, settings, settings, dates=(ON, "2025-12-31"))
    assert sql(out, "SELECT code FROM doubts")["code"].to_list() == ["spouse"] * doubts


def test_a_death_after_the_end_of_cover_leaves_a_maturity(tmp_path):
    record = {"plan": "E", "issue_age": 90, "term": 5, "issue_date": "2020-05-20", "sum_assured": 1000}
    record |= {"product": "endowment", "gross_premium": 300}
    settings = {"methods": ["gpv", "net_level"], "basis": [MOIVRE | {"name": "b"}]}
    settings |= {"plans": {"E": {"certain_benefit": {"2": 0.1}}}, "gpv": {"basis": [{"name": "g", "discount": 0}]}}
    after = frame(record | {"alive": "none", "death_date": "2025-11-15"})
    out = two_runs(tmp_path, frame(record), after, settings, settings, ("2024-12-31", "2025-12-31"))
    assert sql(out, "SELECT released_death, released_maturity FROM movement").row(0) == approx((0, -1000))
    assert sql(out, "SELECT actual_deaths FROM experience").item() == 0
