"""A run in a few lines, from its manifest alone: for the console and for Prefect's artifact."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from valuation.findings.doubts import Doubt
from valuation.findings.reading import Exclusion, SourceReading
from valuation.messages.message import TOML_LINE, Message
from valuation.messages.translator import Translator, entries
from valuation.reports.home_currency import Rates, WithOthers
from valuation.storage.manifest import SAMPLED_YEARS, ControlTotals, Manifest
from valuation.storage.run_folder import Run


def _amounts(sums: Mapping[str, Decimal], say: Translator) -> list[str]:
    return [say.money(amount, currency) for currency, amount in sums.items()]


def _accepted(controls: ControlTotals, say: Translator) -> str:
    key = "summary.policies_in_rows" if controls.policies else "summary.rows_of"
    count = say(key, policies=controls.counted("accepted"), rows=controls.accepted, read=controls.rows_read)
    annuities = controls.annuities_accepted
    cover = {each: whole - annuities.get(each, 0) for each, whole in controls.sum_assured_accepted.items()}
    amounts = "; ".join(_amounts({each: left for each, left in cover.items() if left or each not in annuities}, say))
    return say("summary.with_amounts", count=count, amounts=amounts) if amounts else count


def _rejected(controls: ControlTotals, say: Translator) -> str:
    amounts = _amounts(controls.sum_assured_rejected, say)
    if controls.rejected_without_amount:
        amounts.append(say("summary.no_usable_amount", rows=controls.rejected_without_amount))
    return say("summary.left_out", rows=controls.rejected, amounts="; ".join(amounts)) if controls.rejected else "0"


def _excluded(exclusion: Exclusion, say: Translator) -> str:
    key = "summary.row_count" if exclusion.policies in (0, exclusion.rows) else "summary.rows_and_policies"
    count = say(key, rows=exclusion.rows, policies=exclusion.policies)
    if exclusion.plans:
        count = say("summary.of_plans", count=count, plans=exclusion.plans)
    amounts = "; ".join(_amounts(exclusion.sum_assured, say)) or say("summary.unknown")
    return f"{say('summary.and_amounts', count=count, amounts=amounts)}: {say.message(exclusion.reason)}"


def standing_name(standing: str, say: Translator) -> str:
    return say.code(standing.replace("_", " "), f"code.{standing}")


def _in_force(controls: ControlTotals, say: Translator) -> str:
    policies, reasons = controls.counted("in_force"), [why for why in controls.standing if why != "in_force"]
    others = [f"{say.number(controls.counted(why))} {standing_name(why, say)}" for why in reasons]
    return say("summary.besides", policies=policies, others=others) if others else say.number(policies)


def outlived(controls: ControlTotals, say: Translator) -> str:
    return "; ".join(say(f"summary.outlived_{pays}", policies=count) for pays, count in controls.outlived.items())


def reads_annuities(reading: Sequence[SourceReading]) -> bool:
    return any(source.has_annuities for source in reading)


def _file_of(seen: Message) -> str | None:
    """The file that a doubt is about, if it is about just one."""
    place = seen.values["place"] if seen.key == "common.at" else None
    if isinstance(place, Message):
        place = place.values["file"] if place.key == "finding.first_on_row" else None
    return place if isinstance(place, str) else None


def may_add_annuities(reading: Sequence[SourceReading], controls: ControlTotals, doubts: Sequence[Doubt]) -> bool:
    """Whether an amount that is rejected, excluded or doubted comes from a file with annuities."""
    of_cover = {source.source_file for source in reading if not source.has_annuities}
    is_doubted = any(each.sum_assured and _file_of(each.seen) not in of_cover for each in doubts)
    return controls.leaves_out_annuities or (is_doubted and reads_annuities(reading))


def count_lines(controls: ControlTotals, exclusions: Sequence[Exclusion], say: Translator) -> list[tuple[str, str]]:
    """What became of the rows, as labels and their texts."""
    annuities = "; ".join(_amounts(controls.annuities_accepted, say))
    return [
        (say("label.policies"), _accepted(controls, say)),
        *([(say("summary.annuities"), say("summary.first_year", amounts=annuities))] if annuities else []),
        (say("spec.movement.rejected"), _rejected(controls, say)),
        *((say("label.excluded"), _excluded(each, say)) for each in exclusions),
        *([(say("code.in_force"), _in_force(controls, say))] if controls.standing else []),
        *([(say("summary.outlived"), outlived(controls, say))] if controls.outlived else []),
    ]


def touched(doubt: Doubt, say: Translator) -> str:
    """The policies and sums assured that a doubt is about, if it is about any."""
    if not doubt.policies:
        return ""
    count = say("summary.one_policy") if doubt.policies == 1 else say("summary.policy_count", policies=doubt.policies)
    amounts = "; ".join(_amounts(doubt.sum_assured, say))
    return say("summary.and_amounts", count=count, amounts=amounts) if amounts else count


def method_titles(methods: Sequence[str], say: Translator) -> list[str]:
    """A method that a program has added may have no title."""
    return [say(f"method.{each}") if each in entries("method") else each for each in methods]


def reserve_table(manifest: Manifest, say: Translator) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: the reserve at the date, or without one the terminal reserves of a few policy years."""
    title = say("summary.reserve_after")
    totals = {say("summary.policy_year", year=year): manifest.totals(f"year {year}") for year in SAMPLED_YEARS}
    if manifest.valuation_date:
        before = manifest.previous
        opening = (
            {str(before.valuation_date): {(each.currency, each.method): each.amount for each in before.reserves}}
            if before
            else {}
        )
        title, totals = say("summary.reserve_at"), opening | {str(manifest.valuation_date): manifest.totals("reserve")}
    rows = [
        [
            label,
            *(
                say.money(amounts[currency, method], currency) if (currency, method) in amounts else ""
                for method in manifest.methods
            ),
        ]
        for currency in sorted({key[0] for amounts in totals.values() for key in amounts})
        for label, amounts in totals.items()
        if any(key[0] == currency for key in amounts)
    ]
    return [title, *method_titles(manifest.methods, say)], rows


