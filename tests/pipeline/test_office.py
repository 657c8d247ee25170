"""One office's close: a synthetic book at two year ends, with one workbook of assumptions."""

import csv
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from tests.helpers import DATA, cli, sql
from tests.reports.reading import book_table, footed_on_the_page, header
from tests.scalar_annuity import projected, valued

pytestmark = pytest.mark.slow
OFFICE = DATA / "office"
# From release 1.1.0, on the same basis spelt out plan by plan for each date.
RESERVES = {
    2024: [("IDR", Decimal("33526663769.51")), ("USD", Decimal("529348.10"))],
    2025: [("IDR", Decimal("37005865919.36")), ("USD", Decimal("491211.27"))],
}


def closed(folder, basis):
    """Each year and its run, which may have no reject and no open doubt."""
    for year, previous in ((2024, []), (2025, ["--previous", folder / "2024"])):
        out, checks = folder / str(year), ["--strict", "--fail-on-doubt"]
        options = ["--basis", OFFICE / basis, "--date", f"{year}-12-31", "--out", out, "--direct"]
        result = cli("run", OFFICE / f"{year}12", *options, *checks, *previous)
        assert result.code == 0, result.err
        yield year, out


def test_both_year_ends_from_one_basis_file_with_no_reject_or_doubt(tmp_path):
    for year, out in closed(tmp_path, "basis.toml"):
        assert sql(out, "SELECT currency, sum(reserve) FROM gpv_summary GROUP BY 1 ORDER BY 1").rows() == RESERVES[year]
        assert sql(out, "FROM doubts").is_empty()
    lines = dict(book_table(out, "Movement of the reserve, Gross premium valuation, all currencies"))
    assert lines["Opening reserve"] == 42_081_987_761.71  # with the dollars at 16,162
    assert lines["Exchange rates"] == 328_195_822  # 529,348.10 x 620
    assert lines["Closing reserve"] == 45_249_373_452.50  # at 16,782
    assert footed_on_the_page(out) and cli("verify", out).code == 0


# The whole close. The scalar implementations take its records from the office's files, and its basis as retyped here.

NET = {"mortality": "tmi_2019", "interest": 0.0575}
GROSS = {
    "mortality_scale": 0.9,
    "inflation": 0.035,
    "prices_at": date(2025, 12, 31),
    "margin": {"mortality": 0.1, "lapse": 0.2, "expenses": 0.05, "adverse": ["mortality", "lapse"]},
}
INSTALMENTS = {"Tahunan": 1, "Semesteran": 2, "Triwulanan": 4, "Bulanan": 12}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    return dict(closed(tmp_path_factory.mktemp("close"), "close.toml"))


def sheet(path, name, header_row):
    headings, *rows = list(openpyxl.load_workbook(path)[name].values)[header_row - 1 :]
    return [dict(zip(headings, row, strict=True)) for row in rows]


def life(sex, born, issued):
    """At the nearest birthday."""
    months = 12 * (issued.year - born.year) + issued.month - born.month - (issued.day < born.day)
    return {"sex": {"L": "M", "P": "F"}[sex], "issue_age": (months + 6) // 12, "issue_date": issued.date()}


def annuities(year):
    with (OFFICE / f"{year}12" / "Anuitas.csv").open() as file:
        for row in csv.DictReader(file):
            dates = (datetime.fromisoformat(row[name]) for name in ("TGL LAHIR", "TGL MULAI"))
            amounts = {"sum_assured": 12 * int(row["MANFAAT BULANAN"]), "gross_premium": int(row["PREMI SEKALIGUS"])}
            yield row["NO_POLIS"], life(row["JNS KELAMIN"], *dates) | amounts | {"product": "annuity"}


def accident_riders(year):
    for row in sheet(OFFICE / f"{year}12" / "Portofolio_Individu.xlsx", "Rider", 5):
        if row["KD_RIDER"] == "ADB" and row["STATUS POLIS"] == "Inforce":
            frequency = INSTALMENTS[row["CARA BAYAR"]]
            terms = {"term": row["MASA ASS (THN)"], "premium_term": row["MASA BYR PREMI"], "product": "term"}
            terms |= {"sum_assured": row["UP RIDER"], "gross_premium": frequency * row["PREMI RIDER"]}
            terms |= life(row["JNS KELAMIN"], row["TGL LAHIR"], row["TGL MULAI ASURANSI"])
            yield f"{row['NO_POLIS']}/ADB", terms | {"premium_frequency": frequency}


CHECKED = {
    "ANU01": (
        annuities,
        {"annuity": {"frequency": 12, "timing": "arrears"}},
        {"improvement": {"rate": 0.01, "from": 2019}},
        {"upkeep": {"per_policy": 150_000}, "claim_expense": 500_000},
    ),
    "ADB": (
        accident_riders,
        {"event": "accident"},
        {"incidence": 0.0005},
        {"upkeep": {"per_policy": 10_000, "of_premium": 0.02}, "claim_expense": 250_000},
    ),
}


@pytest.mark.parametrize("year", [2024, 2025])
@pytest.mark.parametrize("code", CHECKED)
def test_the_whole_close_agrees_with_the_scalar_implementations(close, code, year):
    (records, plan, net, gross), on = CHECKED[code], date(year, 12, 31)
    yields = sheet(OFFICE / "Asumsi.xlsx", "Yield", 4)
    curve = {"kind": "spot", "points": [(row["Tenor (Thn)"], row[f"IDR 31/12/{year}"]) for row in yields]}
    expected = {}
    for number, policy in records(year):
        row = projected(policy, NET | net, GROSS | gross | {"discount": curve}, plan, on).row()
        held = valued(policy, NET | net, plan).at(on, "net_level")["reserve"]
        expected[number] = pytest.approx([row["best_estimate"], row["calculated"], row["reserve"], held], abs=0.01)
    query = f"""SELECT policy_id, best_estimate, gpv.calculated, gpv.reserve, reserves.reserve AS held
        FROM gpv JOIN reserves USING (policy_id) JOIN policies USING (policy_id) WHERE plan = '{code}'"""
    assert len(expected) >= 12 and {number: rest for number, *rest in sql(close[year], query).rows()} == expected


def test_the_whole_close_leaves_nothing_out(close):
    out = close[2025]
    assert sql(out, "FROM excluded").is_empty() and sql(close[2024], "FROM doubts").is_empty()
    assert sql(out, "SELECT code, accepted, policies FROM doubts").rows() == [("same_extract", True, 12)]
    assert "First year's annuities: Rp792.00 million." in header(out)  # 12 x 66 million a month
    assert "It includes Rp1.10 billion of other reserves" in header(out)
    assert sql(out, "FROM gpv_summary WHERE plan = 'AJK01'")["reinsurance_asset"].item() > 0
    lifted = sql(out, "FROM gpv WHERE surrender_value > calculated AND unearned_premium IS NULL")
    assert lifted.height and lifted["reserve"].to_list() == pytest.approx(lifted["surrender_value"].to_list())
    lighter = dict(sql(out, "SELECT plan, change FROM sensitivities WHERE scenario = 'mortalita turun'").rows())
    assert lighter["ANU01"] > 0 > lighter["AJK01"]
    assert footed_on_the_page(out) and cli("verify", out).code == 0
