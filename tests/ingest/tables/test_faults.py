"""Tables that 1.1.0 misread, and the advice that is given about them. Each advice is tested by following it.

The right reserves are those of the same content in a plain file, as 1.1.0 gives them.
"""

import dataclasses
import re
import shutil
import tomllib

import polars as pl
import pytest

import valuation
from tests.helpers import DATA, cli, frame, process, run, sql, value, write
from tests.ingest.tables.helpers import offered
from tests.reports.reading import book_rows
from valuation import InputError, ValuationError
from valuation.basis.load import parse_settings
from valuation.engine.vectors import with_matches
from valuation.ingest.tables.load import load_assumptions

pytestmark = pytest.mark.slow
ON = "2025-12-31"
POLICY = {
    "plan": "A",
    "issue_age": 35,
    "term": 20,
    "sum_assured": 1e8,
    "gross_premium": 3.6e6,
    "issue_date": "2020-03-01",
}


@pytest.fixture
def fault(tmp_path, monkeypatch):
    """Values a folder of tests/data/faults, in a copy, with more keys for its table."""

    def valued(name, **keys):
        if not (tmp_path / name).exists():
            monkeypatch.chdir(shutil.copytree(DATA / "faults" / name, tmp_path / name))
        settings = tomllib.loads((tmp_path / name / "basis.toml").read_text())
        for basis in settings.get("gpv", {}).get("basis", []):
            given = basis.get("upkeep", {}).get("of_premium") or basis["discount"]
            if keys:
                given |= keys
        return valuation.value(pl.read_csv("book.csv", infer_schema=False), settings, date=ON)

    return valued


def reserve(result):
    rows = result.reserves if result.gpv is None else result.gpv
    first = rows if result.gpv is not None else rows.filter(method=rows["method"][0])
    return pytest.approx(first["reserve"].sum(), abs=0.03)


def gross(policies=({},), on=ON, **given):
    basis = {"name": "g", "discount": "6%", "surrender_value": 0} | given
    return value(frame(*(POLICY | each for each in policies)), on, methods=["gpv"], gpv={"basis": [basis]})


def table(folder, text, **more):
    return {"table": str(write(folder / "t.csv", text))} | more


def curve(folder, text, **more):
    return {"curve": str(write(folder / "t.csv", text)), "kind": "spot"} | more


def codes(result):
    return [each.code for each in result.doubts]


@pytest.mark.parametrize(
    ("name", "keys", "right"),
    [
        ("title_date", {}, 7_007_561.22),
        ("title_appendix", {}, 1_029_173.67),
        ("bare_shares", {"unit": "%"}, 11_359_459.68),
        ("lapse_text_column", {}, 141_514_109.70),
        ("curve_unheaded_tenors", {"range": "B7:C160"}, 250_327_675.15),
        ("table_called_fixed_width", {}, 267_988_550.59),
    ],
)
def test_the_right_reserve_with_no_doubt(fault, name, keys, right):
    result = fault(name, **keys)
    assert (right, codes(result)) == (reserve(result), [])


def test_the_range_that_is_offered_is_that_of_the_chosen_curve(fault):
    with pytest.raises(InputError) as refusal:
        fault("curve_unheaded_tenors")
    (advice,) = offered(refusal.value)
    assert reserve(fault("curve_unheaded_tenors", **advice["discount"])) == 250_327_675.15
    with pytest.raises(InputError, match="`range`") as refusal:
        fault("curve_unheaded_tenors", column="Area B")  # which does not stand beside the tenors
    assert offered(refusal.value) == []


def test_a_bare_3_is_refused_as_it_is_inline(fault):
    with pytest.raises(InputError, match=r"upkeep.of_premium: costs.csv, row 2 .*'3' would be 300%") as refusal:
        fault("bare_shares")
    assert [each["upkeep"]["of_premium"]["unit"] for each in offered(refusal.value)] == ["%", "per_1000"]
    with pytest.raises(InputError, match="3 would be 300%"):
        gross(upkeep={"of_premium": 3})


