"""Signs that a curve or a table by policy year was read, but not as its author meant."""

from collections.abc import Iterator, Sequence
from datetime import date
from statistics import median

from polars import col

from valuation.ingest.tables.by_year import YearTable
from valuation.ingest.tables.curve import Curve
from valuation.ingest.tables.curve_dates import better_dated, period_of
from valuation.ingest.tables.mortality.choice import either
from valuation.ingest.tables.mortality.oddities import DECLARE_UNIT, Kind
from valuation.ingest.vocabulary.spellings import MONTHS, words
from valuation.spec.assumptions import ASSUMPTION_KEYS, Assumption

FIRST_YEARS = 3
OLDEST_CURVE = 35  # days
MOST_RUPIAH, MOST_DOLLARS = 1e7, 1e4  # of upkeep for one policy a year. The second serves for every other currency
DECLARE_AMOUNT = 'If the numbers are whole amounts, add unit = "amount" to its setting.'
Seen = tuple[Kind, str]


def _percent(rate: float) -> str:
    return f"{rate * 100:.4g}%"


def _unusual(table: YearTable, assumption: Assumption, currency: str) -> str | None:
    usual, value = assumption.usual, col("value")
    highest = table.rows.select(value.max()).item()
    would_pass_bare = highest / 10.0**table.power <= assumption.limits.largest_bare
    if table.power < 0 and 0 < highest < usual.reaches and would_pass_bare:
        return f"at most {_percent(highest)}"
    if assumption.limits.kind == "amount":
        is_vast = table.power > 0 and highest >= (MOST_RUPIAH if currency == "IDR" else MOST_DOLLARS)
        return f"up to {highest:,.0f}" if is_vast else None
    if table.power:  # a heading such as "%" has only made them smaller
        return f"up to {_percent(highest)}" if highest >= 2 * assumption.limits.largest_bare else None
    keys = table.rows.group_by(*ASSUMPTION_KEYS, maintain_order=True).agg(value.min())
    if (always := keys.filter(value >= usual.in_every_year)).height:
        return f"{_percent(always['value'][0])} or more in every year"
    early = table.rows.filter(col("policy_year") <= FIRST_YEARS, value >= usual.in_first_years)
    return f"{_percent(early['value'][0])} in policy year {early['policy_year'][0]}" if early.height else None


def table_doubts(table: YearTable, assumption: Assumption, currency: str) -> Iterator[Seen]:
    if table.origin.unit_is_inferred and (values := _unusual(table, assumption, currency)):
        advice = DECLARE_AMOUNT if assumption.limits.kind == "amount" else DECLARE_UNIT
        yield (
            "table_unit",
            f"{table.place} is read with the unit '{table.origin.unit}', which gives {assumption.setting} of {values}. "
            f"{advice}",
        )
    if table.rows.filter("blank_after", col("value") != 0).height:
        yield (
            "table_blanks",
            f"{table.place} is blank for later years of these policies, so the last {assumption.setting} that it gives "
            "them goes on. Fill in those years, with 0 where there is none.",
        )


def _far_from(rates: list[float], interests: Sequence[float]) -> bool:
    """The limits are wide, since a dollar curve may stand beside a rupiah basis. A wrong unit is out by 10 or 100."""
    sizes, lowest, highest = [abs(rate) for rate in rates], min(interests), max(interests)
    is_low = 0 < max(sizes) < lowest / 10 or 0 < median(sizes) < lowest / 30
    return is_low or median(rates) > max(3 * highest, highest + 0.1)


def _without_date(name: str) -> list[str]:
    return [word for word in words(name) if not word.isdigit() and word not in (*MONTHS, "fy", "ye")]


def _better_curve(curve: Curve, on: date) -> tuple[str, str, str] | None:
    """The key that chose the curve, its value, and a value that suits the date better."""
    (column,), sheet = curve.origin.columns, curve.origin.sheet or ""
    alike = [name for name in curve.rivals if _without_date(name) == _without_date(column)]
    sheets = [name for name in (sheet, *curve.other_sheets) if _without_date(name) == _without_date(sheet)]
    for key, name, rivals in (("column", column, alike), ("sheet", sheet, sheets)):
        if better := better_dated(name, rivals, on):
            return key, name, better
    return None


def curve_doubts(curve: Curve, interests: Sequence[float], on: date | None) -> Iterator[Seen]:
    """`interests` are the rates of the file's [[basis]] entries."""
    rates, unit = [rate for _, rate in curve.points], curve.origin.unit
    if curve.origin.unit_is_inferred and (_far_from(rates, interests) or unit not in ("share", "%")):
        given = ", ".join(map(_percent, sorted(set(interests))))
        yield (
            "table_unit",
            f"{curve.place} is read with the unit '{unit}', which gives a discount of about {_percent(median(rates))}, "
            f"beside interest of {given}. {DECLARE_UNIT}",
        )
    tiny = median(rates) / 30 * curve.origin.unit_is_inferred  # as when one rate is a share among percentages
    nil = [(tenor, rate) for tenor, rate in curve.points if (tenor and not rate) or (tenor >= 1 and abs(rate) < tiny)]
    if median(rates) > 0.02 and nil:
        yield (
            "nil_rate",
            f"{curve.place} has a rate of {_percent(nil[0][1])} at {nil[0][0]:g} years, among rates of about "
            f"{_percent(median(rates))}. Correct that rate, or remove its tenor.",
        )
    if on and (found := _better_curve(curve, on)):
        key, name, better = found
        yield (
            "old_curve",
            f"{curve.place}: the curve '{name}' is used, though '{better}' is nearer the valuation date. To use that, "
            f"write {either(key, [better])}.",
        )


def curve_warnings(curve: Curve, on: date | None) -> Iterator[str]:
    """An old date, where the file has nothing newer. The nearest text with a date speaks; of the titles, the latest."""
    if on is None or _better_curve(curve, on):
        return
    titles = [
        (period, text)
        for text in curve.titles
        if (period := period_of(text)) and period.first.month == period.last.month
    ]
    names = [
        (period, text) for text in (*curve.origin.columns, curve.origin.sheet or "") if (period := period_of(text))
    ]
    for period, text in [*names, *sorted(titles, reverse=True)][:1]:
        if (on - period.last).days > OLDEST_CURVE:
            yield f"{curve.place}: the curve is dated '{text.strip()}', well before the valuation date."
