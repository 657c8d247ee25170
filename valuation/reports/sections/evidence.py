"""The parts of a report that say how far its figures can be trusted. They come from the manifest."""

from collections.abc import Mapping
from decimal import Decimal

from valuation.findings.doubts import Doubt
from valuation.messages.translator import Translator
from valuation.reports.document import Cell, Section, Table
from valuation.reports.facts import Facts
from valuation.reports.summary import may_add_annuities, reads_annuities
from valuation.reports.wording import labelled, table_title
from valuation.storage.manifest import Manifest

MOST_LISTED = 100
# What a board is told of a doubt. Any other is about how the extract was read.
_SUBJECTS = {
    "stale": ("same_extract",),
    "incomplete": ("missing_policies", "total_line", "unread_data"),
    "amounts": ("count_amounts", "rounded_amounts"),
    "premiums": ("premium_level", "single_premium"),
    "standing": ("late_exit", "death_date", "ran_out"),
    "benefits": ("unknown_plan", "benefit_continues", "spouse"),
    "cash_values": ("no_cash_values",),
    "reinsurance": ("cession",),
    "assumptions": ("unused_basis", "low_scale", "table", "table_unit", "table_blanks"),
    "curve": ("old_curve",),
}
_SUBJECT_OF = {code: subject for subject, codes in _SUBJECTS.items() for code in codes}


def _amounts(sums: Mapping[str, Decimal], say: Translator) -> str:
    return "; ".join(say.roughly(amount, currency) for currency, amount in sums.items()) or say("unknown")


def _doubt_alert(subject: str, doubts: list[Doubt], say: Translator) -> str:
    """Several doubts may touch the same policies, so their extents are not added."""
    widest = max(doubts, key=lambda each: each.policies)
    alert = say("alert_doubt", why=say(f"doubted_{subject}"))
    if not widest.policies:
        return alert
    extent = {"policies": say.number(widest.policies), "amount": _amounts(widest.sum_assured, say)}
    return f"{alert} {say('touches_at_least' if doubts[1:] else 'touches', **extent)}"


def _more(count: int, say: Translator) -> str:
    return say("more_in_manifest", shown=MOST_LISTED, rows=count) if count > MOST_LISTED else ""


def _doubts(manifest: Manifest, say: Translator) -> Table:
    """A doubt has a further row for each further currency."""
    rows: list[list[Cell]] = []
    for each in (manifest.doubts or [])[:MOST_LISTED]:
        amounts: list[tuple[Cell, Cell]] = [*each.sum_assured.items()]
        first, *others = amounts or [(None, None)]
        setting = say("doubt_accepted") if each.accepted else each.setting
        rows.append([say.named(each.code, "doubt"), each.policies, *first, say.message(each.seen), setting])
        rows += [[None, None, *amount, None, None] for amount in others]
    amount = "sum_assured_or_annuity" if reads_annuities(manifest.reading) else "sum_assured"
    columns = labelled(say, doubt="text", policies="count", currency="text")
    columns += [(say(amount), "foreign"), *labelled(say, seen="text", setting="text")]
    return Table(say("doubts"), columns, rows, note=_more(len(manifest.doubts or ()), say))


def _missing(facts: Facts) -> dict[str, str]:
    """The policies of the previous run that the extract lacks, as the arguments of a sentence. Empty if none."""
    if not facts.manifest.previous:
        return {}
    rows = facts.views["movement_counts"].filter(line="missing")
    annuities = dict(facts.views["movement_annuities"].filter(line="missing").select("currency", "annuity").rows())
    amounts = {each: annuities.get(each, 0) - amount for each, amount in rows.select("currency", "sum_assured").rows()}
    count = -int(rows["policies"].sum())
    return {"policies": facts.say.number(count), "amount": _amounts(amounts, facts.say)} if count else {}


def _accepts_missing(manifest: Manifest) -> bool:
    return {each.accepted for each in manifest.doubts or () if each.code == "missing_policies"} == {True}


def alerts(facts: Facts) -> list[str]:
    """Why the total may be short or wrong, for a board: with no codes or names of files."""
    manifest, say, found = facts.manifest, facts.say, []
    controls, missing = manifest.control_totals, _missing(facts)
    if controls.rejected:
        amount = _amounts(controls.sum_assured_rejected, say)
        found.append(say("alert_rejected", rows=say.number(controls.rejected), amount=amount))
    if controls.rejected_without_amount:
        found[-1] += f" {say('alert_unreadable', rows=say.number(controls.rejected_without_amount))}"
    if missing and not _accepts_missing(manifest):
        found.append(f"{say('may_be_incomplete')} {say('alert_missing', **missing)}")
    by_subject: dict[str, list[Doubt]] = {}
    for each in manifest.doubts or ():
        if not each.accepted and not (missing and each.code == "missing_policies"):
            by_subject.setdefault(_SUBJECT_OF.get(each.code, "reading"), []).append(each)
    found += [_doubt_alert(subject, doubts, say) for subject, doubts in by_subject.items()]
    return [*found, say("see_quality")] if by_subject or controls.rejected else found


def remarks(facts: Facts) -> list[str]:
    """What was decided on purpose. It stands beside the total, and is no alarm."""
    manifest, say = facts.manifest, facts.say
    found = [
        say(
            "left_out",
            reason=say.message(each.reason),
            policies=say.number(each.policies or each.rows),
            amount=_amounts(each.sum_assured, say),
        )
        for each in manifest.exclusions
    ]
    if _accepts_missing(manifest) and (missing := _missing(facts)):
        found.append(say("alert_missing", **missing))
    if manifest.doubts is None:
        found.append(say("not_checked"))
    elif accepted := sum(each.accepted for each in manifest.doubts):
        found.append(say("doubts_accepted", rows=say.number(accepted)))
    return found or ([] if alerts(facts) else [say("all_clear")])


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
                [
                    each.column and say.named(each.column, "column"),
                    each.rows,
                    say.message(each.message),
                    say.message(each.examples[0]),
                ]
                for each in manifest.rejects
            ],
        ),
        _doubts(manifest, say),
        Table(
            say("warnings"),
            [(say("warning"), "text")],
            [[say.message(warning)] for warning in manifest.plain_warnings[:MOST_LISTED]],
            note=_more(len(manifest.plain_warnings), say),
        ),
    ]
    notes = [say("not_read", columns=", ".join(manifest.ignored_columns))] if manifest.ignored_columns else []
    if may_add_annuities(manifest.reading, controls, manifest.doubts or ()):
        notes.append(say("summary.annuities_added"))
    return Section(say("quality"), "basis", notes, [table for table in tables if table.rows])


def _table_sources(manifest: Manifest, say: Translator) -> list[Table]:
    """Where each of the user's tables was found, and the unit that it was read in."""
    rows: list[list[Cell]] = []
    for each in manifest.table_reading:
        names = list(filter(None, each.columns))
        columns = ", ".join(names) if len(names) <= 4 else f"{names[0]} \u2026 {names[-1]}"
        unit = say(f"unit_{each.unit}") if each.unit in ("share", "amount") else say.figures(each.unit)
        row: list[Cell] = [say.within("spec.assumption")(each.assumption), each.file, each.sheet, columns, unit]
        rows += [] if row in rows else [row]
    rows.sort(key=lambda row: (str(row[1]), str(row[2])))
    headings = labelled(say, assumption="text", table_file="text", sheet="text", column="text", unit="text")
    return [Table(say("table_sources"), headings, rows)] if rows else []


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
            *_table_sources(manifest, say),
            Table(say("hashes"), [(say("input"), "text"), (say("checksum"), "code")], list(map(list, hashes))),
        ],
    )
