"""The schedules that a filing is copied from, and a gross premium reserve's parts, cash flows and sensitivities."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.reports.document import ZERO, Cell, Chart, Column, Kind, Section, Table
from valuation.reports.facts import Facts, added, cells, each_method, must_agree, per_currency, ratio, sum_of
from valuation.reports.sections.basis import discount_name, improving, mortality_title, shocks, table_name
from valuation.reports.wording import labelled
from valuation.spec.datasets import CASH_FLOWS
from valuation.spec.products import PRODUCTS

PREMIUM_KINDS = ("single", "regular", "paid_up")
MOST_NAMED = 4
_MEANS = ("mean_term", "mean_age", "mean_duration")
BANDS = (0, 1, 3, 5, 10, 1000)  # years from the valuation date
LONGEST_LABEL = 36
_PARTS = ("best_estimate", "margin", "floors", "unearned_premium", "unexpired_risk", "reserve")
_SHORT_COVER = ("unearned_premium", "unexpired_risk")
_BRIEFLY = {GPV: "gpv_briefly", "unearned_premium": "unearned_briefly"}
_OUTGO = CASH_FLOWS[1:]


def _for_whole_plans(plans: pl.DataFrame, currency: str) -> Decimal:
    own = plans.filter(currency=currency)
    return added(own["plan_floor"]) + added(own["unexpired_risk"])


def _by_product(facts: Facts, currency: str) -> Table:
    say, views, before = facts.say, facts.views, facts.reserves_before(facts.headline)
    now, amounts = facts.apart(views["book"].filter(currency=currency)), facts.amounts(currency)
    opened = views.get("opening_gross" if facts.headline == GPV else "opening_net")
    then = None if opened is None else opened.filter(currency=currency)
    if then is not None and then["premium_kind"].has_nulls():
        then = None
    lines: list[tuple[list[Cell], Decimal, Decimal | None]] = []
    for product in PRODUCTS:
        for kind in PREMIUM_KINDS:
            own = now.filter(product=product, premium_kind=kind)
            earlier = None if then is None else then.filter(product=product, premium_kind=kind)
            if own.height or (earlier is not None and earlier.height):
                names = say(PRODUCTS[product].label), say(f"premium_{kind}")
                opening = None if earlier is None else added(earlier["reserve"])
                own_amount = "annuity" if PRODUCTS[product].pays_annuity else "sum_assured"
                sums = [added(own[name]) if name == own_amount else None for name in amounts]
                lines.append(([*names, round(added(own["policies"])), *sums], added(own["reserve"]), opening))
    if facts.headline == GPV:
        held = _for_whole_plans(views["gpv_plans"].filter(col("scenario").is_null()), currency)
        opening = None if then is None else _for_whole_plans(views["previous_gpv_plans"], currency)
        lines += (
            [([say("plan_change"), None, None, *(None for _ in amounts)], held, opening)] if held or opening else []
        )
    columns = labelled(say, product="text", premium_kind="text", policies="count", **amounts, reserve="money")
    at = len(columns) - 1  # the reserve's
    rows: list[list[Cell]] = [[*start, reserve] for start, reserve, _ in lines]
    if before is not None:
        columns += labelled(say, last_period="money", change="money")
        for row, (_, reserve, opening) in zip(rows, lines, strict=True):
            row += [opening, None if opening is None else reserve - opening]
    table = facts.footed(f"{say('by_product')}, {say(facts.headline)}", columns, rows, currency)
    total, closing = table.rows[-1], facts.reserves(facts.headline).get(currency, ZERO)
    must_agree("by_product", total[at], closing)
    if before is None:
        return table
    opening = before.get(currency, ZERO)
    if then is not None:
        must_agree("last_by_product", total[at + 1], opening)
    total[at:] = [closing, opening, closing - opening]
    return replace(table, note=say("total_alone") if then is None else "")


def _listed(facts: Facts, names: Sequence[str]) -> str:
    if len(set(names)) == 1:
        return names[0]
    return "; ".join(names) if len(names) <= MOST_NAMED else facts.say("various")


def _valued_on(facts: Facts, groups: list[dict[str, str]]) -> list[Cell]:
    """The tables, interest and methods of a plan's policies. Each rate is in the same place as its table."""
    say, gross = facts.say, facts.settings.gross
    net = {row["basis"]: row for row in facts.views["bases"].rows(named=True)}
    improvements = {each.name: each.improvement for each in facts.settings.basis}
    tables, rates = [], []
    for group in groups:
        own = net[group["basis"]]
        if gross and group["gpv_basis"]:
            basis = next(each for each in gross.basis if each.name == group["gpv_basis"])
            scale = "" if basis.mortality_scale == [1] else f" ({say('scaled')})"
            if isinstance(basis.mortality_scale, list) and scale and len(basis.mortality_scale) == 1:
                scale = f" \u00d7 {say.rate(basis.mortality_scale[0])}"
            table = (table_name(basis, say) or mortality_title(facts, group["basis"], own["mortality"])) + scale
            tables.append(improving(table, basis.improvement or improvements[group["basis"]], say))
            rates.append(discount_name(basis, say))
        else:
            scale = "" if own["mortality_scale"] == 1 else f" \u00d7 {say.rate(own['mortality_scale'])}"
            tables.append(
                improving(
                    mortality_title(facts, group["basis"], own["mortality"]) + scale, improvements[group["basis"]], say
                )
            )
            rates.append(say.rate(own["interest"]))
    pairs = sorted(set(zip(tables, rates, strict=True)))
    methods = sorted({group["method"] for group in groups}, key=lambda method: (method != facts.headline, method))
    names = [say(_BRIEFLY.get(method, method)) for method in methods]
    return [_listed(facts, each) for each in (*zip(*pairs, strict=True), names)]


