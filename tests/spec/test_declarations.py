"""Whatever writes out a declared name by hand is held to the declaration: the basis file, the SQL and the labels."""

import ast
import re
from datetime import date

import polars as pl
import pytest

from tests.helpers import ROOT, TMI_2019, basis_file, frame, run, write
from valuation import InputError, value
from valuation.basis.input import Defaults
from valuation.basis.load import parse_settings
from valuation.basis.plans import PlanColumns
from valuation.basis.section import BasisSection, Where
from valuation.database import open_database, script
from valuation.messages.message import LANGUAGES, template
from valuation.spec import products
from valuation.spec.assumptions import ASSUMPTIONS, BAND_ENDS, CONVENTIONS, TABLE_KEYS
from valuation.spec.datasets import (
    DATASET_SPECS,
    DATASETS,
    GPV_MOVEMENT_LINES,
    MOVEMENT_LINES,
    added_columns,
    datasets_of,
    sql_type,
)
from valuation.spec.fields import FIELDS
from valuation.spec.products import PRODUCTS

LEAST = {"name": "g", "discount": 0.05, "reinsurance": {"retention": 1, "premium": 0.5}}


def with_setting(basis, assumption, given):
    group, _, key = assumption.setting.rpartition(".")
    return basis | ({group: basis.get(group, {}) | {key: given}} if group else {key: given})


def gpv_basis(assumption=None, given=None):
    own = with_setting(LEAST, assumption, given) if assumption else LEAST
    return parse_settings({"basis": [TMI_2019], "gpv": {"basis": [own]}}, "b").gpv.basis[0]


def test_every_label_is_in_the_catalogue():
    keys = [each.label for kind in (PRODUCTS, ASSUMPTIONS, CONVENTIONS, TABLE_KEYS) for each in kind.values()]
    keys += [each.label_of(choice) for each in CONVENTIONS.values() for choice in each.choices]
    keys += [spec.label(column) for spec in DATASET_SPECS.values() for column in spec.labelled]
    assert all(template(key, lang) for key in keys for lang in LANGUAGES)


def test_what_each_product_pays_and_that_an_unknown_one_pays_nothing():
    names = pl.DataFrame({"product": ["endowment", "term", "whole_life", "pure_endowment", "unheard_of", None]})
    facts = names.select(death=products.PAYS_ON_DEATH, end=products.PAYS_AT_END, life=products.RUNS_TO_TABLE_END)
    assert facts.cast(pl.Int8).rows() == [(1, 1, 0), (1, 0, 0), (1, 1, 1), (0, 1, 0), (0, 0, 0), (None, None, None)]


def test_no_code_compares_a_products_name():
    def compares(node):
        named = any(getattr(each, "value", None) in PRODUCTS for each in ast.walk(node) if type(each) is ast.Constant)
        return named and re.search(r"product'?[])]* (==|!=|in|not in) |product'\)\.is_in", ast.unparse(node))

    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "valuation").rglob("*.py")
        if re.search("product", source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if (isinstance(node, ast.Compare) or getattr(getattr(node, "func", None), "attr", "") == "is_in")
        if compares(node)
    ]
    in_sql = re.compile("'(" + "|".join(PRODUCTS) + ")'")
    assert not found + [path.name for path in (ROOT / "sql").rglob("*.sql") if in_sql.search(path.read_text("utf-8"))]


@pytest.mark.parametrize(("section", "giver"), [(PlanColumns, "plan"), (Defaults, "defaults")])
def test_the_basis_file_gives_the_columns_that_say_it_may(section, giver):
    assert set(section.model_fields) == {name for name, field in FIELDS.items() if giver in field.given_by}


def test_a_gross_premium_basis_has_the_declared_settings_and_no_others():
    settings = set()
    for name, given in gpv_basis():
        is_group = isinstance(given, BasisSection) and name != "where"
        settings |= {f"{name}.{key}" for key, _ in given} if is_group else {name}
    declared = {each.setting for each in (*ASSUMPTIONS.values(), *CONVENTIONS.values())}
    assert (
        settings - {"name", "where", "currency", "mortality", "improvement", "incidence", "prices_at", "margin.adverse"}
        == declared
    )


@pytest.mark.parametrize("assumption", ASSUMPTIONS.values(), ids=list(ASSUMPTIONS))
def test_each_assumption_has_its_declared_limits_and_default(assumption):
    limits, is_list = assumption.limits, (assumption.by_year and assumption.takes_list) or assumption.name == "discount"

    def read(number):
        given = gpv_basis(assumption, number if limits.kind == "amount" else f"{number * 100}%").given(assumption)
        return given[0] if is_list else given

    assert read(limits.highest) == limits.highest and read(limits.lowest + 0.01) == pytest.approx(limits.lowest + 0.01)
    for outside in (limits.highest * 1.01, limits.lowest - 0.01):
        with pytest.raises(InputError, match="this must be"):
            read(outside)
    if assumption.default is not None:
        assert gpv_basis().given(assumption) == ([assumption.default] if is_list else assumption.default)
    if assumption.by_year:
        assert gpv_basis(assumption, {"table": "t.csv"}).given(assumption).table == "t.csv"


