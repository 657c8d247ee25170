"""Proving that a run folder is as it was published."""

from collections import Counter
from decimal import Decimal

from duckdb import DuckDBPyConnection

from valuation.basis.gpv import GPV
from valuation.database import bounded_database, literal_paths, script
from valuation.findings.doubts import as_rows
from valuation.maths.contract.dates import standing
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


def _brought_forward(manifest: Manifest) -> tuple[dict[tuple[str, str], Decimal], ...]:
    """The net premium reserves that the movement opens with, and those that the previous run is said to have had."""
    stated = (
        {(each.currency, each.method): each.amount for each in manifest.previous.reserves} if manifest.previous else {}
    )
    return tuple(
        {key: amount for key, amount in amounts.items() if amount and key[1] != GPV}
        for amounts in (manifest.totals("opening"), stated)
    )


def _lost_datasets(manifest: Manifest) -> list[str]:
    """Those that every such run has had since format 1."""
    needed = ["policies", "premiums", "rejects", "commutation", "mortality", "bases"]
    needed += ["ledger"] if manifest.control_totals.ledger_rows else []
    needed += ["reserves", "projection"] if manifest.valuation_date else []
    needed += ["movement", "policy_movement"] if manifest.previous else []
    return [f"the dataset {name} is missing" for name in needed if not manifest.parts(name)]


def _uneven_datasets(manifest: Manifest) -> list[str]:
    """Each shard wrote one file of each of these."""
    shards = len(manifest.parts("policies"))
    names = ("premiums", "ledger", "reserves", "movement", "policy_movement")
    return [f"a file of {name} is missing" for name in names if 0 < len(manifest.parts(name)) < shards]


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
        "policies in force": (_standing(run), controls.standing),
        "reasons for rejection": _rejects(run),
        "records in the files": (sum(each.rows for each in manifest.reading), controls.rows_read),
        "previous reserves": _brought_forward(manifest),
        "doubts": (connection.execute("FROM doubts").fetchall(), as_rows(manifest.doubts or ()).rows()),
        "reserve totals": (_reserves(connection, run), manifest.reserves),
    }
    return [
        f"the {what} differ from the manifest's control total"
        for what, (found, stated) in comparisons.items()
        if found != stated
    ]


def faults_within(run: Run) -> list[str]:
    """A changed or missing file, or else the control totals that do not hold."""
    if damage := run.damage() + _lost_datasets(run.manifest) + _uneven_datasets(run.manifest):
        return damage
    with bounded_database() as connection:
        attach(connection, run)
        return _control_totals(connection, run)


def verify(run: Run) -> list[str]:
    """Every fault found, an extra data file included."""
    folders = {name.split("/")[0] for name in run.manifest.outputs}
    extra = [name for name in run.strangers() if name.split("/")[0] in folders or name.endswith(".parquet")]
    return faults_within(run) + [f"{name} is not part of the run" for name in extra]
