"""Slips in a basis file or its tables, which would otherwise give a wrong total without a word."""

from datetime import date

import polars as pl
import pytest

import valuation
from tests.helpers import TMI_2019, sql, toml, write
from tests.ingest.tables.helpers import load_text, offered, read_by_year
from valuation.draft.workbook import try_sheets
from valuation.errors import InputError
from valuation.findings.rejects import count_rejects
from valuation.findings.rules import Extent, Finding
from valuation.ingest.tables.life_table import SOURCES, read_builtin
from valuation.ingest.tables.numbers import rate_power
from valuation.messages import verbatim

HEADER = "policy_id,plan,product,sex,issue_age,term,sum_assured,gross_premium,issue_date,currency,risk_class\n"
TERM = "1,TRM,term,M,45,20,1000000000,12000000,2015-06-01,IDR,Smoker\n"
SAVING = "2,DWG,endowment,M,45,20,100000000,4000000,2015-06-01,IDR,\n"
DOLLAR = "3,DWU,endowment,M,45,20,50000,2000,2015-06-01,USD,\n"
BOOK = HEADER + TERM + SAVING
NET = TMI_2019 | {"interest": 0.0575}


def gross(*bases):
    named = [{"name": f"b{number}", "discount": 0.06} | each for number, each in enumerate(bases)]
    return {"methods": ["gpv"], "gpv": {"basis": named}}


def net(*bases):
    return {"basis": [NET | {"name": f"b{number}"} | each for number, each in enumerate(bases)]}


def where(**conditions):
    return {"where": conditions}


def doubts(office, settings, book=BOOK):
    return [(each.code, each.policies) for each in office.run(book, settings).doubts]


# A scale that is none


@pytest.mark.parametrize(
    ("settings", "is_doubted"),
    [
        (gross({"mortality_scale": "10%"}), True),
        (gross({"mortality_scale": [0.1, 0.15, 0.9]}), True),
        (gross({"mortality_scale": [0.15, 0.6, 0.9]}), False),
        (gross({"mortality_scale": {"table": "q.csv", "keys": {"issue_age": "Usia"}}}), True),
        (gross({"mortality_scale": {"table": "q.csv", "keys": {"issue_age": "Usia"}, "unit": "share"}}), True),
        (net({"mortality_scale": 0.1}), True),
        (net({"mortality_scale": 0.6}), False),
    ],
)
def test_a_low_scale(office, settings, is_doubted):
    write(office.folder / "q.csv", "Usia,Pria,Wanita\n44,0.003,0.002\n45,0.004,0.003\n46,0.9,0.9\n")
    assert (("low_scale", 2) in doubts(office, settings)) == is_doubted


def drafted(folder, text, currencies=("IDR",)):
    (sheet,) = try_sheets(write(folder / "t.csv", text), "t.csv", ["TRM", "DWG", "DWU"], currencies, None)
    return sheet


@pytest.mark.parametrize(("title", "power"), [("Tabel mortalita", 1), ("Tabel mortalita per 1.000", 1000)])
def test_the_draft_offers_rates_of_death_only_as_mortality(tmp_path, title, power):
    rows = "".join(
        f"{age},{q * power:.5f},{q * power:.5f}\n" for age, q in read_builtin("tmi_2019")["M"].ultimate.items()
    )
    offers = drafted(tmp_path, f"{title},,\nUsia,Pria,Wanita\n{rows}").offers
    assert [each.setting for each in offers] == ["mortality"]


# A column of currencies

COSTS = "Kode Produk,Mata Uang,Pemeliharaan per Polis\nTRM,IDR,240000\nDWG,Rp,300000\nDWU,IDR,400000\n"
READINGS = [{}, {"ignore": ["Mata Uang"]}, {"column": "Pemeliharaan per Polis"}]


def in_both_currencies(declared):
    upkeep = {"upkeep": {"per_policy": {"table": "costs.csv"} | declared}}
    return gross(upkeep, upkeep | {"currency": "USD"})


@pytest.mark.parametrize("declared", READINGS)
def test_a_basis_reads_the_rows_of_its_own_currency(office, declared):
    write(office.folder / "costs.csv", COSTS + "DWG,USD,25\n")
    run = office.run(BOOK + DOLLAR, in_both_currencies(declared))
    query = "SELECT gpv_basis, plan, value FROM gpv_rates WHERE assumption = 'upkeep_per_policy' ORDER BY ALL"
    expected = [("b0", "DWG", 300_000), ("b0", "DWU", 400_000), ("b0", "TRM", 240_000), ("b1", "DWG", 25)]
    assert sql(run.path, query).rows() == expected
    ((policy, message),) = sql(run.path, "SELECT policy_id, message FROM rejects").rows()
    assert policy == "3" and "has no row in USD for plan 'DWU'" in message