def test_each_condition_of_where_chooses_a_basis():
    conditions = {  # each with a policy's value that meets it, and one that does not
        "issued_from": ("issue_date", date(2020, 1, 1), date(2019, 12, 31)),
        "issued_to": ("issue_date", date(2020, 1, 1), date(2020, 1, 2)),
        "product": ("product", "term", "endowment"),
        "plan": ("plan", "A", "B"),
        "currency": ("currency", "USD", "IDR"),
        "risk_class": ("risk_class", "smoker", None),
    }
    assert list(conditions) == list(Where.model_fields)
    for key, (column, meets, fails) in conditions.items():
        bases = [TMI_2019 | {"name": "met", "where": {key: meets}}, TMI_2019 | {"name": "other"}]
        policies = value(frame({column: meets}, {column: fails}), {"basis": bases, "methods": "net_level"}).policies
        assert policies.sort("policy_id")["basis"].to_list() == ["met", "other"], key


def view(name, **tables):
    """A view over tables of one row each, whose other declared columns are null."""
    with open_database() as connection:
        connection.execute(script("views/total"))
        for table, row in tables.items():
            columns = DATASETS["gpv_rates" if table == "gpv_bands" else table]
            cells = ", ".join(f'?::{sql_type(kind)} AS "{column}"' for column, kind in columns.items())
            connection.execute(f"CREATE TABLE {table} AS SELECT {cells}", [row.get(column) for column in columns])
        return pl.DataFrame(connection.sql(script(f"views/{name}")))


@pytest.mark.parametrize(("key", "end"), BAND_ENDS.items())
def test_the_view_of_rates_spells_out_each_banded_key(key, end):
    rates = view("gpv_rates", gpv_bands={key: 3, end: 5})
    assert rates.schema == DATASETS["gpv_rates"] and sorted(rates.select(key, end).rows()) == [
        (value, None) for value in (3, 4, 5)
    ]


@pytest.mark.parametrize(("name", "lines"), [("movement", MOVEMENT_LINES), ("gpv_movement", GPV_MOVEMENT_LINES)])
def test_the_totals_of_a_movement_add_up_every_line(name, lines):
    amounts = {line: 2**power for power, line in enumerate(lines[:-1])}
    row = amounts | {"closing": sum(amounts.values()), "currency": "IDR"}
    plans = {"currency": "IDR", "plan_floor": 0, "unexpired_risk": 0}
    totals = view(f"{name}_totals", **{name: row}, gpv_plans=plans, previous_gpv_plans=plans).row(0, named=True)
    assert totals["rounding"] == 0 and all(totals[line] == row[line] for line in lines)


def test_polars_and_duckdb_imply_the_same_for_a_column_that_an_older_run_lacks():
    older = pl.DataFrame({"term": 10, "premium_term": 1, "premium_frequency": 1, "opening_sum_assured": 5.0})
    for name in (name for name, spec in DATASET_SPECS.items() if spec.added):
        added = added_columns(name, [], [])
        implied = older.with_columns(**{column: pl.sql_expr(sql) for column, sql in added.items()}).select(list(added))
        with open_database() as connection:
            columns = ", ".join(f"{sql} AS {column}" for column, sql in added.items())
            connection.register("older", older)
            assert pl.DataFrame(connection.sql(f"SELECT {columns} FROM older")).equals(implied)
        assert implied.schema == {column: DATASETS[name][column] for column in added}


def test_a_run_has_the_datasets_that_its_features_call_for(tmp_path):
    book = write(tmp_path / "book.csv", frame({"issue_date": "2020-01-01", "gross_premium": 100}))
    gross = basis_file(tmp_path / "g.toml", '[[gpv.basis]]\nname = "g"\ndiscount = 0.05', top='methods = ["gpv"]')
    runs = {
        "undated": (None, {}, ["ledger"]),
        "opening": (gross, {"date": "2024-12-31", "ledger": False}, ["date", "gpv"]),
        "closing": (
            gross,
            {"date": "2025-12-31", "previous": tmp_path / "opening"},
            ["date", "ledger", "previous", "gpv", "previous_gpv"],
        ),
    }
    for name, (basis, options, features) in runs.items():
        folder = run(book, tmp_path / name, basis, **options)
        assert {path.parent.name for path in folder.glob("*/*.parquet")} == set(datasets_of(features)), name


def test_each_assumption_moves_a_figure():
    """One that is declared and accepted, but that no formula reads, would be ignored in silence."""
    policy = {"issue_date": "2025-07-01", "gross_premium": 300, "sum_assured": 1000}
    policies = frame(policy, policy | {"product": "term", "term": 1})
    costs = {"lapse": 0.1, "surrender_value": 0.1, "upkeep": {"per_policy": 1}}

    def values(basis, on):
        settings = {"methods": ["gpv"], "basis": [TMI_2019], "gpv": {"basis": [basis]}}
        return value(policies, settings, date=on).gpv.sort("policy_id")

    # Costs at issue show only without a date, and the reinsured share only without a retention.
    basis = LEAST | costs | {"reinsurance": {"quota_share": 0.5, "premium": 0.5}}
    unchanged = {on: values(basis, on) for on in (None, "2025-12-31")}
    for name, each in ASSUMPTIONS.items():
        assert any(not values(with_setting(basis, each, 0.07), on).equals(unchanged[on]) for on in unchanged), name
