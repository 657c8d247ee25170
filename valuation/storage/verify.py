"""Proving that a run folder is as it was published."""

from decimal import Decimal

from duckdb import DuckDBPyConnection

from valuation.database import bounded_database, literal_paths, script
from valuation.findings.doubts import as_rows
from valuation.money import add_up
from valuation.storage.manifest import SAMPLED_YEARS, Total, fingerprint, merged
from valuation.storage.run_folder import Run
from valuation.storage.views import attach


def _reserves(connection: DuckDBPyConnection, run: Run) -> list[Total]:
    queries = [("reserves_by_year", {"years": list(SAMPLED_YEARS)})] if run.manifest.has_ledger else []
    queries += [("summary", {})] if run.manifest.valuation_date else []
    queries += [("movement", {})] if run.manifest.previous else []
    queries += [("gpv_movement", {})] if run.manifest.parts("gpv_movement") else []
    rows = [
        row for name, values in queries for row in connection.execute(script(f"controls/{name}"), values).fetchall()
    ]
    return merged(Total(**dict(zip(Total.model_fields, row, strict=True))) for row in rows)


def _control_totals(connection: DuckDBPyConnection, run: Run) -> list[str]:
    manifest, controls = run.manifest, run.manifest.control_totals
    counts: dict[str, int] = {"accepted": 0, "rejected": 0, "excluded": 0}
    amounts: dict[str, dict[str, Decimal]] = {outcome: {} for outcome in counts}
    for outcome, currency, rows, amount in connection.execute(script("controls/records")).fetchall():
        counts[outcome] += rows
        amounts[outcome] |= {} if amount is None else {currency: amount}
    ((premium_rows, distinct),) = connection.execute(script("controls/rows")).fetchall()
    ledger_rows = connection.execute("SELECT count(*) FROM ledger").fetchall()[0][0] if manifest.has_ledger else 0
    paths = literal_paths([run.folder / name for name in manifest.outputs])
    stored = connection.execute("SELECT sum(num_rows) FROM parquet_file_metadata($paths)", {"paths": paths}).fetchall()
    facts = manifest.basis, manifest.inputs, manifest.tables, manifest.valuation_date, manifest.previous
    comparisons = {
        "basis, inputs or date": (fingerprint(*facts), manifest.fingerprint),
        "rows in the data files": (stored[0][0], sum(file.rows for file in manifest.outputs.values())),
        "accepted rows": (counts["accepted"], controls.accepted),
        "distinct policy numbers": (distinct, controls.accepted),
        "rejected rows": (counts["rejected"], controls.rejected),
        "excluded rows": (counts["excluded"], controls.excluded),
        "rows read": (sum(counts.values()), controls.rows_read),
        "sums assured accepted": (amounts["accepted"], controls.sum_assured_accepted),
        "sums assured rejected": (amounts["rejected"], controls.sum_assured_rejected),
        "sums assured excluded": (amounts["excluded"], controls.sum_assured_excluded),
        "sums assured read": (add_up(list(amounts.values())), controls.sum_assured_read),
        "ledger rows": (ledger_rows, controls.ledger_rows),
        "premium rows": (premium_rows, controls.accepted * len(manifest.methods)),
        "doubts": (connection.execute("FROM doubts").fetchall(), as_rows(manifest.doubts or ()).rows()),
        "reserve totals": (_reserves(connection, run), manifest.reserves),
    }
    return [
        f"the {what} differ from the manifest's control total"
        for what, (found, stated) in comparisons.items()
        if found != stated
    ]


def verify(run: Run) -> list[str]:
    """Every fault found: a changed, missing or extra data file, or a control total that does not hold."""
    folders = {name.split("/")[0] for name in run.manifest.outputs}
    extra = [name for name in run.strangers() if name.split("/")[0] in folders or name.endswith(".parquet")]
    damage = run.damage()
    faults = damage + [f"{name} is not part of the run" for name in extra]
    if damage:
        return faults
    with bounded_database() as connection:
        attach(connection, run)
        return faults + _control_totals(connection, run)
