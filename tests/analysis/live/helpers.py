"""Workbooks recalculated by Formualizer, an engine apart from the one that stored their values."""

import io

import formualizer
from pytest import approx

from tests.helpers import cli, dataset
from valuation.spec.datasets import DATASET_SPECS

AT_DATE = ("terminal_start", "net_premium", "terminal_end", "calculated", "reserve", "deferred_premium", "deficiency")
PREMIUMS = ("method_applied", "modified_years", "first_year", "renewal", "level")
AMOUNTS = DATASET_SPECS["gpv"].in_unit("money")
SHEETS = {"fpt": "Full Preliminary Term", "crvm": "CRVM", "new_jersey": "New Jersey"}


def written(run, policy_id, folder, *options):
    path = folder / "policy.xlsx"
    result = cli("explain", run, policy_id, "--output", path, *options)
    assert result.code == 0 and "Warning" not in result.err, result.err
    return path


def named(book, name):
    ((sheet, address),) = book.defined_names[name].destinations
    return book[sheet][address]


def under(sheet, heading):
    """A column's cells, or none if the sheet has no such heading."""
    return next((cells[3:] for cells in sheet.columns if cells[2].value == heading), ())


def recalculated(book):
    """A function from a cell to its value. openpyxl saves no values of formulas, so none can be left over."""
    book.save(saved := io.BytesIO())
    engine = formualizer.load_workbook_bytes(saved.getvalue())
    engine.set_temporal_egress("serial")
    engine.evaluate_all()
    return lambda cell: engine.get_value(cell.parent.title, cell.row, cell.column)


def _rows(run, name, policy_id):
    return dataset(run, name).filter(policy_id=policy_id).to_dicts() if (run / name).is_dir() else []


def figures(run, policy_id):
    """The run's figures for a policy, under the workbook's names."""
    found = {}
    for name, columns in (("premiums", PREMIUMS), ("reserves", AT_DATE)):
        for row in _rows(run, name, policy_id):
            if row["method"] != "gpv":
                found |= {f"{row['method']}_{column}": row[column] for column in columns}
    for row in _rows(run, "gpv", policy_id):
        found |= {f"gpv_{column}": amount for column, amount in row.items() if column in AMOUNTS}
    return {name: figure for name, figure in found.items() if figure is not None}


def assert_gives(book, value, run, policy_id):
    """To the 1e-9 of the sum assured that the run's own mathematics is tested to."""
    tolerance, expected = 1e-9 * named(book, "sum_assured").value, figures(run, policy_id)
    assert expected
    found = {name: value(named(book, name)) if name in book.defined_names else 0 for name in expected}
    assert found == approx(expected, abs=tolerance)
    ledger = dataset(run, "ledger").filter(policy_id=policy_id)
    for method in (name.removesuffix("_renewal") for name in expected if name.endswith("_renewal")):
        cells = under(book[SHEETS.get(method, method.replace("_", " ").capitalize())], "Terminal reserve, V(t)")
        assert cells
        reserves = [*ledger[method], *[0] * (len(cells) - ledger.height)]
        assert list(map(value, cells)) == approx(reserves, abs=tolerance), method
