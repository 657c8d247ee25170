"""Published figures, through the whole pipeline. Each tolerance is in expected.csv, and follows the printed digits.

docs/methods.md lists the papers' errata, which explain the few wider tolerances.
"""

import tomllib

import polars as pl
import pytest

import valuation
from tests.helpers import DATA, dataset, run, write

SOURCES = {
    "sagari_bhinneka_fpt": (
        22,
        "Sagari, Yurniati and Muchlian, Penentuan Cadangan Premi Asuransi Jiwa Dwiguna Menggunakan Metode Full "
        "Preliminary Term, tables 1 and 2",
    ),
    "faradilla_fpt_de_moivre": (
        38,
        "Faradilla, Hasriati and Nababan (2015), Cadangan Full Preliminary Term Asuransi Dwiguna dengan Hukum De "
        "Moivre, tables 1 and 2",
    ),
    "novalinda_new_jersey_joint": (
        51,
        "Novalinda, Widana and Jayanegara (2022), Penerapan Hukum De Moivre pada Penentuan Nilai Cadangan Premi "
        "Asuransi Jiwa Joint Life, table 1",
    ),
    "aprijon_whole_life_de_moivre": (
        18,
        "Aprijon, Rahmawati, Suryani and Lily, Premi Tahunan Asuransi Jiwa Seumur Hidup dengan Hukum De "
        "Moivre, table 1",
    ),
    "sult_fpt_whole_life": (7, "The actuarialmath user guide, on the SOA Standard Ultimate Life Table"),
    "intihaniah_last_survivor": (
        3,
        "Intihaniah, Widana and Jayanegara (2023), Perhitungan Premi Tahunan Tidak Konstan dan Cadangan Benefit "
        "Asuransi Last Survivor Berjangka",
    ),
    "permatasari_joint": (
        55,
        "Permatasari, Widana and Sari (2016), Penentuan Cadangan Premi dengan Metode Premium Sufficiency pada Asuransi "
        "Jiwa Seumur Hidup Joint Life, table 4.1",
    ),
    "chandra_illinois_joint": (
        2,
        "Chandra, Widana and Wijayakusuma (2023), Penerapan Metode Zillmer dan Illinois pada Perhitungan Cadangan "
        "Premi Asuransi Joint Life, abstract",
    ),
    "lifeinsurer_sufficiency_term": (13, "Kainhofer, Using the LifeInsureR Package, section 2.3"),
    "lifeinsurer_zillmer_pure_endowment": (20, "Kainhofer, Using the LifeInsureR Package, section 4.5"),
    "permatasari_gross_premium": (55, "Permatasari, Widana and Sari (2016), table 4.1, as a gross premium valuation"),
    "soa_gross_premium": (4, "Society of Actuaries, FAM-L sample questions 6.43, 6.49, 7.9 and 7.20"),
    "kanada_1941_cso": (6, "Asuransi Kanada, an anonymous course note"),
    # The book follows Makeham's law within the year, where we spread deaths evenly: hence the quarterly tolerance.
    "dickson_annuities": (
        16,
        "Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, tables 5.1 and 5.2, as "
        "LifeContingencies.jl's tests quote them; and a transcription of the Society of Actuaries' FAM-L 5.8 and 5.10",
    ),
    "lifecontingencies_annuities": (
        8,
        "Spedicato, The lifecontingencies Package, and that package's tests, on Bowers' Illustrative Life Table",
    ),
}


def figures(case, file, folder):
    """Each expected row, with the run's own figure."""
    source = DATA / "cases" / case
    out = run(source / "portfolio.csv", folder / "run", source / "basis.toml")
    for row in pl.read_csv(source / file, infer_schema_length=None).iter_rows(named=True):
        if row["quantity"] == "reserve":
            found = dataset(out, "ledger").filter(policy_id=row["policy_id"], policy_year=row["policy_year"])[
                row["method"]
            ]
        elif row["method"]:
            found = dataset(out, "premiums").filter(policy_id=row["policy_id"], method=row["method"])[row["quantity"]]
        else:
            found = dataset(out, "policies").filter(policy_id=row["policy_id"])[row["quantity"]]
        yield row, found.item()


