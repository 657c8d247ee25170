"""A header that lacks a required column: which of the other columns could be it, to judge by their cells."""

import polars as pl
from polars import col

from valuation.basis.input import Reading
from valuation.basis.plans import fold_plan
from valuation.basis.settings import Settings
from valuation.basis.write import Setting
from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.files.grid import Row
from valuation.ingest.portfolio.step1_header.find import Column, is_ruled, lacking
from valuation.ingest.portfolio.step3_cells.readers import field_for
from valuation.ingest.vocabulary.headings import harmless_kind, has_sense, read_units, resembles
from valuation.spec.fields import AMOUNTS, CHOICES

LEAST_READABLE = 0.9  # the share of its cells, for a column to be offered
MOST_PLANS = 3  # of a file, for the advice to exclude them
_NOT_FOR = {"sum_assured": {*AMOUNTS, "loan_interest"}, "issue_age": {"term", "premium_term", "policy_count"}}


def _records(header: Row, rows: list[Row]) -> list[list[str]]:
    """The first rows below the header, but for notes, totals and others that are mostly empty."""
    width, below = len(header.cells), [row.cells for row in rows if row.line > header.end]
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in below]
    most = max(filled, default=0)
    return [
        (cells + [""] * width)[:width]
        for cells, count in zip(below, filled, strict=True)
        if 2 * count > most and cells != header.cells and not is_ruled(cells)
    ]


def _plans(records: list[list[str]], claimed: dict[str, list[Column]], own: Reading) -> set[str]:
    at = [claimed[name][0].position for name in ("plan", "product") if name in claimed]
    cells = (next(filter(None, (record[each].strip() for each in at)), own.defaults.plan or "") for record in records)
    return {str(own.values.get("plan", {}).get(text, text)) for text in cells} - {""}


def _fit(name: str, heading: str, cells: list[str], own: Reading) -> float:
    """Above 0 if the column could be `name`. Of several amounts, the largest is the likeliest sum assured."""
    units, hints = read_units(heading), resembles(heading)
    if name == "policy_id":
        is_code = all(any(map(str.isdigit, cell)) and " " not in cell.strip() for cell in cells)
        is_personal = has_sense(heading, "personal") or harmless_kind(heading) == "personal"
        return len(set(cells)) / len(cells) if is_code and not is_personal and 2 * len(set(cells)) > len(cells) else 0
    if name in ("plan", "birth_date"):  # any text, and any date, could be read as these
        if not (hints & {"plan", "product"} if name == "plan" else has_sense(heading, "personal")):
            return 0
    elif harmless_kind(heading) or units.percent or units.months or hints & _NOT_FOR.get(name, set()) - {name}:
        return 0
    if name != "issue_age" and (units.years or has_sense(heading, "period")):
        return 0
    read = field_for(name, Column(0, heading, units), own).read(pl.Series(cells))
    values = read.select(pl.coalesce(each for each in ("first", "second") if each in read).alias("value")).drop_nulls()
    if values.height < LEAST_READABLE * len(cells):
        return 0
    if name == "sum_assured":
        return float(values.select(col("value").median()).item())
    return float(name != "issue_age" or values.select(col("value").max() <= 120).item())


def _candidates(
    names: list[str], header: Row, records: list[list[str]], taken: set[int], own: Reading
) -> list[Setting]:
    """The likeliest first. A column is offered as the first of `names` that it fits, unless another fits far better."""
    found: list[tuple[float, Setting]] = []
    for at, heading in enumerate(header.cells):
        if records and at not in taken and heading.strip():
            fits = ((_fit(name, heading, [record[at] for record in records], own), name) for name in names)
            found += [(fit, {"columns": {name: heading}}) for fit, name in fits if fit > 0][:1]
    found.sort(key=lambda each: -each[0])
    return [setting for fit, setting in found if 1000 * fit > found[0][0]]


def refuse_missing_columns(
    header: Row | None, rows: list[Row], claimed: dict[str, list[Column]], own: Reading, settings: Settings, place: str
) -> None:
    """A file of excluded plans needs no sum assured. Any later row of another plan is rejected for want of it."""
    if not (missing := lacking(claimed, own)):
        return
    records = _records(header, rows) if header else []
    plans = _plans(records, claimed, own) if missing == ["sum_assured"] else set()
    excluded = {fold_plan(code) for code, plan in settings.plans.items() if plan.exclude}
    if plans and set(map(fold_plan, plans)) <= excluded:
        return
    fix = "If it has another heading, name that under [input] columns."
    if header is None or len(claimed) < 2:
        raise InputError(f"{place}: no header was found: there is no column for {', '.join(missing)}. {fix}")
    message = f"{place}: the header on row {header.line} has no column for {', '.join(missing)}. {fix}"
    names, taken = missing[0].split(" or "), {column.position for columns in claimed.values() for column in columns}
    if columns := _candidates(names, header, records, taken, own):
        raise OpenQuestion(message, columns)
    if choices := CHOICES.get(names[0]):
        answers = [{"defaults": {names[0]: choice}} for choice in choices]
        raise OpenQuestion(f"{message} A default is right only if all its policies have the same.", answers)
    if 0 < len(plans) <= MOST_PLANS:
        left_out = {"plans": {plan: {"exclude": "valued in another system"} for plan in sorted(plans)}}
        raise OpenQuestion(f"{message} A plan that is valued elsewhere needs none.", others=[left_out])
    raise OpenQuestion(message)