@pytest.mark.parametrize(
    ("key", "number", "is_allowed"),
    [
        *(("commission", *each) for each in ((1.25, True), (1.3, False), ("1000%", True), ("1001%", False))),
        *(("lapse", *each) for each in ((1, True), (1.1, False), ("100%", True), ("101%", False), (-0.1, False))),
        *(("mortality_scale", *each) for each in ((20, True), (21, False), (0, False))),
    ],
)
def test_one_set_of_limits(tmp_path, key, number, is_allowed):
    for given in (number, table(tmp_path, f"year;v\n1;{str(number).replace('.', ',')}\n")):
        settings = {"methods": ["gpv"], "basis": [{"name": "n", "mortality": "tmi_2019", "interest": 0}]}
        try:
            load_assumptions(
                parse_settings(settings | {"gpv": {"basis": [{"name": "g", "discount": 0, key: given}]}}, ""),
                tmp_path,
                "",
            )
        except InputError:
            assert not is_allowed
        else:
            assert is_allowed


def test_trailing_blanks_and_their_advice(fault, tmp_path):
    (doubt,) = fault("trailing_blanks").doubts
    assert (doubt.code, doubt.policies) == ("table_blanks", 1) and "commission.csv" in doubt.seen
    path = tmp_path / "trailing_blanks" / "commission.csv"
    write(path, path.read_text().replace("40%,,", "40%,0,0"))
    result = fault("trailing_blanks")
    assert (10_323_863.25, codes(result)) == (reserve(result), [])


def test_blanks_that_no_policy_reaches_are_no_doubt(tmp_path):
    given = table(tmp_path, "plan,1,2,3\nA,40%,10%,\nB,40%,0,\nC,9%,,\n")
    sound = [{"premium_term": 2, "gross_premium": 2.4e7}, {"plan": "B"}, {"status": "paid_up"}]
    assert codes(gross(sound, commission=given)) == []
    assert [
        each.policies
        for each in gross([*sound, {"premium_term": 3}], commission=given).doubts
        if each.code == "table_blanks"
    ] == [1]
    assert "table_blanks" in codes(gross([{"premium_term": 2}], lapse=given))


@pytest.mark.parametrize(("last_year", "is_doubted"), [(63, True), (64, False)])
def test_blanks_from_age_99_are_no_doubt(tmp_path, last_year, is_doubted):
    given = table(tmp_path, f"issue_age,1-{last_year},{last_year + 1}-80\n20,50%,60%\n35,50%,\n")
    result = gross([{"product": "whole_life", "term": None}], surrender_value=given)
    assert ("table_blanks" in codes(result)) == is_doubted


def test_a_lone_column_for_one_plan_is_doubted_where_it_serves_another(tmp_path):
    policies, where = [{}, {"plan": "B"}], {"plan": ["A", "B"]}
    result = gross(policies, where=where, lapse=table(tmp_path, "year,a\n1,10%\n"))
    (doubt,) = result.doubts
    assert (doubt.code, doubt.policies, result.gpv.height) == ("table", 1, 2)
    followed = [gross(policies, where=where, **each) for each in offered(doubt.seen)]
    assert [(each.gpv.height, codes(each)) for each in followed] == [(1, []), (2, [])]


def test_last_years_curve_and_its_advice(fault, tmp_path):
    (doubt,) = fault("stale_curve").doubts
    (basis,) = tomllib.loads(doubt.setting)["gpv"]["basis"]
    assert (doubt.code, basis["discount"]["column"]) == ("old_curve", "IDR 31/12/2025")
    (written,) = tomllib.loads((tmp_path / "stale_curve" / "basis.toml").read_text())["gpv"]["basis"]
    assert basis == {"name": written["name"], "discount": written["discount"] | {"column": "IDR 31/12/2025"}}
    assert codes(fault("stale_curve", **basis["discount"])) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2024", "2025"),
        ("FY24", "FY25"),
        ("Des 2024", "Des 2025"),
        ("Dec-24", "Dec-25"),
        ("2025-11-30", "2025-12-31"),
        ("202412", "202512"),
        ("12/31/2024", "12/31/2025"),
        ("31 Desember 2024", "30 Desember 2025"),
        ("31/12/2026", "31/12/2025"),
    ],
)
def test_dates_in_a_curves_name(tmp_path, old, new):
    for text in (
        f"tenor,Yield {old},Yield {new}\n1,5%,6%\n9,5%,6%\n",
        f"Date,1Y,9Y\nYield {old},5%,5%\nYield {new},6%,6%\n",
    ):
        assert codes(gross(discount=curve(tmp_path, text, column=f"Yield {old}"))) == ["old_curve"]
    with pytest.raises(InputError) as refusal:
        gross(discount=curve(tmp_path, text))
    assert offered(refusal.value) == [{"discount": curve(tmp_path, text, column=f"Yield {new}")}]