def other_reserves_table(manifest: Manifest, say: Translator) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, in the basis file's currency. There are no rows unless it gives other reserves."""
    if not (whole := WithOthers.of(manifest, say)):
        return [], []
    dates, method = [str(manifest.valuation_date)], manifest.methods[0]
    if manifest.previous and whole.parts[-1].before is not None:
        dates.append(str(manifest.previous.valuation_date))
    rows = [
        [part.label, *("" if each is None else say.money(each, manifest.currency) for each in (part.now, part.before))]
        for part in whole.parts
    ]
    if lacking := sorted(manifest.reserves_now(method).keys() - Rates.of(manifest).now.keys()):
        rows.append([say("summary.no_total", currencies=lacking), "", ""])
    return [say("summary.other_reserves", method=method_titles([method], say)[0]), *dates], [
        row[: 1 + len(dates)] for row in rows
    ]


def _markdown_table(headings: list[str], rows: list[list[str]]) -> list[str]:
    rule = ["---", *["---:"] * (len(headings) - 1)]
    return ["", *(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))]


def _item(label: str, text: str) -> str:
    """A setting at the end of the text stays a block of code."""
    prose, *setting = text.split(TOML_LINE)
    code = "".join(f"\n      {' '.join(line.splitlines())}" for line in setting)
    return f"- **{label}:** {_escaped(prose)}" + (f"\n{code}" if code else "")


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def as_markdown(run: Run, warnings: Sequence[str]) -> str:
    """In English, like the rest of Prefect's pages."""
    manifest, say = run.manifest, Translator("en", ("summary", "label"))
    facts = [*count_lines(manifest.control_totals, manifest.exclusions, say), (say("folder"), str(run.folder))]
    for each in manifest.rejects:
        where = f"{say('row_count', rows=each.rows)}, {each.column or say('whole_row')}"
        facts.append((say("reject_reason"), f"{where}: {each.message}"))
    if may_add_annuities(manifest.reading, manifest.control_totals, manifest.doubts or ()):
        facts.append((say("note"), say("annuities_added")))
    facts += [(say("warning"), warning) for warning in warnings]
    title = say("title_at", date=manifest.valuation_date) if manifest.valuation_date else say("title")
    tables = _markdown_table(*reserve_table(manifest, say))
    headings, rows = other_reserves_table(manifest, say)
    if rows:
        tables += _markdown_table(headings, [[_escaped(label), *amounts] for label, *amounts in rows])
    return "\n".join([f"# {title}", "", *(_item(*fact) for fact in facts), *tables])
