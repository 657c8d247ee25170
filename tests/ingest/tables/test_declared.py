"""What a basis file declares of a table is never guessed, and what a refusal advises can be pasted."""

import re
import tomllib
from datetime import date

import openpyxl
import pytest

from tests.helpers import ROOT, write
from tests.ingest.tables.helpers import offered, q
from valuation import InputError
from valuation.basis.load import parse_settings
from valuation.basis.write import combined
from valuation.ingest.tables.load import load_assumptions
from valuation.spec.assumptions import TABLE_KEYS

ON = date(2025, 12, 31)
EXPENSES = (
    "Asumsi Biaya\n\n"
    "Produk;Akuisisi per Polis;Akuisisi % Premi;Pemeliharaan per Polis;Pemeliharaan % Premi;Biaya per Klaim;Inflasi\n"
    "A1;500000;5;150000;2;400000;3,5\nB1;25000;2;15000;0;250000;3,5\n"
)
TWO_ROWS = "Plan,Acquisition,,Maintenance,\n,per policy,% premium,per policy,% premium\nA1,500,5,150,2\nB1,25,2,15,1\n"
BY_ROW = "Item,A1,B1\nAkuisisi per polis,500,25\nPemeliharaan per polis,150,15\n"


def nested(setting, value):
    group, _, key = setting.rpartition(".")
    return {group: {key: value}} if group else {key: value}


def named(setting, **declared):
    """The part of a basis that names the file t.csv."""
    file = {"discount": {"curve": "t.csv", "kind": "spot"}, "mortality": {"file": "t.csv"}}.get(setting)
    return nested(setting, (file or {"table": "t.csv"}) | declared)


def values(folder, part):
    """Each value that was read: after its keys and year, or its tenor, or its age."""
    net = {"name": "n", "mortality": part.get("mortality", "tmi_2019"), "interest": 0.05}
    gross = combined({"name": "g", "discount": 0.05}, {key: part[key] for key in part.keys() - {"mortality"}})
    given = {"methods": ["gpv"], "basis": [net], "plans": {"A1": {}, "b1": {}}, "gpv": {"basis": [gross]}}
    loaded = load_assumptions(parse_settings(given, "b.toml", ON), folder, "b.toml", ON)
    if "mortality" in part:
        return list(q(loaded).items())
    if "discount" in part:
        return loaded.model.gross.curves.select("tenor", "rate").rows()
    rates = loaded.model.gross.rates.filter(assumption=loaded.reading[0].assumption)
    return rates.select(*(key for key in TABLE_KEYS if rates[key].count()), "policy_year", "value").rows()


def read(folder, text, setting, **declared):
    write(folder / "t.csv", text)
    return values(folder, named(setting, **declared))


YEARS, CURVE, AGES = [(1, 0.1), (2, 0.05)], [(1, 0.05), (2, 0.06)], [(20, 0.1), (21, 1)]
PLANS = [("A1", 1, 0.1), ("B1", 1, 0.2)]
CLASSES = [("Non-smoker", 1, 0.9), ("Smoker", 1, 1.5)]