@pytest.mark.parametrize("top", ["tenor,IDR 31/12/2024", "Per 31 Desember 2024\ntenor,yield"])
def test_an_old_date_with_nothing_better_is_a_warning(tmp_path, top):
    result = gross(discount=curve(tmp_path, f"{top}\n1,5%\n9,6%\n"))
    assert codes(result) == [] and ["well before the valuation date" in each for each in result.warnings] == [True]


def test_a_dash_in_a_curve_and_its_advice(fault, tmp_path):
    with pytest.raises(InputError, match=r"tenor 10Y: '-' is not a number. Give its rate, or remove that tenor"):
        fault("curve_dash_advice")
    path = tmp_path / "curve_dash_advice" / "curve.csv"
    write(path, path.read_text().replace(",-,", ",0,"))
    assert codes(fault("curve_dash_advice")) == ["table"]
    write(path, "Date,1Y,3Y,5Y,20Y\n2025/12/30,5.0,5.4,5.7,6.5\n")
    assert reserve(fault("curve_dash_advice")) == 248_485_822.18


def test_ages_across_the_top_are_not_offered_as_a_column(tmp_path):
    given = table(tmp_path, "Tahun Polis,20,35\n1,0.1,0.3\n")
    with pytest.raises(InputError) as refusal:
        gross(lapse="9%", surrender_value=given)
    assert {key for each in offered(refusal.value) for key in each["surrender_value"]} == {"table", "across"}
    followed = gross(lapse="9%", **offered(refusal.value)[0])
    assert followed.gpv.equals(gross(lapse="9%", surrender_value=0.3).gpv)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("year,lapse,commission\n1,0.1,0.4\n", {"column": "commission"}),
        ("year,B,A\n1,0.1,0.4\n", {"across": "plan"}),
        ("year,rate,provenance\n1,0.4,own study\n", {"ignore": ["provenance"]}),
    ],
)
def test_advice_on_which_values_to_read(tmp_path, text, advice):
    with pytest.raises(InputError) as refusal:
        gross(commission=table(tmp_path, text))
    assert offered(refusal.value) == [{"commission": table(tmp_path, text, **advice)}]
    assert gross(**offered(refusal.value)[0]).gpv.equals(gross(commission=0.4).gpv)


@pytest.mark.parametrize(
    ("key", "text", "unit", "right"),
    [
        ("lapse", "year,lapse\n1,1\n2,0.5\n3,0.25\n", "%", ["1%", "0.5%", "0.25%"]),
        ("lapse", "year,lapse\n1,0.8\n2,0.5\n", "%", ["0.8%", "0.5%"]),
        ("lapse", "year,lapse (%)\n1,0.1\n2,0.05\n", "share", [0.1, 0.05]),
        ("commission", "Komisi (% premi)\nyear,v\n1,0.4\n", "share", 0.4),
        ("surrender_value", "Per 1.000 UP\nyear,v (%)\n1,300\n", "per_1000", 0.3),
        ("mortality_scale", "year,scale (%)\n1,0.9\n", "share", 0.9),
        ("discount", "tenor,yield (%)\n1,0.06\n9,0.06\n", "share", "6%"),
        ("discount", "tenor,yield\n1,0.25\n9,0.25\n", "%", "0.25%"),
    ],
)
def test_an_unlikely_unit_and_its_advice(tmp_path, key, text, unit, right):
    given = (curve if key == "discount" else table)(tmp_path, text)
    (doubt,) = gross(**{key: given}).doubts
    assert doubt.code == "table_unit" and "t.csv" in doubt.seen and {key: given | {"unit": unit}} in offered(doubt.seen)
    followed = gross(**{key: given | {"unit": unit}})
    assert codes(followed) == []
    assert followed.gpv["calculated"].item() == pytest.approx(gross(**{key: right}).gpv["calculated"].item())