@pytest.mark.parametrize("case", SOURCES)
def test_printed_figures(case, tmp_path):
    count, citation = SOURCES[case]
    checked = list(figures(case, "expected.csv", tmp_path))
    assert len(checked) == count
    for row, found in checked:
        assert found == pytest.approx(row["value"], abs=row["tolerance"]), f"{citation}: {row}"


@pytest.mark.parametrize(
    ("case", "twin", "count"), [("chandra_illinois_joint", "illinois", 2), ("sult_fpt_whole_life", "fpt", 6)]
)
def test_crvm_gives_the_figures_of_the_method_that_it_equals(case, twin, count):
    """Its cap binds on Chandra's endowment of 10 premiums, and not on the whole life policy."""
    source = DATA / "cases" / case
    settings = tomllib.loads((source / "basis.toml").read_text()) | {"methods": ["crvm", "fpt"]}
    result = valuation.value(pl.read_csv(source / "portfolio.csv"), settings)
    ledger, premiums = result.ledger.sort("policy_year"), result.premiums.filter(method="crvm")
    printed = pl.read_csv(source / "expected.csv", infer_schema_length=None).filter(method=twin)
    assert printed.height == count and premiums["method_applied"].item() == "crvm"
    for row in printed.iter_rows(named=True):
        found = ledger["crvm"][row["policy_year"]] if row["quantity"] == "reserve" else premiums[row["quantity"]].item()
        assert found == pytest.approx(row["value"], abs=row["tolerance"]), row
    is_capped = ledger["crvm"][1] - ledger["fpt"][1] > 1e-6
    assert is_capped == (twin == "illinois")


def test_novalinda_figures_without_the_papers_slip(tmp_path):
    """The paper's beta uses an 18-year annuity for a 19-year one. These values are computed, not published."""
    checked = list(figures("novalinda_new_jersey_joint", "corrected.csv", tmp_path))
    assert len(checked) == 19
    for row, found in checked:
        assert found == pytest.approx(row["value"], abs=row["tolerance"])
        assert abs(found - row["printed"]) > 5000


def test_sagari_commutation_columns(tmp_path):
    source = DATA / "cases" / "sagari_bhinneka_fpt"
    table = dataset(run(source / "portfolio.csv", tmp_path / "run", source / "basis.toml"), "commutation")
    at_32, at_41 = (table.filter(sex="M", age=age).row(0, named=True) for age in (32, 41))
    assert (at_32["comm_d"], at_41["comm_d"]) == pytest.approx((16416.70, 9817.47), abs=0.01)
    assert (at_32["comm_n"], at_41["comm_n"]) == pytest.approx((273256.3, 154325.4), abs=0.1)
    # The paper's M is off by a constant, so only differences compare.
    assert at_32["comm_m"] - at_41["comm_m"] == pytest.approx(1560.638 - 1428.099, abs=0.002)


def test_kanada_figures_without_the_notes_slip(tmp_path):
    """The note forgets to multiply c by the sum assured. These values are computed, not published."""
    checked = list(figures("kanada_1941_cso", "corrected.csv", tmp_path))
    assert len(checked) == 3
    for row, found in checked:
        assert found == pytest.approx(row["value"], abs=row["tolerance"])


def test_a_paid_up_policy_keeps_its_upkeep_reserve(tmp_path):
    """Kainhofer's term policy, made paid up at year 3, holds 16.22 and then 8.16."""
    source = DATA / "cases" / "lifeinsurer_sufficiency_term"
    book = pl.read_csv(source / "portfolio.csv").filter(policy_id="WAIVED")
    book = book.with_columns(status=pl.lit("paid_up"), premium_term=5)
    ledger = dataset(run(write(tmp_path / "book.csv", book), tmp_path / "run", source / "basis.toml"), "ledger")
    assert ledger["premium_sufficiency"][3:].to_list() == pytest.approx([16.22, 8.16, 0], abs=0.005)
    assert ledger["net_level"][3:].to_list() == pytest.approx([1.34, 0.7, 0], abs=0.005)


def test_lifelibs_basic_term_model(tmp_path):
    from benchmarks.lifelib_term import total

    assert total(tmp_path) == pytest.approx(-14_489_630.5346, abs=0.0001)