@pytest.mark.parametrize(
    ("text", "setting", "declared", "expected"),
    [
        # range
        ("x,x,x\nx,1,10%\nx,2,5%\nx,9,9\n", "lapse", {"range": "B2:C3"}, YEARS),
        ("Tahun ke-1,10%\nTahun ke-2,5%\n", "lapse", {"range": "A1:B2"}, YEARS),
        ("1,Rp150.000\n", "upkeep.per_policy", {"range": "A1:B1"}, [(1, 150_000)]),
        ("1,2\n0.1,0.05\n", "lapse", {"range": "A1:B2", "across": "policy_year"}, YEARS),
        ("Year 1,Year 2\n0.1,0.05\n", "lapse", {"range": "A1:B2"}, YEARS),
        ("x,1,5,9\nx,2,6,9\n", "discount", {"range": "B1:D2"}, CURVE),
        ("1Y,2Y\n5,6\n", "discount", {"range": "A1:B2"}, CURVE),
        ("x,20,0.1\nx,21,1\n", "mortality", {"range": "B1:C2"}, AGES),
        # keys
        ("Masa ke,Lapse\n1,0.1\n2,0.05\n", "lapse", {"keys": {"policy_year": "masa  KE"}}, YEARS),
        ("Masa ke,1,2\nLapse,0.1,0.05\n", "lapse", {"keys": {"policy_year": "Masa ke"}}, YEARS),
        ("Tahun,Ke,W1\n2025,1,0.1\n2025,2,0.05\n", "lapse", {"keys": {"policy_year": "Ke"}, "column": "W1"}, YEARS),
        ("Akhir Tahun Polis,Lapse\n1,0.1\n2,0.05\n", "lapse", {}, YEARS),
        ("Produk,Tahun,Lapse\nA1,1,0.1\nB1,1,0.2\n", "lapse", {"keys": {"plan": "Produk"}}, PLANS),
        ("Sisa Umur (bulan),Yield\n12,5\n24,6\n", "discount", {"keys": {"tenor": "Sisa Umur (bulan)"}}, CURVE),
        ("n,G,qx\n20,M,0.1\n21,M,1\n20,F,0.3\n21,F,1\n", "mortality", {"keys": {"age": "n", "sex": "G"}}, AGES),
        # across
        ("Plan,2,1\nA1,0.05,0.1\n", "lapse", {"across": "policy_year"}, [("A1", 1, 0.1), ("A1", 2, 0.05)]),
        ("Plan,1,5\nA1,0.1,0.2\n", "lapse", {"across": "premium_term"}, [("A1", 1, 1, 0.1), ("A1", 5, 1, 0.2)]),
        ("Year,5,10\n1,0.1,0.2\n", "lapse", {"across": "term"}, [(5, 1, 0.1), (10, 1, 0.2)]),
        ("Year,Tahunan,Bulanan\n1,0.1,0.2\n", "lapse", {"across": "premium_frequency"}, [(1, 1, 0.1), (12, 1, 0.2)]),
        ("Year,Smoker,Non-smoker\n1,1.5,0.9\n", "mortality_scale", {"across": "risk_class"}, CLASSES),
        (",1,2\nYield,5,6\n", "discount", {"across": "tenor"}, CURVE),
        ("Age,M,F\n20,0.1,0.3\n21,1,1\n", "mortality", {"across": "sex"}, AGES),
        # the basis file's plan codes
        ("Year,A1,B1\n1,0.1,0.2\n", "lapse", {}, PLANS),
        ("Year,A1,B1,OLD\n1,0.1,0.2,0.3\n", "lapse", {}, [*PLANS, ("OLD", 1, 0.3)]),
        ("Year,A1,B1\n1,0.1,0.2\n", "lapse", {"column": "B1"}, [(1, 0.2)]),
        (",Lapse,,Komisi,\nYear,A1,B1,A1,B1\n1,0.1,0.2,0.3,0.4\n", "lapse", {"column": "Lapse"}, PLANS),
        # no years
        ("A1,B1\n0.1,0.2\n", "lapse", {}, PLANS),
        ("Produk:,semua\nPlan,Lapse\nA1,0.1\nB1,0.2\nSumber: studi\n", "lapse", {}, PLANS),
        ("Upkeep,Claim\n150,400\n", "claim_expense", {"column": "Claim"}, [(1, 400)]),
        (TWO_ROWS, "upkeep.of_premium", {"column": "Maintenance % premium"}, [("A1", 1, 0.02), ("B1", 1, 0.01)]),
        (BY_ROW, "upkeep.per_policy", {"column": "Pemeliharaan per polis"}, [("A1", 1, 150), ("B1", 1, 15)]),
        (
            "A1,Item,B1\n500,Akuisisi,25\n9,Klaim,8\n",
            "claim_expense",
            {"column": "Klaim"},
            [("A1", 1, 9), ("B1", 1, 8)],
        ),
        ("Plan,Biaya tahun pertama\nA1,500\n", "acquisition.per_policy", {}, [("A1", 1, 500)]),
        ("Year,Cost\n1-2,500\n3+,500\n", "acquisition.per_policy", {}, [(1, 500), (2, 500), (3, 500)]),
        # risk classes
        *(
            (f"{heading},Faktor\nSmoker,1.5\nNon-smoker,0.9\n", "mortality_scale", {}, CLASSES)
            for heading in ("Kelas Risiko", "Risk Class", "Perokok", "Smoker")
        ),
        ("Year,Smoker,Other\n1,2,1\n", "mortality_scale", {"column": "Smoker"}, [(1, 2)]),
        # unit
        ("Per 1.000\nYear,Lapse (%)\n1,0.1\n2,0.05\n", "lapse", {"unit": "share"}, YEARS),
        ("Year,Biaya (Rp ribu)\n1,150\n", "upkeep.per_policy", {"unit": "amount"}, [(1, 150)]),
        ("Tenor,Yield (%)\n1,50\n2,60\n", "discount", {"unit": "per_1000"}, CURVE),
        ("Age,qx per 1000\n20,10\n21,100\n", "mortality", {"unit": "%"}, AGES),
        # ignore
        ("Year,Lapse,PIC,Total\n1,0.1,x,3\n2,0.05,y,4\n,,z,7\n", "lapse", {"ignore": ["pic", "Total"]}, YEARS),
        ("Tahun,Tahun Polis,Lapse\n2025,1,0.1\n2025,2,0.05\n", "lapse", {"ignore": "Tahun"}, YEARS),
        ("Tahun,Plan,Lapse\n2025,A1,0.1\n2025,B1,0.2\n", "lapse", {"ignore": ["Tahun"]}, PLANS),
        ("Year,1,2,Mean\nLapse,0.1,0.05,0.07\n", "lapse", {"ignore": ["Mean"]}, YEARS),
        ("Tenor,Old,New\n1,4,5\n2,4,6\n", "discount", {"ignore": ["Old"]}, CURVE),
        ("Tenor,O/N,1,2\nYield,4,5,6\n", "discount", {"ignore": ["O/N"]}, CURVE),
        ("Age,qx old,qx\n20,0.3,0.1\n21,1,1\n", "mortality", {"ignore": ["qx old"]}, AGES),
    ],
)
def test_what_is_read(tmp_path, text, setting, declared, expected):
    assert read(tmp_path, text, setting, **declared) == expected


