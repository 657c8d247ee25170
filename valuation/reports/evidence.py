"""The parts of a report that say how far its figures can be trusted. They come from the manifest."""

from decimal import Decimal

from valuation.reports.document import Cell, Section, Table
from valuation.reports.words import Words
from valuation.storage.manifest import Manifest

MOST_LISTED = 100


def alerts(manifest: Manifest, missing: int, say: Words) -> list[str]:
    controls, found = manifest.control_totals, []
    if controls.rejected:
        amounts = "; ".join(say.money(amount, currency) for currency, amount in controls.sum_assured_rejected.items())
        found.append(say("alert_rejected", rows=say.number(controls.rejected), amount=amounts or say("unknown")))
    for each in manifest.exclusions:
        amounts = "; ".join(say.money(amount, currency) for currency, amount in each.sum_assured.items())
        facts = {
            "rows": say.number(each.rows),
            "policies": say.number(each.policies),
            "amount": amounts or say("unknown"),
        }
        found.append(say("alert_excluded", reason=each.reason, **facts))
    counts = {
        "alert_unreadable": controls.rejected_without_amount,
        "alert_missing": missing,
        "alert_warnings": len(manifest.warnings),
    }
    return found + [say(key, rows=say.number(count)) for key, count in counts.items() if count]


def quality(manifest: Manifest, say: Words) -> Section:
    controls = manifest.control_totals
    reasons = ("in_force", "not_yet_issued", "matured", "exited")
    counts = (
        {why: controls.standing.get(why, 0) for why in reasons}
        if controls.standing
        else {"accepted": controls.accepted}
    )
    counts |= {"excluded": controls.excluded} if controls.excluded else {}
    counts |= {"rejected": controls.rejected, "read": controls.rows_read}
    rows: list[list[Cell]] = [[say(outcome), count] for outcome, count in counts.items()]
    tables = [
        Table(say("records"), [(say("outcome"), "text"), (say("rows"), "count")], rows, (len(rows) - 1,)),
        Table(
            say("reasons"),
            [
                (say("column"), "text"),
                (say("rows"), "count"),
                (say("reason"), "text"),
                (say("example"), "text"),
            ],
            [[each.column, each.rows, each.message, each.examples[0]] for each in manifest.rejects],
        ),
        Table(
            say("warnings"),
            [(say("warning"), "text")],
            [[warning] for warning in manifest.warnings[:MOST_LISTED]],
        ),
    ]
    notes = [say("not_read", columns=", ".join(manifest.ignored_columns))] if manifest.ignored_columns else []
    return Section(say("quality"), notes, [table for table in tables if table.rows])


def controls(manifest: Manifest, say: Words) -> Section:
    totals = manifest.control_totals
    excluded = {"excluded": totals.sum_assured_excluded} if totals.excluded else {}
    parts = {
        "accepted": totals.sum_assured_accepted,
        **excluded,
        "rejected": totals.sum_assured_rejected,
        "read": totals.sum_assured_read,
    }
    amounts: list[list[Cell]] = [
        [currency, *(part.get(currency, Decimal("0.00")) for part in parts.values())] for currency in parts["read"]
    ]
    hashes = [*manifest.inputs.items(), *manifest.basis_file.items(), *manifest.tables.items()]
    if manifest.previous:
        hashes.append((say("previous_run", name=manifest.previous.name), manifest.previous.manifest_sha256))
    versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    return Section(
        say("controls"),
        [say("made_with", date=say.date(manifest.created), versions=versions)],
        [
            Table(
                say("control_totals"),
                [(say("currency"), "text"), *((say(key), "money") for key in parts)],
                amounts,
            ),
            Table(say("hashes"), [(say("input"), "text"), (say("checksum"), "code")], list(map(list, hashes))),
        ],
    )