def test_amounts_that_a_title_makes_vast_and_the_advice(tmp_path):
    given = table(tmp_path, "Biaya (Rp ribu)\nTahun,Biaya\n1,150000\n")
    (doubt,) = gross(upkeep={"per_policy": given}).doubts
    followed = gross(**offered(doubt.seen)[0])
    assert followed.gpv.equals(gross(upkeep={"per_policy": 150_000}).gpv) and not followed.doubts


def test_lines_to_paste_stay_whole_in_a_warning(tmp_path):
    share = table(tmp_path, "year,v (%)\n1,0.8\n")
    (doubt,) = gross(surrender_value={"reserve": "fpt", "share": share}).doubts
    for text in (doubt.warning, doubt.warning.in_language("id")):
        lines = [tomllib.loads(line) for line in text.splitlines()[1:4]]
        assert lines == [{"surrender_value": {"share": share | {"unit": unit}}} for unit in ("share", "%", "per_1000")]


def test_lines_to_paste_stay_whole_on_the_terminal_and_in_a_draft(fault, tmp_path):
    fault("stale_curve")
    write(tmp_path / "stale_curve" / "t.csv", "year,v (%)\n1,0.1\n")
    basis = tmp_path / "stale_curve" / "basis.toml"
    write(basis, basis.read_text() + '\ncommission = { table = "t.csv" }\n')
    shown = cli("check", "book.csv", "--basis", basis, "--date", ON, "--draft", "draft.toml").out
    draft = (tmp_path / "stale_curve" / "draft.toml").read_text()
    for line in ('commission = { table = "t.csv", unit = "share" }', 'discount.column = "IDR 31/12/2025"'):
        assert f"\n      {line}\n" in shown and f"\n##   {line}\n" in draft
    offered = "\n".join(line.removeprefix("# ") for line in draft.splitlines() if '"?"' not in line)
    assert len(parse_settings(tomllib.loads(offered), "").gross.basis) == 1


def test_a_refusal_in_indonesian(tmp_path):
    with pytest.raises(InputError) as refusal:
        gross(lapse=table(tmp_path, "plan,year,lapse\nA,1,150.5%\n"))
    assert (
        refusal.value.args[0]
        .in_language("id")
        .endswith(
            "baris 2 (produk A, tahun '1'): '150.5%' terbaca sebagai 150%, melebihi batas 100%. Periksa satuannya."
        )
    )


def test_one_share_among_a_curves_percentages(tmp_path):
    assert codes(gross(discount=curve(tmp_path, "tenor,spot (%)\n1,5.2\n2,5.6\n5,0.068\n"))) == ["table"]


def test_a_later_column_of_something_else_is_no_better_curve(tmp_path):
    text = "tenor,30 Des 2025,Selisih 31 Des 2025\n1,5.2,0.4\n2,5.6,0.5\n"
    assert codes(gross(discount=curve(tmp_path, text, column="30 Des 2025"))) == []


def test_a_number_with_its_own_sign_is_believed(tmp_path):
    assert codes(gross(lapse=table(tmp_path, "year,lapse\n1,100%\n"))) == []
    assert codes(gross(discount=curve(tmp_path, "tenor,yield\n1,0.06%\n9,0.06%\n"))) == []
    assert codes(gross(lapse=table(tmp_path, "year,lapse\n1-9,0.1\n10,1\n"))) == []


def test_mortality_far_from_the_built_in_tables(fault, tmp_path):
    fault("title_appendix")
    path = tmp_path / "title_appendix" / "q.csv"
    write(path, path.read_text().replace("Appendix 10", "Rates in %").replace("111,1.0,1.0", "").replace("111,1,1", ""))
    (doubt,) = fault("title_appendix").doubts
    assert doubt.code == "table_unit" and doubt.seen.startswith("q.csv is read with the unit '%'")


