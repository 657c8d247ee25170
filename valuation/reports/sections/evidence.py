"""The parts of a report that say how far its figures can be trusted. They come from the manifest."""

from collections.abc import Mapping
from decimal import Decimal

from valuation.messages.message import TOML_LINE
from valuation.messages.translator import Translator
from valuation.reports.document import Cell, Section, Table
from valuation.reports.summary import reads_annuities
from valuation.reports.wording import labelled, table_title
from valuation.storage.manifest import Manifest

MOST_ALERTS = 5
MOST_LISTED = 100


def _amounts(sums: Mapping[str, Decimal], say: Translator) -> str:
    return "; ".join(say.roughly(amount, currency) for currency, amount in sums.items()) or say("unknown")


def _doubt_alerts(manifest: Manifest, say: Translator) -> list[str]:
    if manifest.doubts is None:
        return [say("alert_not_checked")]
    doubts = sorted(manifest.doubts, key=lambda each: each.accepted)
    found = [
        say("alert_accepted" if each.accepted else "alert_doubt", code=each.code, seen=say.message(each.seen))
        + (
            ("\n" if TOML_LINE in each.seen else " ")  # nothing may follow a line to paste
            + say("touches", policies=say.number(each.policies), amount=_amounts(each.sum_assured, say))
            if each.policies
            else ""
        )
        for each in doubts[:MOST_ALERTS]
    ]
    return found + (
        [say("alert_more_doubts", rows=say.number(len(doubts) - MOST_ALERTS))] if doubts[MOST_ALERTS:] else []
    )


def _doubts(manifest: Manifest, say: Translator) -> Table:
    """A doubt has a further row for each further currency."""
    rows: list[list[Cell]] = []
    for each in (manifest.doubts or [])[:MOST_LISTED]:
        amounts: list[tuple[Cell, Cell]] = [*each.sum_assured.items()]
        first, *others = amounts or [(None, None)]
        setting = say("doubt_accepted") if each.accepted else each.setting
        rows.append([each.code, each.policies, *first, say.message(each.seen), setting])
        rows += [[None, None, *amount, None, None] for amount in others]
    amount = "sum_assured_or_annuity" if reads_annuities(manifest.reading) else "sum_assured"
    columns = labelled(say, doubt="text", policies="count", currency="text")
    columns += [(say(amount), "foreign"), *labelled(say, seen="text", setting="text")]
    return Table(say("doubts"), columns, rows)


def alerts(manifest: Manifest, missing: int, say: Translator) -> list[str]:
    controls, found = manifest.control_totals, []
    if controls.rejected:
        found.append(
            say(
                "alert_rejected",
                rows=say.number(controls.rejected),
                amount=_amounts(controls.sum_assured_rejected, say),
            )
        )
    found += _doubt_alerts(manifest, say)
    for each in manifest.exclusions:
        facts = {
            "rows": say.number(each.rows),
            "policies": say.number(each.policies),
            "amount": _amounts(each.sum_assured, say),
        }
        found.append(say("alert_excluded", reason=say.message(each.reason), **facts))
    counts = {
        "alert_unreadable": controls.rejected_without_amount,
        "alert_missing": missing,
        "alert_warnings": len(manifest.plain_warnings),
    }
    return found + [say(key, rows=say.number(count)) for key, count in counts.items() if count]


def quality(manifest: Manifest, say: Translator) -> Section:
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
        Table(say("records"), labelled(say, outcome="text", rows="count"), rows, foots=True),
        Table(
            say("reasons"),
            labelled(say, column="text", rows="count", reason="text", example="text"),
            [
                [each.column, each.rows, say.message(each.message), say.message(each.examples[0])]
                for each in manifest.rejects
            ],
        ),
        _doubts(manifest, say),
        Table(
            say("warnings"),
            [(say("warning"), "text")],
            [[say.message(warning)] for warning in manifest.plain_warnings[:MOST_LISTED]],
        ),
    ]
    notes = [say("not_read", columns=", ".join(manifest.ignored_columns))] if manifest.ignored_columns else []
    return Section(say("quality"), "basis", notes, [table for table in tables if table.rows])


def controls(manifest: Manifest, say: Translator) -> Section:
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
    hashes = [*manifest.inputs.items(), *manifest.basis_file.items()]
    hashes += [(table_title(name, say), checksum) for name, checksum in manifest.tables.items()]
    if manifest.previous:
        hashes.append((say("previous_run", name=manifest.previous.name), manifest.previous.manifest_sha256))
    versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    return Section(
        say("controls"),
        "basis",
        [say("made_with", date=say.date(manifest.created), versions=versions)],
        [
            Table(
                say("control_totals"),
                [(say("currency"), "text"), *((say(key), "exact") for key in parts)],
                amounts,
                adds_across=say("read"),
                note=say("controls_add_annuities") if reads_annuities(manifest.reading) else "",
            ),
            Table(say("hashes"), [(say("input"), "text"), (say("checksum"), "code")], list(map(list, hashes))),
        ],
    )