def _by_plan(facts: Facts, currency: str, summary: pl.DataFrame) -> Table:
    say, book = facts.say, facts.views["book"].filter(currency=currency)
    premiums = ["gross_premium", *([] if facts.headline == GPV else ["net_premium"])]
    sums = facts.amounts(currency)
    amounts = facts.by_plan(facts.apart(summary), currency, *map(sum_of, ["policies", *sums, *premiums, "reserve"]))
    means = [col(name).sum() / col("policies").cast(pl.Float64).sum() for name in _MEANS]
    details = facts.by_plan(book, currency, *means, pl.struct("basis", "gpv_basis", "method").unique())
    rows: list[list[Cell]] = [
        [*first, *second[1:-1], *_valued_on(facts, second[-1]), reserve]
        for (*first, reserve), second in zip(amounts.rows(), details.rows(), strict=True)
    ]
    columns = labelled(say, plan="text", policies="count", **sums)
    columns += [(say(name), "money") for name in premiums]
    columns += [(say(name), "mean") for name in _MEANS]
    columns += labelled(say, table="text", interest="text", method="text", reserve="money")
    table = facts.footed(say("plan_schedule"), columns, rows, currency, say("plan_schedule_note"))
    must_agree("by_plan", table.rows[-1][-1], facts.reserves(facts.headline).get(currency, ZERO))
    return table


def _by_method(facts: Facts) -> list[Table]:
    say, methods = facts.say, facts.manifest.methods
    columns: list[Column] = [(say("plan"), "text"), *((say(method), "money") for method in methods)]
    return [
        facts.footed(say("reserve_by_plan"), columns, cells(facts.by_plan(part, each, *each_method(methods))), each)
        for each, part in per_currency(facts.views["summary"])
        if len(methods) > 1
    ]


def _notes(facts: Facts) -> list[str]:
    say, lacking = facts.say, facts.summary["without_gross_premium"].sum()
    notes = [say("annuity_note")] if facts.annuity_plans else []
    return notes + ([say("no_gross_premium", rows=say.number(lacking))] if lacking else [])