def test_bands_stay_ranges(fault, tmp_path):
    banded = fault("banded_table")
    settings = tomllib.loads((tmp_path / "banded_table" / "basis.toml").read_text())
    settings["gpv"]["basis"][0]["lapse"] = 0.1
    assert banded.gpv.equals(valuation.value(pl.read_csv("book.csv"), settings, date=ON).gpv)
    folder = run("book.csv", tmp_path / "run", "basis.toml", date=ON, report=True)
    assert sql(folder, "FROM gpv_bands WHERE assumption = 'lapse'").height == 60 * 6
    one = "FROM gpv_rates WHERE plan = 'A' AND issue_age = 31 AND term = 20 AND premium_term = 7"
    assert sql(folder, one).sort("policy_year")["value"].to_list() == [0.1] * 6
    assert ["A", "0\u201335", "11\u201399", "1\u20135", *[0.1] * 6] in book_rows(folder)


def test_each_policy_finds_its_own_band(tmp_path):
    given = table(tmp_path, "issue_age,term,year,v\n0-35,1-19,1,0.1\n0-35,20+,1,0.2\n36+,20,1,0.3\n")
    policies = [{"term": 19}, {}, {"issue_age": 36}, {"issue_age": 36, "term": 21}]
    result = gross(policies, commission=given)
    shares = result.gpv.sort("policy_id").select(pl.col("pv_commission") / pl.col("pv_premiums")).to_series()
    assert shares.to_list() == pytest.approx([0.1, 0.2, 0.3]) and result.rejects["policy_id"].to_list() == ["P4"]


def test_two_rows_for_one_policy_fail_a_control(fault, tmp_path):
    fault("trailing_blanks")
    settings = parse_settings(tomllib.loads((tmp_path / "trailing_blanks" / "basis.toml").read_text()), "")
    sound = load_assumptions(settings, tmp_path / "trailing_blanks", "").model.gross
    twice = dataclasses.replace(sound, rates=sound.rates.with_columns(pl.col("plan").replace("B", "a")))
    policy = frame(POLICY | {"gpv_basis": "gross", "premium_term": 20, "premium_frequency": 1, "risk_class": "A"})
    with pytest.raises(ValuationError, match="two rows of the table of commission"):
        twice.look_up(policy)


@pytest.mark.parametrize("keys", [["a", "a"], ["a", "b"]])
def test_a_join_refuses_two_matches_whether_or_not_the_key_varies(keys):
    with pytest.raises(pl.exceptions.ComputeError, match="m:1"):
        with_matches(pl.DataFrame({"key": keys}), pl.DataFrame({"key": ["a", "a"], "found": [1, 2]}), ["key"])


def test_the_report_names_the_sheet_and_column_that_were_found(tmp_path, monkeypatch):
    from openpyxl import Workbook

    book = Workbook()
    for name, rows in (
        ("Kurva IDR", [["Tenor", "Imbal hasil"], [1, 5.5]]),
        ("Kematian", [["Usia", "q Pria", "q Wanita"], *([age, 0.004, 0.003] for age in range(99))]),
    ):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    monkeypatch.chdir(shutil.copytree(DATA / "faults" / "title_date", tmp_path / "office"))
    book.save("asumsi.xlsx")
    basis = tmp_path / "office" / "basis.toml"
    write(basis, basis.read_text().replace("curve.csv", "asumsi.xlsx").replace("tmi_2019", "asumsi.xlsx"))
    assert cli("run", "book.csv", "--basis", basis, "--date", ON, "--out", "run", "--direct").code == 0
    page = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "office/run/reports/reserves.html").read_text("utf-8")).split())
    assert "Discount asumsi.xlsx Kurva IDR Imbal hasil %" in page
    assert "Mortality, women asumsi.xlsx Kematian q Wanita share" in page


def test_a_run_that_misread_its_curve_is_not_up_to_date(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "faults" / "title_date", tmp_path / "office"))
    with monkeypatch.context() as earlier:
        earlier.setattr("valuation.pipeline.run.FORMAT_VERSION", 2)
        earlier.setattr("valuation.ingest.tables.numbers.rate_power", lambda *_: -1)
        run("book.csv", "run", "basis.toml", date=ON)
    with pytest.raises(InputError, match="read one of its tables differently"):
        run("book.csv", "run", "basis.toml", date=ON)
    again = process("run", "book.csv", "--basis", "basis.toml", "--date", ON, "--out", "run", "--direct", "--replace")
    assert "Rp7,007,561.22" in again.out
