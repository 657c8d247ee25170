"""Proving that a run folder is as it was published."""

from collections import Counter
from decimal import Decimal

from duckdb import DuckDBPyConnection

from valuation.database import bounded_database, literal_paths, script
from valuation.findings.doubts import as_rows
from valuation.maths.contract.dates import standing
from valuation.messages import Message
from valuation.money import add_up
from valuation.storage.manifest import SAMPLED_YEARS, Manifest, Total, fingerprint, merged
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


def _standing(run: Run) -> dict[str, int]:
    """The accepted records that are in force, and the others by reason."""
    counts = Counter[str]()
    if on := run.manifest.valuation_date:
        for path in run.files("policies"):
            counts.update(dict(run.records(path).group_by(why=standing(on)).len().collect().rows()))
    return counts


def _rejects(run: Run) -> tuple[Counter[tuple[str, str | None]], ...]:
    """The problems by code and column: those in the data, and those in the manifest."""
    found = run.scan("rejects").group_by("code", "column").len().collect().rows()
    stated = Counter[tuple[str, str | None]]()
    for each in run.manifest.rejects:
        stated[each.code, each.column] += each.rows
    return Counter({(code, column): rows for code, column, rows in found}), stated


def _lost_datasets(manifest: Manifest) -> list[Message]:
    """Those that every such run has had since format 1."""
    needed = ["policies", "premiums", "rejects", "commutation", "mortality", "bases"]
    needed += ["ledger"] if manifest.control_totals.ledger_rows else []
    needed += ["reserves", "projection"] if manifest.valuation_date else []
    needed += ["movement", "policy_movement"] if manifest.previous else []
    return [Message("folder.fault.no_dataset", dataset=name) for name in needed if not manifest.parts(name)]


def _uneven_datasets(manifest: Manifest) -> list[Message]:
    """Each shard wrote one file of each of these."""
    shards = len(manifest.parts("policies"))
    names = ("premiums", "ledger", "reserves", "movement", "policy_movement")
    return [
        Message("folder.fault.too_few_files", dataset=name) for name in names if 0 < len(manifest.parts(name)) < shards
    ]


def _control_totals(connection: DuckDBPyConnection, run: Run) -> list[Message]:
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
        "fingerprint": (fingerprint(*facts), manifest.fingerprint),
        "stored_rows": (stored[0][0], sum(file.rows for file in manifest.outputs.values())),
        "accepted_rows": (counts["accepted"], controls.accepted),
        "distinct_policy_numbers": (distinct, controls.accepted),
        "rejected_rows": (counts["rejected"], controls.rejected),
        "excluded_rows": (counts["excluded"], controls.excluded),
        "rows_read": (sum(counts.values()), controls.rows_read),
        "sums_assured_accepted": (amounts["accepted"], controls.sum_assured_accepted),
        "sums_assured_rejected": (amounts["rejected"], controls.sum_assured_rejected),
        "sums_assured_excluded": (amounts["excluded"], controls.sum_assured_excluded),
        "sums_assured_read": (add_up(list(amounts.values())), controls.sum_assured_read),
        "ledger_rows": (ledger_rows, controls.ledger_rows),
        "premium_rows": (premium_rows, controls.accepted * len(manifest.methods)),
        "policies_in_force": (_standing(run), controls.standing),
        "reasons_for_rejection": _rejects(run),
        "records_in_files": (sum(each.rows for each in manifest.reading), controls.rows_read),
        "previous_reserves": (manifest.net_totals("opening"), manifest.brought_forward),
        "doubts": (connection.execute("FROM doubts").fetchall(), as_rows(manifest.doubts or ()).rows()),
        "reserve_totals": (_reserves(connection, run), manifest.reserves),
    }
    return [
        Message("folder.fault.total_differs", what=Message(f"folder.total.{what}"))
        for what, (found, stated) in comparisons.items()
        if found != stated
    ]


def faults_within(run: Run) -> list[Message]:
    """A changed or missing file, or else the control totals that do not hold."""
    if damage := run.damage() + _lost_datasets(run.manifest) + _uneven_datasets(run.manifest):
        return damage
    with bounded_database() as connection:
        attach(connection, run)
        return _control_totals(connection, run)


def verify(run: Run) -> list[Message]:
    """Every fault found, an extra data file included."""
    folders = {name.split("/")[0] for name in run.manifest.outputs}
    extra = [name for name in run.foreign_files() if name.split("/")[0] in folders or name.endswith(".parquet")]
    return faults_within(run) + [Message("folder.fault.foreign", file=name) for name in extra]