LAPSES, YIELDS, DEATHS = (
    f"Title\n\n{text}" for text in ("Year,Lapse\n1,0.1\n2,0.05\n", "Tenor,Yield\n1,5\n2,6\n", "Age,qx\n20,0.1\n21,1\n")
)


@pytest.mark.parametrize(
    ("text", "setting", "declared", "says"),
    [
        (LAPSES, "lapse", {"keys": {"plan": "Produk"}}, "`keys.plan` names the heading 'Produk'.*'Year', 'Lapse'"),
        (LAPSES, "lapse", {"keys": {"policy_year": "Thn"}}, "`keys.policy_year` names the heading 'Thn'"),
        (LAPSES, "lapse", {"keys": {"policy_year": "Lapse"}}, "`keys.policy_year` names 'Lapse', but no"),
        (LAPSES, "lapse", {"keys": {"tenor": "Year"}}, "`keys.tenor` does not apply to a table by policy year"),
        (LAPSES, "lapse", {"keys": {"plan": "Lapse"}, "ignore": ["Lapse"]}, "`keys.plan` and `ignore` both name"),
        (LAPSES, "lapse", {"ignore": ["Title"]}, "`ignore` names the heading 'Title'"),
        (LAPSES, "lapse", {"across": "age"}, '`across = "age"` does not apply'),
        (LAPSES, "lapse", {"across": "policy_year"}, "a column for the policy_year, so `across`"),
        (LAPSES, "lapse", {"column": "Rate"}, "has no column 'Rate'"),
        (LAPSES, "lapse", {"unit": "amount"}, "`unit`"),
        (YIELDS, "discount", {"keys": {"plan": "Yield"}}, "`keys.plan` does not apply to a curve"),
        (YIELDS, "discount", {"keys": {"tenor": "Sisa"}}, "`keys.tenor` names the heading 'Sisa'"),
        (YIELDS, "discount", {"across": "plan"}, '`across = "plan"` does not apply to a curve'),
        (YIELDS, "discount", {"across": "tenor"}, "a column for the tenor, so `across`"),
        (YIELDS, "discount", {"ignore": ["Price"]}, "`ignore` names the heading 'Price'"),
        (YIELDS, "discount", {"unit": "amount"}, "`unit`"),
        (DEATHS, "mortality", {"keys": {"age": "Umur"}}, "`keys.age` names the heading 'Umur'"),
        (DEATHS, "mortality", {"keys": {"policy_year": "Age"}}, "`keys.policy_year` does not apply to a mortality"),
        (DEATHS, "mortality", {"across": "plan"}, '`across = "plan"` does not apply to a mortality'),
        (DEATHS, "mortality", {"across": "sex"}, "`across` says that values of sex head the columns"),
        (DEATHS, "mortality", {"across": "policy_year"}, "`across` says that values of policy_year head"),
        (DEATHS, "mortality", {"ignore": ["lx"]}, "`ignore` names the heading 'lx'"),
        (DEATHS, "mortality", {"unit": "amount"}, "`unit`"),
        ("\n\nMasa (bulan),Lapse\n12,0.1\n", "lapse", {"keys": {"term": "Masa (bulan)"}}, "which is in months"),
    ],
)
def test_a_wrong_declaration_is_named_with_its_row(tmp_path, text, setting, declared, says):
    with pytest.raises(InputError, match=f"{setting}: t.csv, row 3.*{says}"):
        read(tmp_path, text, setting, **declared)


