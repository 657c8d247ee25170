"""Loading a basis's mortality, and writing small tables in the Society of Actuaries' layouts."""

import tomllib

import polars as pl

from tests.helpers import DATA, write
from valuation.basis.gpv import CurveFile
from valuation.basis.load import parse_settings
from valuation.basis.tables import TableFile
from valuation.ingest.tables import by_year, curve
from valuation.ingest.tables.load import load_assumptions
from valuation.ingest.tables.meaning import TablePurpose
from valuation.ingest.tables.source import TableSource
from valuation.messages.message import TOML_LINE
from valuation.spec.assumptions import AMOUNT, MULTIPLIER, PORTION

TABLES = DATA / "tables"


def read_by_year(path, sheet, column, kind, purpose=None, **declared):
    """Only the keys that the table has, and each year's value."""
    limits = {"share": PORTION, "multiplier": MULTIPLIER, "amount": AMOUNT}[kind]
    named = {"share": "surrender_value" if "Nilai tunai" in path.read_text("latin-1") else "lapse", "amount": "expense"}
    purpose = purpose or TablePurpose(named.get(kind, "mortality_scale"), "IDR")
    source = TableSource(path, TableFile(table=path.name, sheet=sheet, column=column, **declared), "lapse")
    rows = by_year.read_by_year(source, limits, purpose).rows
    return rows.select(name for name in rows.columns if rows[name].count() and name != "blank_after")


def read_curve(path, sheet, column, **declared):
    given = CurveFile(curve=path.name, kind="par", sheet=sheet, column=column, **declared)
    return curve.read_curve(TableSource(path, given, "discount"), TablePurpose("par", "IDR")).points


def offered(message):
    """Each line that a message offers, parsed as the basis file would parse it."""
    return [tomllib.loads(line) for line in str(message).split(TOML_LINE)[1:]]


def load(mortality, folder=TABLES):
    settings = parse_settings({"basis": [{"name": "main", "mortality": mortality, "interest": 0}]}, "basis.toml")
    return load_assumptions(settings, folder, "basis.toml")


def q(assumptions, issue_age=None, sex="M"):
    """q by attained age: the ultimate rates, or the row of one issue age."""
    rows = assumptions.model.mortality.filter(pl.col("issue_age").eq_missing(issue_age), sex=sex)
    return dict(rows.select("age", "qx").iter_rows())


def load_text(folder, text, name="table.csv", **choice):
    write(folder / name, text)
    return load({"file": name} | choice, folder)


def part(values, description=""):
    """An XTbML table. Each age has a value, or a list of them by duration."""

    def cells(pairs):
        return f"<Axis>{''.join(f'<Y t={str(t)!r}>{value}</Y>' for t, value in pairs)}</Axis>"

    is_grid = isinstance(next(iter(values.values())), list)
    axes = '<AxisDef id="Age"/>' + '<AxisDef id="Duration"/>' * is_grid
    rows = (f'<Axis t="{age}">{cells(enumerate(row, 1))}</Axis>' for age, row in values.items())
    meta = f"<MetaData><TableDescription>{description}</TableDescription>{axes}</MetaData>"
    return f"<Table>{meta}<Values>{''.join(rows) if is_grid else cells(values.items())}</Values></Table>"


def load_xtbml(folder, *parts, title="Tiny", **choice):
    about = f'<TableName>{title}</TableName><ContentType tc="78">Annuitant Mortality</ContentType>'
    text = f"<XTbML><ContentClassification>{about}</ContentClassification>{''.join(parts)}</XTbML>"
    return load_text(folder, text, "table.xml", **choice)