@pytest.mark.parametrize("declared", READINGS)
@pytest.mark.parametrize(
    ("more", "fault"), [("", "rows only in IDR, but .* is in USD"), ("X,,25\n", "row 5: '' under 'Mata Uang' is not a")]
)
def test_rows_that_are_not_known_to_be_in_its_currency(office, declared, more, fault):
    write(office.folder / "costs.csv", COSTS + more)
    with pytest.raises(InputError, match=fault):
        office.run(BOOK + DOLLAR, in_both_currencies(declared))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Mata Uang,Biaya\nUSD,25\nIDR,9000\n", None),
        ("Tahun Polis,Satuan,Biaya\n1,USD,25\n1,IDR,9000\n", None),
        ("Mata Uang,Tahun 1\nUSD,25\nIDR,9000\n", "IDR"),
    ],
)
def test_other_layouts_by_currency(tmp_path, text, column):
    assert read_by_year(write(tmp_path / "t.csv", text), None, column, "amount")["value"].to_list() == [9000]


def test_the_draft_offers_one_setting_for_every_currency(tmp_path):
    (offer,) = drafted(tmp_path, COSTS.replace("IDR,400000", "USD,25"), ["IDR", "USD"]).offers
    assert (offer.declared, offer.currency, offer.plans) == ({"table": "t.csv"}, None, {"trm", "dwg", "dwu"})


# A basis that no policy has


@pytest.mark.parametrize("kind", [gross, net])
@pytest.mark.parametrize(
    ("bases", "policies"),
    [
        ([{}, where(plan="TRM")], 1),
        ([where(plan="TRM"), where(plan="DWG"), where(plan=["TRM", "DWG"])], 2),
        ([where(product="term"), where(plan="TRM"), {}], 1),
        ([where(issued_to=date(2020, 1, 1)), where(issued_to=date(2018, 1, 1))], 2),
        ([where(plan="TMR"), {}], 1),
        ([where(plan="OLD"), {}], 0),
        ([where(plan=["DWG", "TMR"]), {}], 1),
        ([where(risk_class="Smokr"), {}], 1),
        ([where(plan="trm"), {}], 0),
        ([where(product="term"), where(plan="DWG")], 0),
        ([where(plan="OLD"), where(plan=["TRM", "DWG"]), {}], 0),
        ([where(plan=["TRM", "DWG"]), where(plan=["TRM", "OLD"])], 0),
        ([where(plan="TRM", risk_class="smoker"), where(plan="TRM"), {}], 0),
        ([where(issued_to=date(2020, 1, 1)), {}], 0),
    ],
)
def test_a_basis_that_is_shadowed_or_mistyped(office, kind, bases, policies):
    assert doubts(office, kind(*bases)) == [("unused_basis", policies)] * bool(policies)


def test_a_basis_for_a_class_in_a_book_without_classes(office):
    book = BOOK.replace("Smoker", "")
    assert doubts(office, gross(where(risk_class="smoker"), {}), book) == [("unused_basis", 2)]
    assert doubts(office, gross(where(plan="TRM", risk_class="smoker"), {}), book) == [("unused_basis", 1)]


def test_bases_that_are_sound_though_unused(office):
    assert doubts(office, gross(where(plan="OLD"), {}) | {"plans": {"OLD": {}}}) == []
    assert doubts(office, gross({}, {"currency": "USD"}), BOOK + DOLLAR) == []
    assert doubts(office, net({}, {}) | {"plans": {"OLD": {"basis": "b1"}}}) == []
    for name in ("b0", "b1"):
        book = pl.read_csv(BOOK.encode()).with_columns(basis=pl.Series([name, "b0" if name == "b0" else None]))
        assert doubts(office, net({}, {}), book) == []


def test_a_plan_in_one_file_clears_its_basis_for_the_others(tmp_path):
    write(tmp_path / "book" / "a.csv", HEADER + SAVING)
    write(tmp_path / "book" / "b.csv", (HEADER + TERM).replace(",", ";"))
    basis = toml(tmp_path / "basis.toml", net(where(plan="TRM"), {}))
    assert not valuation.run(tmp_path / "book", basis, tmp_path / "run", report=False).doubts


# Units

VALUES = "Tahun Polis,Nilai Tunai\n1,0\n2,60\n3,150\n4,400\n5,1000\n"


def surrendering(**declared):
    return gross({"lapse": 0.05, "surrender_value": {"table": "nt.csv"} | declared})


@pytest.mark.parametrize(("text", "first"), [(VALUES, "per_1000"), ("Tahun Polis,Nilai Tunai\n1,6\n2,100\n", "%")])
def test_the_likely_unit_is_offered_first(office, text, first):
    write(office.folder / "nt.csv", text)
    with pytest.raises(InputError) as refusal:
        office.run(BOOK, surrendering())
    assert offered(refusal.value)[0]["surrender_value"]["unit"] == first
    assert drafted(office.folder, text).offers[0].declared["unit"] == first