@pytest.mark.parametrize(
    ("text", "setting", "declared", "says"),
    [
        ("Year,Cost\n1,500\n2+,0\n", "acquisition.per_policy", {}, "row 3: year 2 differs.*paid once, at issue"),
        ("Plan,Komisi Tahun Pertama\nA1,0.4\n", "commission", {}, "is for only some policy years"),
        ("Plan,Komisi Thn 1,Komisi Thn 2\nA1,0.4,0.1\n", "commission", {"column": "Komisi Thn 2"}, "only some policy"),
        ("Plan,Biaya Akuisisi\nA1,500\n", "upkeep.per_policy", {}, "names acquisition costs, but is read as upkeep"),
        ("Plan,Tahun,Lapse\nA1,pertama,0.1\n", "lapse", {"column": "Lapse"}, "needs policy years"),
        ("Plan,Lapse\nA1,0.1\na1,0.2\n", "lapse", {}, "row 3: the value for plan A1 is given twice, also in row 2"),
        ("Plan,Lapse\nA1,x\nB1,0.2\n", "lapse", {}, r"row 2 \(plan A1\): 'x' is not a number"),
        ("Year,A1,Rest\n1,0.1,0.2\n", "lapse", {}, "there are values for each of 'A1', 'Rest'"),
    ],
)
def test_what_is_refused(tmp_path, text, setting, declared, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, text, setting, **declared)


@pytest.mark.parametrize(
    ("text", "setting", "expected"),
    [
        ("Masa ke,Lapse\n1,0.1\n2,0.05\n", "lapse", YEARS),
        ("Plan,Masa ke,Lapse\nA1,1,0.1\nA1,2,0.05\n", "lapse", [("A1", 1, 0.1), ("A1", 2, 0.05)]),
        ("Masa ke,A1,B1\n1,0.1,0.2\n2,0.1,0.2\n", "lapse", [(p, y, v) for p, _, v in PLANS for y in (1, 2)]),
        ("1,10\n2,5\n3,5\n", "lapse", [*YEARS, (3, 0.05)]),
        ("Year,X1,X2\n1,0.1,0.2\n", "lapse", [("X1", 1, 0.1), ("X2", 1, 0.2)]),
        ("Year,Smoker,Non-smoker\n1,1.5,0.9\n", "mortality_scale", CLASSES),
        ("Year,Kode,Lapse\n1,A1,0.1\n1,B1,0.2\n", "lapse", PLANS),
        ("Kode,Year 1\nA1,0.1\nB1,0.2\n", "lapse", PLANS),
        (",Year 1\nA1,0.1\nB1,0.2\n", "lapse", PLANS),
        ("Year,Lapse,PIC\n1,0.1,Ani\n2,0.05,Budi\n", "lapse", YEARS),
        ("Kode Produk,Nama Produk,Lapse\nA1,Satu,0.1\nB1,Dua,0.2\n", "lapse", PLANS),
        ("Usia,Faktor\n20,0.9\n", "mortality_scale", [(20, 1, 0.9)]),
        (EXPENSES, "acquisition.per_policy", [("A1", 1, 500_000), ("B1", 1, 25_000)]),
        (EXPENSES, "acquisition.of_premium", [("A1", 1, 0.05), ("B1", 1, 0.02)]),
        (EXPENSES, "upkeep.per_policy", [("A1", 1, 150_000), ("B1", 1, 15_000)]),
        (EXPENSES, "upkeep.of_premium", [("A1", 1, 0.02), ("B1", 1, 0)]),
        (EXPENSES, "claim_expense", [("A1", 1, 400_000), ("B1", 1, 250_000)]),
        (BY_ROW, "acquisition.per_policy", [("A1", 1, 500), ("B1", 1, 25)]),
        ("Sisa Umur,Yield\n1,5.1\n2,6\n", "discount", [(1, 0.051), (2, 0.06)]),
        ("n,qx\n20,0.1\n21,1\n", "mortality", AGES),
    ],
)
def test_pasting_the_first_offer_leads_to_the_table(tmp_path, text, setting, expected):
    write(tmp_path / "t.csv", text)
    part = named(setting)
    for pastes in range(3):
        try:
            found = values(tmp_path, part)
        except InputError as refusal:
            part = offered(refusal)[0]
        else:
            assert (found, pastes > 0) == (expected, True)
            return
    pytest.fail(f"still refused: {part}")