def schedules(facts: Facts) -> Section:
    items: list[Table | Chart] = [_by_product(facts, currency) for currency in facts.currencies]
    items += [_by_plan(facts, currency, part) for currency, part in per_currency(facts.summary)]
    items += _by_method(facts)
    return Section(facts.say("schedules"), "schedules", [facts.say("schedules_note"), *_notes(facts)], items)


def plans_without_a_date(facts: Facts) -> Section:
    say = facts.say
    items: list[Table | Chart] = []
    for currency, part in per_currency(facts.apart(facts.summary)):
        kinds: dict[str, Kind] = {
            "policies": "count",
            **facts.amounts(currency),
            "gross_premium": "money",
            "level": "money",
        }
        columns = labelled(say, plan="text", **kinds)
        if facts.headline == GPV:
            columns[-1] = (say("premium_used"), "money")
        rows = cells(facts.by_plan(part, currency, *map(sum_of, kinds)))
        items.append(facts.footed(say("book_by_plan"), columns, rows, currency))
    return Section(say("plans"), "summary", _notes(facts), items)


def _gpv_by_plan(facts: Facts, currency: str, parts: pl.DataFrame) -> Table:
    say = facts.say
    plans = facts.views["gpv_plans"].filter(col("scenario").is_null(), currency=currency)
    rows = parts.join(plans.select("plan", "plan_floor", "unexpired_risk"), on="plan").with_columns(
        floors=col("reserve") + col("plan_floor") - col("best_estimate") - col("margin") - col("unearned_premium"),
        reserve=col("reserve") + col("plan_floor") + col("unexpired_risk"),
    )
    has_short = any(added(rows[name]) for name in _SHORT_COVER)
    names = [name for name in _PARTS if has_short or name not in _SHORT_COVER]
    labels = {name: f"{name}_held" for name in _SHORT_COVER}
    columns: list[Column] = [(say("plan"), "text"), *((say(labels.get(name, name)), "money") for name in names)]
    found = cells(facts.by_plan(rows, currency, col(names).sum()))
    table = facts.footed(say("gpv_by_plan"), columns, found, currency, say("gpv_by_plan_note") if has_short else "")
    if facts.manifest.valuation_date:
        must_agree("gpv", table.rows[-1][-1], facts.reserves(GPV).get(currency, ZERO))
    return replace(table, adds_across=say("reserve"))


def _reinsurance(facts: Facts, currency: str) -> list[Table]:
    """A plan whose reinsurer will charge more than its share of claims has a liability. The two are not set off."""
    say, periods = facts.say, {"": facts.views["gpv_parts"], "last_": facts.views.get("previous_gpv_plans")}
    amount = col("reinsurance_asset")
    sides = [
        rows.filter(amount != 0, currency=currency).select(
            "plan",
            **{f"{when}asset": pl.when(amount > 0).then(amount), f"{when}liability": pl.when(amount < 0).then(-amount)},
        )
        for when, rows in periods.items()
        if rows is not None and rows["reinsurance_asset"].count()
    ]
    if not sum(map(len, sides)):
        return []
    both = pl.concat(sides, how="diagonal")
    names = [name for name in both.columns[1:] if both[name].count()]
    columns: list[Column] = [(say("plan"), "text"), *((say(f"reinsured_{name}"), "money") for name in names)]
    rows = cells(facts.by_plan(both, currency, *map(sum_of, names)))
    return [facts.footed(say("reinsurance_by_plan"), columns, rows, currency, say("reinsurance_note"))]


