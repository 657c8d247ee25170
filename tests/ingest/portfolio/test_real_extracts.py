"""Extracts in the shapes of real ones. The reserves are net level, from an independent implementation."""

import json
from datetime import date
from decimal import Decimal
from importlib.metadata import distribution

import polars as pl
import pytest

from tests.helpers import DATA, dataset, offered, run, sql, toml
from tests.scalar import Policy, add_months

REAL = DATA / "real"
ON = date(2025, 12, 31)
CERTIFICATES = {"columns": {"policy_id": ["NO POLIS", "NO PESERTA"]}, "defaults": {"premium_term": 1}}
LOAN = {"death_benefit": "decreasing", "loan_repayments": "monthly", "loan_interest": "12%"}
FIGURES = [
    ("tenor_months.csv", {}, "264577.89"),
    ("tenor_bare.csv", {"input": {"term_unit": "months"}}, "433816.27"),
    ("credit_18_months.csv", {"input": CERTIFICATES}, "67300.77"),
    ("credit_18_months.csv", {"input": CERTIFICATES, "plans": {"Berjangka": LOAN}}, "27647.81"),
    ("end_date_only.csv", {}, "18132.71"),
    ("policy_count.csv", {"input": {"amounts_per": "policy"}}, "41846348.89"),
    ("duration_only.csv", {}, "3815.56"),
    ("single_premium_column.csv", {}, "67140979.92"),
    ("extra_mortality.csv", {}, "105357384.85"),
    ("premium_years.csv", {}, "222289372.10"),
    ("tgl_status.csv", {}, "84787397.82"),
    ("usia_attained.csv", {"input": {"age_is": "attained"}}, "31903610.57"),
    ("exit_sentinel.csv", {}, "56956036.97"),
]


@pytest.fixture
def valued(tmp_path):
    def valued(name, settings=None, on=ON):
        basis = toml(tmp_path / "basis.toml", settings or {})
        return run(REAL / name, tmp_path / "run", basis, table="tmi_2019", interest="5.75%", date=on, replace=True)

    return valued


def net_level(out):
    return sql(out, "SELECT sum(policies)::INTEGER, sum(reserve) FROM summary WHERE method = 'net_level'").row(0)


@pytest.mark.parametrize(("name", "settings", "reserve"), FIGURES)
def test_the_reserve(name, settings, reserve, valued):
    out = valued(name, settings)
    assert dataset(out, "rejects").is_empty()
    assert abs(net_level(out)[1] - Decimal(reserve)) <= Decimal("0.015")  # each policy is rounded to the cent


def test_a_count_of_0_excludes_its_row(valued):
    out = valued("policy_count.csv", {"input": {"amounts_per": "policy"}})
    assert net_level(out)[0] == 105
    assert dataset(out, "excluded").select("policy_id", "reason").rows() == [("2", "the policy count is 0")]


@pytest.mark.parametrize(
    ("name", "key", "policy_ids"),
    [
        ("rider.csv", ["No Polis", "Produk"], ["P1/Dwiguna", "P1/Rider ADB", "P2/Dwiguna"]),
        ("group.csv", ["No Polis", "No Sertifikat"], ["01", "G1/001", "G1/002", "G2/001"]),
    ],
)
def test_a_duplicate_names_the_key_that_values_every_row(name, key, policy_ids, valued):
    plans = {"plans": {"Rider ADB": {"product": "term"}}}
    (message,) = set(dataset(valued(name, plans), "rejects")["message"])
    assert offered(message) == [f"[input]\ncolumns.policy_id = {json.dumps(key)}"]
    policies = dataset(valued(name, plans | {"input": {"columns": {"policy_id": key}}}), "policies")
    assert policies["policy_id"].to_list() == policy_ids
    assert policies["contract_id"].to_list() == [each.split("/")[0] for each in policy_ids]


def test_a_prophet_file(valued):
    settings = {"plans": {"END": {"product": "endowment"}}, "input": {"values": {"sex": {"0": "M", "1": "F"}}}}
    policies = dataset(valued("prophet.rpt", settings), "policies")
    names = "sex premium_term premium_frequency issue_date status policy_count sum_assured gross_premium"
    assert policies.select(names.split()).rows() == [
        ("M", 10, 12, date(2018, 1, 15), "in_force", 1, 1e8, 4e6),
        ("F", 5, 1, date(2020, 12, 15), "in_force", 12, 12e8, 108e6),
        ("M", 20, 1, date(2016, 3, 15), "paid_up", 1, 1e8, 3e6),
    ]


def test_a_file_with_no_product(valued):
    out = valued("no_product.csv", {"input": {"defaults": {"product": "term"}}}, on=None)
    assert dataset(out, "policies").select("product", "plan").row(0) == ("term", "term")


def test_a_premium_per_instalment(valued):
    out = valued("premi_bulanan.csv", {"input": {"premium_per": "instalment"}})
    assert dataset(out, "policies")["gross_premium"].item() == 6_000_000


def test_lifelibs_model_points_need_settings_alone(valued):
    path = distribution("lifelib").locate_file("lifelib/libraries/basiclife/BasicTerm_ME/model_point_table.xlsx")
    out = valued(path, {"currency": "USD", "input": {"defaults": {"product": "term"}, "amounts_per": "policy"}})
    points = pl.read_excel(path).filter(pl.col("policy_count") > 0)
    in_force = points.filter(pl.col("duration_mth").is_between(0, 12 * pl.col("policy_term"), closed="left"))
    assert (dataset(out, "policies").height, dataset(out, "rejects").height) == (points.height, 0)
    assert net_level(out)[0] == in_force["policy_count"].sum()
    reserves = dataset(out, "reserves").filter(method="net_level")
    for point in in_force.sample(50, seed=1).iter_rows(named=True):
        policy = {
            "product": "term",
            "sex": point["sex"],
            "issue_age": point["age_at_entry"],
            "term": point["policy_term"],
        }
        policy |= {"sum_assured": point["sum_assured"], "issue_date": add_months(ON, -point["duration_mth"])}
        one = Policy(policy, {"mortality": "tmi_2019", "interest": 0.0575}).at(ON, "net_level")["reserve"]
        assert reserves.filter(policy_id=str(point["policy_id"]))["reserve"].item() == pytest.approx(
            one * point["policy_count"]
        )
