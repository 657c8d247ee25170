"""What users script against. A release may add to these lists, and never take from them."""

import ast
import dataclasses
import inspect
import re
import sys
import tomllib

import pytest
import typer.main

import valuation
from tests.helpers import DATA, ROOT
from valuation.cli.app import app
from valuation.findings.doubts import Doubt
from valuation.spec.datasets import DATASETS
from valuation.spec.doubts import DOUBTS

QUICK = "--basis --table --interest"
FLAGS = {
    "run": (
        f"{QUICK} --out --date --previous --direct --strict --replace --no-report --lang --dask --shard-size "
        "--fail-on-doubt --no-ledger --jobs"
    ),
    "check": f"{QUICK} --date --strict --draft --assumptions --previous --fail-on-doubt --lang",
    "sql": "--format --output --lang",
    "explain": "--lang --output",
    "report": "--lang --out --policies",
    "compare": "--year --method --lang",
    "verify": "--lang",
    "schedule": f"""
        {QUICK} --out --period --cron --timezone --name --retries --retry-delay --settle --work-pool --strict
        --no-report --lang --fail-on-doubt --no-ledger
    """,
    "tables": "--interest --lang",
    "headings": "--lang",
    "init": "--lang",
    "sample": "--out --policies --seed --lang",
}
COLUMNS = {
    "policies": """
        policy_id product plan sex issue_age sex_2 issue_age_2 lives term premium_term sum_assured issue_date
        gross_premium premium_frequency status exit_date cash_value rating rating_2 currency basis
        net_single_premium annuity_due new_jersey_eligible source_file source_row
        term_months policy_count loan_interest risk_class ceded_sum_assured ceded_share alive death_date
        is_single_premium is_life_annuity first_issue_date
    """,
    "premiums": "policy_id method method_applied first_year renewal modified_years level",
    "ledger": "policy_id policy_year calendar_year survival",
    "reserves": """
        policy_id method duration fraction terminal_start terminal_end net_premium calculated reserve
        deferred_premium deficiency unfloored
    """,
    "projection": "currency plan method date reserve",
    "movement": """
        policy_id method opening basis_change policy_change reinstated net_premiums tabular_interest
        tabular_cost survival_benefits released_death released_surrender released_lapse released_maturity
        missing rejected floor_change unexplained closing currency is_renewal
    """,
    "policy_movement": """
        policy_id currency came_from went_to opening_sum_assured latest_sum_assured
        opening_policy_count latest_policy_count plan product premium_kind is_renewal
    """,
    "rejects": "source_file source_row policy_id column value code message currency sum_assured message_parts",
    "excluded": "source_file source_row policy_id plan reason currency sum_assured policy_count",
    "doubts": "code accepted policies currency sum_assured seen setting",
    "commutation": "basis sex age qx lx dx comm_d comm_n comm_c comm_m",
    "mortality": "basis sex issue_age age qx",
    "bases": "basis mortality mortality_scale interest claims age_basis",
}
VIEWS = {
    "summary": """
        currency plan method policies sum_assured gross_premium net_premium reserve deferred_premium deficiency
        without_gross_premium
    """,
    "reserves_by_year": "currency policy_year method policies reserve",
    "reserves_by_basis": """
        currency basis mortality mortality_scale interest method first_issue_year last_issue_year policies
        sum_assured reserve
    """,
    "runoff": "currency method date reserve",
    "movement_totals": "currency rounding " + COLUMNS["movement"].replace("policy_id", "").replace("is_renewal", ""),
    "movement_counts": "currency line policies sum_assured",
}
GPV_COLUMNS = {
    "gpv": """
        policy_id gpv_basis pv_premiums pv_death pv_survival pv_surrender pv_commission pv_expenses best_estimate
        calculated margin unearned_premium reserve reinsurance_asset duration mortality_margin lapse_margin
        surrender_value
    """,
    "cash_flows": "currency plan issue_year month premiums death survival surrender commission expenses policies",
    "gpv_plans": """
        scenario currency plan margin long_term short_term short_calculated unearned_premium plan_floor
        unexpired_risk reserve
    """,
    "gpv_mortality": "gpv_basis basis sex issue_age age qx",
    "gpv_rates": """
        gpv_basis assumption plan product sex issue_age term premium_term premium_frequency risk_class policy_year
        value issue_age_to term_to premium_term_to blank_after
    """,
    "gpv_curves": "gpv_basis kind tenor given rate",
    "gpv_movement": """
        policy_id opening restated expected_premiums expected_outgo interest death_experience lapse_experience
        missing rejected policy_change assumption_change discount_change new_business reinstated floor_change
        closing currency
    """,
    "experience": """
        currency plan actual_deaths expected_deaths actual_lapses expected_lapses actual_deaths_sum_assured
        expected_deaths_sum_assured actual_lapses_sum_assured expected_lapses_sum_assured
    """,
    "previous_gpv_plans": "currency plan plan_floor unexpired_risk reserve reinsurance_asset",
}
LATER_COLUMNS = {
    "gpv_runoff": "currency plan date best_estimate",
    "incidence": "gpv_basis basis sex issue_age age qx",
    "exposure": """
        currency plan policy_year years actual_deaths expected_deaths actual_lapses expected_lapses actual_claims
        expected_claims
    """,
}
GPV_VIEWS = {
    "gpv_summary": """
        currency plan policies sum_assured pv_premiums pv_death pv_survival pv_surrender pv_commission pv_expenses
        best_estimate calculated margin unearned_premium policy_reserves reinsurance_asset plan_floor unexpired_risk
        reserve
    """,
    "sensitivities": "scenario currency plan reserve change",
    "gpv_movement_totals": "plan_change rounding " + GPV_COLUMNS["gpv_movement"].replace("policy_id", ""),
}
DOUBT_CODES = """
    same_extract missing_policies total_line unread_data unread_column unread_cell term_unit count_amounts age_meaning
    premium_level unknown_plan late_exit death_date ran_out low_rating single_premium issue_date time_of_day
    rounded_amounts table
"""
LAYERS = [
    "cli flows api __main__ __init__",
    "draft",
    "pipeline analysis",
    "reports",
    "ingest storage synthetic",
    "engine",
    "maths",
    "basis spec findings messages money months kinds database threads machine home errors version",
]


