"""Signs that a table was read, but not as its author meant. Each becomes a rule that finds the policies it touches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from statistics import median

import polars as pl
from polars import col

from valuation.basis.tables import MortalityFile
from valuation.findings.rules import DoubtRule
from valuation.ingest.tables.by_year import YearTable
from valuation.ingest.tables.curve import YieldCurve, better_dated, period_of
from valuation.ingest.tables.life_table import SOURCES, LifeTable, read_builtin, usual_jump
from valuation.ingest.tables.source import TableSource
from valuation.ingest.vocabulary.spellings import MONTHS, words
from valuation.messages import Message, at, figures, sentences
from valuation.spec.assumptions import TABLE_KEYS, Assumption
from valuation.spec.products import PAYS_ANNUITY


def _percent(rate: float) -> Message:
    return figures(f"{rate * 100:.4g}%")


LONE_JUMP = 3  # a slip of one digit is out by about 10


def _lone_point(points: Iterable[tuple[float, float]], least_gap: float = 0) -> Message | None:
    """The first value that is far above both its neighbours, or far below both. Each stands after its step."""
    listed = list(points)
    for (_, before), (step, value), (_, after) in zip(listed, listed[1:], listed[2:], strict=False):
        low, high = sorted((before, after))
        is_far = value > max(high * LONE_JUMP, high + least_gap) or value < min(low / LONE_JUMP, low - least_gap)
        if is_far and low > 0:
            values = {"value": _percent(value), "before": _percent(before), "after": _percent(after)}
            return Message("table_doubts.lone_point", step=step, **values)
    return None


# Mortality

ADULT_AGES, FEWEST_AGES = range(20, 81), 10
LIGHTEST, HEAVIEST = 0.15, 20  # times the lightest and the heaviest built-in rates, at most adult ages
LARGEST_JUMP = 2  # in the Society of Actuaries' select tables, the usual jump is from 0.88 to 1.95


def _described(source: TableSource) -> Message:
    assert isinstance(source.declared, MortalityFile)
    return source.declared.describe()


def _one_sex(table: LifeTable, source: TableSource) -> Message | None:
    return Message("table_doubts.one_sex", table=_described(source)) if table.sex_unstated else None


def _zero_tail(table: LifeTable, source: TableSource) -> Message | None:
    rows = [row for row in (table.ultimate, *table.select.values()) if row[max(row)] == 0]
    zero_from = [max((age + 1 for age, q in row.items() if q), default=min(row)) for row in rows]
    return Message("table_doubts.zero_tail", table=_described(source), age=min(zero_from)) if rows else None


def _select_jump(table: LifeTable, source: TableSource) -> Message | None:
    year = table.select_period + 1
    jump = usual_jump(table.in_year(year - 1), table.in_year(year))
    if jump is None or 1 / LARGEST_JUMP <= jump <= LARGEST_JUMP:
        return None
    return Message("table_doubts.select_jump", table=_described(source), year=year, jump=jump)


def _lone_q(table: LifeTable, source: TableSource) -> Message | None:
    """Few children die, so an observed table may well jump at their ages."""
    lone = _lone_point((age, q) for age, q in table.ultimate.items() if age >= ADULT_AGES[0] - 1)
    return Message("table_doubts.lone_q", table=_described(source), lone=lone) if lone else None


def _far_from_built_in(table: LifeTable, source: TableSource) -> Message | None:
    ages, origin = [age for age in ADULT_AGES if age in table.ultimate], table.origin
    if not origin.unit_is_inferred or len(ages) < FEWEST_AGES:
        return None
    built_in = [each.ultimate for name in SOURCES for each in read_builtin(name).values()]
    known = {age: [rates[age] for rates in built_in if age in rates] for age in ages}
    over_lightest, over_heaviest = (median(table.ultimate[age] / end(known[age]) for age in ages) for end in (min, max))
    if over_lightest >= LIGHTEST and over_heaviest <= HEAVIEST:
        return None
    age = ages[len(ages) // 2]
    rates = {"q": table.ultimate[age], "low": min(known[age]), "high": max(known[age])}
    seen = Message("table_doubts.unlikely_q", place=source.place(origin.sheet), unit=origin.unit, age=age, **rates)
    return sentences(seen, source.advice_on_unit())


def mortality_doubts(tables: dict[str, LifeTable], basis: str, on_basis: pl.Expr) -> Iterator[DoubtRule]:
    """Of the user's own files only. What is seen in both sexes' rates is given once."""

    def has_life(sexes: Sequence[str]) -> pl.Expr:
        return on_basis & pl.any_horizontal(col("sex", "sex_2").is_in(sexes))

    def found(sign: Callable[[LifeTable, TableSource], Message | None]) -> dict[Message, list[str]]:
        seen = {sex: sign(table, table.source) for sex, table in tables.items() if table.source}
        return {message: [sex for sex in seen if seen[sex] == message] for message in seen.values() if message}

    for sign in (_one_sex, _zero_tail, _select_jump, _lone_q):
        only_if = [has_life(["M"]), has_life(["F"])] if sign is _one_sex else []  # a book of one sex needs one table
        for seen, sexes in found(sign).items():
            named = Message("table_doubts.on_basis", basis=basis, seen=seen)
            yield DoubtRule("table", has_life(sexes), named, only_if=only_if, whole_book=True)
    for seen, sexes in found(_far_from_built_in).items():
        yield DoubtRule("table_unit", has_life(sexes), seen, whole_book=True)


# A rider's incidence

WORKING_AGES = (25, 45)
LIKELY_INCIDENCE = {"accident": (2e-5, 0.005), "illness": (2e-5, 0.03), "illness_or_death": (2e-5, 0.03)}


def incidence_doubts(rates: pl.DataFrame, basis: str, on_basis: pl.Expr, has_riders: bool) -> Iterator[DoubtRule]:
    """Its median at working ages shows a wrong unit, which the cap on an accident's rate would otherwise hide."""
    if not has_riders:
        yield DoubtRule("incidence", on_basis, Message("annuities.doubt.no_riders", basis=basis), whole_book=True)
    usual = rates.select(col("qx").filter(col("age").is_between(*WORKING_AGES)).median()).item()
    if usual is not None:
        events = [event for event, (lowest, highest) in LIKELY_INCIDENCE.items() if not lowest <= usual <= highest]
        seen = Message("annuities.doubt.unlikely_incidence", basis=basis, rate=figures(f"{1000 * usual:.3g}"))
        if events:
            yield DoubtRule("incidence", on_basis & col("event").is_in(events), seen, whole_book=True)