def _bands(facts: Facts, currency: str, years: pl.DataFrame, parts: pl.DataFrame) -> Table:
    say = facts.say
    bands = [years.filter(col("year").is_between(start, end, "right")) for start, end in pairwise(BANDS)]
    rows: list[list[Cell]] = []
    for flow in (*_OUTGO, "premiums"):
        amounts = [*(added(band[flow]) for band in (*bands, years)), added(parts[f"pv_{flow}"])]
        rows.append(
            [say(f"spec.cash_flows.{flow}"), *(ZERO - each if flow == "premiums" else each for each in amounts)]
        )
    names = [*(f"band_{start}" for start in BANDS[:-1]), "total", "present_value"]
    columns: list[Column] = [(say("line"), "text"), *((say(name), "money") for name in names)]
    # The present values are rounded apart, so their sum can be some cents from the policies' own best estimates.
    short = added(parts["short_estimate"])
    if rounding := added(parts["best_estimate"]) + short - sum((Decimal(row[-1] or 0) for row in rows), ZERO):
        rows.append([say("rounding"), *(None for _ in names[1:]), rounding])
    note = say("cash_flow_note") + (f" {say('with_short_cover', amount=say.roughly(short, currency))}" if short else "")
    table = facts.footed(say("cash_flow_bands"), columns, rows, currency, note)
    table.rows[-1][0] = say("net_outgo")
    return replace(table, adds_across=say("total"))


def _flows_chart(facts: Facts, currency: str, years: pl.DataFrame) -> Chart:
    say = facts.say
    amounts = years.cast(dict.fromkeys(CASH_FLOWS, pl.Float64)).select(
        death="death",
        flow_living=col("survival") + col("surrender"),
        flow_costs=col("commission") + col("expenses"),
        premiums=-col("premiums"),
    )
    series = {say.within("spec.cash_flows")(each.name): each.to_list() for each in amounts}
    return Chart("columns", say("cash_flows"), currency, list(map(str, years["year"])), series, say("years_ahead"))


def _sensitivities(facts: Facts, currency: str, rows: pl.DataFrame) -> list[Table | Chart]:
    """Plans that rise and plans that fall can cancel, so each side is shown, and then each plan."""
    say, plans = facts.say, facts.views["gpv_plans"].filter(col("scenario").is_null(), currency=currency)
    assert facts.settings.gross
    base, scenarios, is_split = added(plans["reserve"]), facts.settings.gross.scenario, plans.height > 1
    sides = {"plans_rising": col("change") > 0, "plans_falling": col("change") < 0} if is_split else {}
    table: list[list[Cell]] = [[say("as_valued"), None, base, None, None, *(None for _ in sides)]]
    labels, changes = [], []
    for scenario in scenarios:
        own, described = rows.filter(scenario=scenario.name), shocks(scenario, say)
        change, share = added(own["change"]), ratio(added(own["change"]), base)
        apart = [added(own.filter(side)["change"]) for side in sides.values()]
        table.append([scenario.name, described, added(own["reserve"]), change, share and round(share, 5), *apart])
        labels.append(described if len(described) <= LONGEST_LABEL else scenario.name)
        changes.append(float(change))
    columns = labelled(say, scenario="text", shock="text", reserve="money", change="money", change_share="rate")
    columns += [(say(name), "money") for name in sides]
    chart = Chart("bars", say("sensitivity_chart"), currency, labels, {"": changes})
    items: list[Table | Chart] = [chart] if any(changes) else []
    items.append(Table(say("sensitivities"), columns, table, currency, strong=(0,)))
    if is_split:
        each = [
            col("change").filter(col("scenario") == one.name).sum().alias(str(at)) for at, one in enumerate(scenarios)
        ]
        headings: list[Column] = [(say("plan"), "text"), *((one.name, "money") for one in scenarios)]
        by_plan = cells(facts.by_plan(rows, currency, *each))
        items.append(facts.footed(say("sensitivity_by_plan"), headings, by_plan, currency))
    return items


def gpv_results(facts: Facts) -> Section:
    items: list[Table | Chart] = []
    dated = facts.manifest.valuation_date is not None
    for currency, parts in per_currency(facts.views["gpv_parts"]):
        items += [_gpv_by_plan(facts, currency, parts), *_reinsurance(facts, currency)]
        if dated and (years := facts.views["cash_flow_years"].filter(currency=currency)).height:
            items += [_flows_chart(facts, currency, years), _bands(facts, currency, years, parts)]
        if (scenarios := facts.views["sensitivities"].filter(currency=currency)).height:
            items += _sensitivities(facts, currency, scenarios)
    return Section(facts.say(GPV), "schedules", [] if dated else [facts.say("gpv_at_issue")], items)