def test_python_names_and_arguments():
    assert valuation.__all__ == ["InputError", "RunResult", "Valuation", "ValuationError", "connect", "run", "value"]
    arguments = {
        name: " ".join(inspect.signature(getattr(valuation, name)).parameters) for name in valuation.__all__[4:]
    }
    assert arguments == {
        "connect": "run",
        "run": (
            "portfolio basis out table interest date previous strict replace report lang shard_size fail_on_doubt "
            "ledger jobs"
        ),
        "value": "frame basis date fail_on_doubt",
    }
    fields = [
        " ".join(field.name for field in dataclasses.fields(each))
        for each in (valuation.RunResult, valuation.Valuation, Doubt)
    ]
    assert fields == [
        "path accepted rejected up_to_date warnings excluded doubts",
        "policies premiums ledger rejects commutation warnings reserves excluded doubts gpv cash_flows gpv_plans "
        "gpv_runoff",
        "code seen setting policies sum_assured accepted",
    ]


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag for each in command.params for flag in each.opts if flag[0] == "-"}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_the_doubts_that_a_basis_file_can_accept():
    assert set(DOUBT_CODES.split()) <= set(DOUBTS)


def test_datasets():
    assert {name: list(columns) for name, columns in DATASETS.items()} == {
        name: each.split() for name, each in (COLUMNS | GPV_COLUMNS | LATER_COLUMNS).items()
    }


@pytest.mark.parametrize(
    ("run", "more"), [("format_1/run", {}), ("released_1.1.0/run_2025", GPV_COLUMNS | GPV_VIEWS)], ids=["net", "gross"]
)
def test_views(run, more):
    with valuation.connect(DATA / run) as connection:
        for name, columns in (COLUMNS | VIEWS | more).items():
            assert set(columns.split()) <= set(connection.sql(f"FROM {name}").columns)


@pytest.mark.parametrize("package", ["valuation", "flows"])
def test_imports_run_one_way(package):
    depth = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
    for path in (ROOT / package).rglob("*.py"):
        own = "flows" if package == "flows" else path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in node.names:
                    top, *rest = ".".join(filter(None, [getattr(node, "module", ""), name.name])).split(".")
                    assert not top.startswith("prefect") or own == "flows", path
                    assert top != "valuation" or depth[rest[0]] >= depth[own], (path, rest[0])


def test_a_contract_knows_no_method():
    for path in (ROOT / "valuation" / "maths" / "contract").glob("*.py"):
        assert not re.search(r"valuation\.maths\.(?!contract)", path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize(("own", "other"), [("gpv", "net"), ("net", "gpv")])
def test_gpv_and_the_net_methods_do_not_import_each_other(own, other):
    for path in (ROOT / "valuation" / "maths" / own).glob("*.py"):
        assert not re.search(rf"valuation\.maths(\.| import .*){other}", path.read_text(encoding="utf-8")), path


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "valuation").rglob("__init__.py")}
    assert found <= set(listed)


def test_every_library_that_is_imported_is_declared_with_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    declared = {need.partition(">=")[0].replace("-", "_") for need in needs}
    imported = set()
    for path in (*(ROOT / "valuation").rglob("*.py"), *(ROOT / "flows").glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(name.name.partition(".")[0] for name in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names - {"valuation"} == declared - {"tzdata"}  # zoneinfo reads that one