# Tables by policy year

FIRST_YEARS = 3
LAST_AGE = 99  # where whole life's tables usually stop. Too few lives pass it for the blanks beyond to matter
MOST_RUPIAH, MOST_DOLLARS = 1e7, 1e4  # of upkeep for one policy a year. The second serves for every other currency


def _up_to(table: YearTable, assumption: Assumption) -> Message:
    return Message("table_doubts.up_to", name=assumption.setting, value=_percent(max(table.rows["value"])))


def _unusual_values(table: YearTable, assumption: Assumption, currency: str) -> Message | None:
    usual, limits, name, value = assumption.usual, assumption.limits, assumption.setting, col("value")
    highest, power = table.rows.select(value.max()).item(), table.stated_power
    if power < 0 and 0 < highest < usual.reaches and highest / 10.0**power <= limits.largest_bare:
        return Message("table_doubts.at_most", name=name, value=_percent(highest))
    if limits.kind == "amount":
        is_costly = power > 0 and highest >= (MOST_RUPIAH if currency == "IDR" else MOST_DOLLARS)
        return Message("table_doubts.up_to", name=name, value=figures(f"{highest:,.0f}")) if is_costly else None
    if power:  # a heading such as "%" has already made them smaller
        return _up_to(table, assumption) if is_vast(table, assumption) else None
    lowest_of_keys = table.rows.group_by(*TABLE_KEYS, maintain_order=True).agg(value.min())
    if (always := lowest_of_keys.filter(value >= usual.in_every_year)).height:
        return Message("table_doubts.in_every_year", name=name, value=_percent(always["value"][0]))
    if (early := table.rows.filter(col("policy_year") <= FIRST_YEARS, value >= usual.in_first_years)).height:
        return Message(
            "table_doubts.in_year", name=name, value=_percent(early["value"][0]), year=early["policy_year"][0]
        )
    return None