def test_the_manuals_sheets_are_read_by_the_settings_beside_them(tmp_path):
    page = (ROOT / "docs" / "assumptions.md").read_text(encoding="utf-8")
    book, settings = openpyxl.Workbook(), []
    for grid, setting in re.findall(r"(?s)\n(\| \| A \|.*?)\n\n```toml\n(.*?)```", page):
        sheet = book.create_sheet(re.search(r'sheet = "(.*?)"', setting)[1])
        for line in grid.splitlines()[2:]:
            sheet.append([cell.strip() for cell in line.split("|")[2:-1]])
        settings += map(tomllib.loads, setting.splitlines())
    book.save(tmp_path / "Asumsi.xlsx")
    lapse, surrender, acquisition, upkeep, of_premium, claim, curve = (values(tmp_path, each) for each in settings)
    assert lapse[-3:] == [("TRM01", 2, 0.15), ("TRM01", 3, 0.15), ("TRM01", 4, 0.05)] and len(lapse) == 8
    assert surrender[:3] == [(30, 3, 1, 0.21), (30, 3, 2, 0.59), (30, 3, 3, 1)] and len(surrender) == 11
    assert [each[0] for each in (acquisition, upkeep, of_premium, claim)] == [
        ("DWG01", 1, value) for value in (500_000, 150_000, 0.02, 400_000)
    ]
    assert curve == [(0.5, 0.0511), (1, 0.0521), (10, 0.0628)]


def test_a_workbook_with_several_tables_offers_those_with_no_years_too(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in {
        "A": [["Year", "v"], [1, 0]],
        "B": [["Year", "v"], [1, 0]],
        "C": [["Plan", "v"], ["A1", 7]],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError) as refusal:
        values(tmp_path, {"claim_expense": {"table": "t.xlsx"}})
    assert values(tmp_path, offered(refusal.value)[2]) == [("A1", 1, 7)]
    with pytest.raises(InputError, match=r"t.xlsx, sheet 'C', row 1: `keys.plan` names the heading 'Produk'"):
        values(tmp_path, {"claim_expense": {"table": "t.xlsx", "sheet": "C", "keys": {"plan": "Produk"}}})


@pytest.mark.parametrize(("headings", "age"), [("Umr,L,P", 0), ("Umr,Pria,Wanita", 20)])
def test_whole_numbers_beside_a_declared_age_are_rates_and_no_durations(headings, age, tmp_path):
    text = f"{headings}\n{age},1,2\n{age + 1},3,4\n"
    declared = {"keys": {"age": "Umr"}, "across": "sex", "unit": "per_1000"}
    assert read(tmp_path, text, "mortality", **declared) == [(age, 0.001), (age + 1, 0.003)]