def test_a_declared_unit_that_gives_vast_values(office):
    write(office.folder / "nt.csv", VALUES)
    (doubt,) = office.run(BOOK, surrendering(unit="%")).doubts
    assert doubt.code == "table_unit" and "up to 1000%" in doubt.seen
    assert offered(doubt.seen)[0]["surrender_value"]["unit"] == "per_1000"
    assert doubts(office, surrendering(unit="per_1000")) == []
    assert [each.declared["unit"] for each in drafted(office.folder, VALUES).offers] == ["per_1000"]


@pytest.mark.parametrize(
    ("title", "power"),
    [
        *((f"Nilai tunai {code} per 1.000 UP", -3) for code in ("SHP02", "SHP-20", "SHP 02", "DWG01 dan DWU06")),
        ("Komisi DWG01 % dari premi", -2),
        ("Ekstra premi Rp5 per 1.000 UP", 0),
        ("Ekstra premi 2,05 per 1.000 UP", 0),
        ("Ekstra premi 25 per 1.000 UP", 0),
    ],
)
def test_a_code_before_a_unit_is_no_figure(title, power):
    assert rate_power(title) == power


def test_the_draft_names_bands_as_the_title_does(tmp_path):
    for title, name in (("Nilai tunai", "issue_age"), ("Nilai tunai menurut masa asuransi", "term")):
        sheet = drafted(tmp_path, f"{title} (%),,\nTahun Polis,20-29,30-39\n1,0,0\n2,6,9\n5,20,30\n")
        assert f"year 3 of {name} 20-29 is missing" in sheet.notes[0]


# One spoiled cell


@pytest.mark.parametrize(
    ("rates", "is_lone"),
    [("6.1 0.6321 6.5", True), ("6.1 36 6.5", True), ("6.1 7.9 6.5", False), ("0.9 0.2 0.8", False)],
)
def test_a_lone_rate_of_a_curve(office, rates, is_lone):
    rows = "".join(f"{tenor},{rate}\n" for tenor, rate in enumerate(rates.split(), 1))
    write(office.folder / "curve.csv", f"Tenor,Yield\n{rows}")
    found = office.run(BOOK, gross({"discount": {"curve": "curve.csv", "kind": "spot", "unit": "%"}})).doubts
    assert ["at tenor 2 is" in each.seen for each in found] == [True] * is_lone


def test_a_lone_surrender_value_unless_a_stage_explains_it(office):
    write(office.folder / "nt.csv", VALUES.replace("150", "15"))
    settings = surrendering(unit="per_1000")
    (doubt,) = office.run(HEADER + SAVING, settings).doubts
    assert doubt.code == "table" and "policy year 3 is 1.5%, between 6% and 40%" in doubt.seen
    assert doubts(office, settings | {"plans": {"DWG": {"survival_benefit": {"2": 0.05}}}}, HEADER + SAVING) == []


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("slip", [1, 10, 0.1])
def test_a_lone_q_and_none_in_a_published_table(tmp_path, name, slip):
    for table in read_builtin(name).values():
        rows = "".join(f"{age},{q * (slip if age == 50 else 1):.9f}\n" for age, q in table.ultimate.items())
        found = load_text(tmp_path, f"age,qx\n{rows}", unisex=True).doubts
        assert ["q at age 50 is" in each.seen for each in found] == [True] * (slip != 1)


# Rejects


def test_a_reject_quotes_the_keys_and_each_reason_is_counted_apart(office):
    write(office.folder / "scale.csv", "Plan,Risk Class,Mortality\nTRM,Standard,0.8\nDWG,All,0.9\nX,All,1\n")
    book, settings = BOOK + SAVING.replace("2,DWG", "4,X").replace("IDR,", "IDR,All"), gross({})
    settings["gpv"]["basis"][0]["mortality_scale"] = {"table": "scale.csv"}
    manifest = office.run(book, settings).path / "manifest.json"
    unknown, blank = sql(manifest.parent, "SELECT message FROM rejects ORDER BY policy_id")["message"]
    assert "no row for plan 'TRM', risk_class 'Smoker' in" in unknown and "defaults" not in unknown
    assert "plan 'DWG', risk_class ''" in blank and "set risk_class under [input] defaults" in blank
    assert unknown in manifest.read_text() and blank in manifest.read_text()
    run = office.run(book, settings | {"input": {"defaults": {"risk_class": "All"}}})
    assert sql(run.path, "SELECT policy_id FROM rejects").rows() == [("1",)]


def test_the_rarest_of_many_reasons_are_counted_together():
    found = [Finding("conflict", verbatim(rows), Extent(rows=rows), kind="reject") for rows in range(1, 13)]
    counts = {str(each.message): each.rows for each in count_rejects(found)}
    assert [counts.pop(str(rows)) for rows in range(4, 13)] == list(range(4, 13))
    assert [(text[:15], rows) for text, rows in counts.items()] == [("3 other reasons", 6)]