def _reaches_blanks(assumption: Assumption) -> pl.Expr:
    """`blank_after` has each table's last year before its blanks. A share of the premium ends with the premiums."""
    paying = col("premium_term") * (col("status") != "paid_up")
    last_year, needed = (
        col("blank_after").struct[assumption.name],
        paying if assumption.base == "premium" else col("term"),
    )
    return (last_year < needed) & (col("issue_age") + last_year < LAST_AGE)


def _advice_on_unit(table: YearTable, source: TableSource, assumption: Assumption) -> Message:
    limits, highest = assumption.limits, table.rows.select(col("value").max()).item() / 10.0**table.stated_power
    return source.advice_on_unit(
        is_money=limits.kind == "amount",
        is_likely=lambda by: assumption.usual.reaches <= highest * by <= limits.largest_bare,
    )


def is_vast(table: YearTable, assumption: Assumption) -> bool:
    """Whether a share is far beyond what is usual, though within its limits."""
    return bool((table.rows["value"] >= 2 * assumption.limits.largest_bare).any())


def is_slight(table: YearTable, assumption: Assumption) -> bool:
    """As rates of death are, if they are read as a scale."""
    return float(median(table.rows["value"])) < assumption.usual.mostly_from


def _lone_value(table: YearTable) -> Message | None:
    for series in table.rows.partition_by(*TABLE_KEYS):
        if lone := _lone_point(series.select("policy_year", "value").rows(), least_gap=0.01):
            keys = [f"{name} {value}" for name in TABLE_KEYS if (value := series[name][0]) is not None]
            place = Message("year_table.at_keys", place=table.place, keys=keys) if keys else table.place
            return Message("table_doubts.lone_surrender_value", place=place, lone=lone)
    return None


def unit_doubt(table: YearTable, source: TableSource, assumption: Assumption, currency: str) -> Message | None:
    if not table.origin.unit_is_inferred or not (values := _unusual_values(table, assumption, currency)):
        return None
    seen = Message("table_doubts.unlikely_values", place=table.place, unit=table.origin.unit, values=values)
    return sentences(seen, _advice_on_unit(table, source, assumption))


def year_table_doubts(
    table: YearTable, source: TableSource, assumption: Assumption, currency: str, on_basis: pl.Expr
) -> Iterator[DoubtRule]:
    if seen := unit_doubt(table, source, assumption, currency):
        yield DoubtRule("table_unit", on_basis, seen, whole_book=True)
    elif is_vast(table, assumption):
        values = _up_to(table, assumption)
        seen = Message("table_doubts.unlikely_values", place=table.place, unit=table.origin.unit, values=values)
        seen = sentences(seen, _advice_on_unit(table, source, assumption) if table.stated_power else None)
        # An annuity's surrender value is a multiple of one year's payments.
        touched = on_basis & ~PAYS_ANNUITY if assumption.name == "surrender_value" else on_basis
        yield DoubtRule("table_unit", touched, seen, whole_book=True)
    elif is_slight(table, assumption):
        seen = Message("table_doubts.low_scale", place=table.place, value=_percent(median(table.rows["value"])))
        yield DoubtRule("low_scale", on_basis, seen, whole_book=True)
    if assumption.name == "surrender_value" and (seen := _lone_value(table)):
        is_smooth = col("last_stage").is_null() & col("last_certain").is_null()  # a value drops once a stage is paid
        yield DoubtRule("table", on_basis & is_smooth, seen, whole_book=True)
    if plan := table.lone_plan:
        advice = source.offer({"across": "plan"}, {"column": plan})
        seen = sentences(Message("table_doubts.lone_plan", place=table.place, plan=plan), advice)
        is_other = col("plan").str.to_lowercase().ne_missing(plan.lower())
        yield DoubtRule("table", on_basis & is_other, seen, whole_book=True)
    if table.rows.filter("blank_after", col("value") != 0).height and not assumption.is_paid_at_issue:
        seen = Message("table_doubts.blanks", place=table.place, name=assumption.setting)
        yield DoubtRule("table_blanks", on_basis & _reaches_blanks(assumption), seen, whole_book=True)


# Curves

OLDEST_CURVE = 35  # days


def _far_from(rates: list[float], interests: Sequence[float]) -> bool:
    """The limits are wide, since a dollar curve may stand beside a rupiah basis. A wrong unit is out by 10 or 100."""
    sizes, lowest, highest = [abs(rate) for rate in rates], min(interests), max(interests)
    is_low = 0 < max(sizes) < lowest / 10 or 0 < median(sizes) < lowest / 30
    return is_low or median(rates) > max(3 * highest, highest + 0.1)


def _without_date(name: str) -> list[str]:
    return [word for word in words(name) if not word.isdigit() and word not in (*MONTHS, "fy", "ye")]


def _better_curve(curve: YieldCurve, on: date) -> tuple[str, str, str] | None:
    """The key that chose the curve, its value, and a value that suits the valuation date better."""
    (column,), sheet = curve.origin.columns, curve.origin.sheet or ""
    for key, name, rivals in (("column", column, curve.rivals), ("sheet", sheet, [sheet, *curve.other_sheets])):
        if better := better_dated(name, [each for each in rivals if _without_date(each) == _without_date(name)], on):
            return key, name, better
    return None


def curve_doubts(
    curve: YieldCurve, source: TableSource, basis: str, interests: Sequence[float], on: date | None
) -> Iterator[DoubtRule]:
    """`interests` are the rates of the file's [[basis]] entries."""
    rates, origin, on_basis = [rate for _, rate in curve.points], curve.origin, col("gpv_basis") == basis
    usual = median(rates)
    if origin.unit_is_inferred and (_far_from(rates, interests) or origin.unit not in ("share", "%")):
        values = Message("table_doubts.discount", rate=_percent(usual), interests=map(_percent, sorted(set(interests))))
        seen = Message("table_doubts.unlikely_values", place=curve.place, unit=origin.unit, values=values)
        yield DoubtRule("table_unit", on_basis, sentences(seen, source.advice_on_unit()), whole_book=True)
    tiny = usual / 30 if origin.unit_is_inferred else 0  # as when one rate is a share among percentages
    nil = [(tenor, rate) for tenor, rate in curve.points if (tenor and not rate) or (tenor >= 1 and abs(rate) < tiny)]
    if usual > 0.02 and nil:
        tenor, rate = nil[0]
        seen = Message(
            "table_doubts.nil_rate", place=curve.place, rate=_percent(rate), tenor=tenor, usual=_percent(usual)
        )
        yield DoubtRule("table", on_basis, seen, whole_book=True)
    elif lone := _lone_point(curve.points, least_gap=0.01):
        yield DoubtRule(
            "table", on_basis, Message("table_doubts.lone_rate", place=curve.place, lone=lone), whole_book=True
        )
    if on and (found := _better_curve(curve, on)):
        key, name, better = found
        seen = at(curve.place, Message("table_doubts.old_curve", name=name, better=better))
        line = {source.setting: source.with_keys(**{key: better})}
        setting = {"gpv": {"defaults": line} if source.is_default else {"basis": [{"name": basis, **line}]}}
        yield DoubtRule("old_curve", on_basis, seen, setting, whole_book=True)


def curve_warnings(curve: YieldCurve, on: date | None) -> Iterator[Message]:
    """An old date, where the file has nothing newer. It is that of the curve's name, or else the titles' latest."""
    if on is None or _better_curve(curve, on):
        return
    names = (*curve.origin.columns, curve.origin.sheet or "")
    in_names = [(period, text) for text in names if (period := period_of(text))]
    in_titles = [(period, text) for text in curve.titles if (period := period_of(text))]
    within_a_month = [(period, text) for period, text in in_titles if period.first.month == period.last.month]
    for period, text in [*in_names, *sorted(within_a_month, reverse=True)][:1]:
        if (on - period.last).days > OLDEST_CURVE:
            yield at(curve.place, Message("table_doubts.old_date", text=text.strip()))
