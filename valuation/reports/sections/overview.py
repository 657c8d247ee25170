"""What a board asks first: the reserve, its change, why it moved, and how it runs off over the years."""

from decimal import Decimal

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.reports.document import ZERO, Cell, Chart, Column, Headline, Section, Table
from valuation.reports.facts import Facts, added, added_if_any, cells, each_method, per_currency
from valuation.reports.home_currency import Amounts, WithOthers, converted, in_home_currency
from valuation.reports.sections.movement import combined_steps, line_translator, steps
from valuation.reports.summary import outlived
from valuation.reports.wording import labelled

MOST_CAUSES = 3
FIRST_YEARS = 11


def _own_currencies(facts: Facts) -> list[Headline]:
    say, now, before = facts.say, facts.reserves(facts.headline), facts.reserves_before(facts.headline)
    found = []
    for currency in facts.currencies:
        rows = facts.apart(facts.summary.filter(currency=currency))
        policies = say.number(rows["policies"].sum())
        amounts = {name: added(rows[name]) for name in facts.amounts(currency)}
        details = [say(f"{name}_detail", amount=say.roughly(amount, currency)) for name, amount in amounts.items()]
        if facts.manifest.valuation_date:
            label = say("headline_gpv") if facts.headline == GPV else say("headline", method=say(facts.headline))
            detail = " ".join([say("in_force_detail", policies=policies), *details])
            opening = None if before is None else before.get(currency, ZERO)
            found.append(Headline(label, currency, now.get(currency, ZERO), detail, opening))
        else:
            name, amount = next(iter(amounts.items()))
            detail = " ".join([say("accepted_detail", policies=policies), *details[1:]])
            found.append(Headline(say(name), currency, amount, detail))
    return found


def _can_be_added(facts: Facts) -> bool:
    """Without a date, one currency's headline may be its sum assured, and another's its annuities."""
    return facts.is_combined and len({each.label for each in _own_currencies(facts)}) == 1


def _rate(facts: Facts, rate: Decimal) -> str:
    return facts.say.number(float(rate), ",.12g")


def _at_rates(facts: Facts, has_before: bool) -> str:
    """Which rates each date is converted at."""
    say, rates, home = facts.say, facts.rates, facts.settings.currency

    def listed(currencies: list[str], at: Amounts) -> str:
        return "; ".join(f"1 {each} = {_rate(facts, at[each])} {home}" for each in currencies)

    foreign = [each for each in facts.currencies if each != home]
    held = [each for each in foreign if has_before and each in (facts.reserves_before(facts.headline) or ())]
    filed, unfiled = [each for each in held if each in rates.filed], [each for each in held if each not in rates.filed]
    sentences = [say("at_rates", rates=listed(foreign, rates.now))]
    sentences += [say("as_filed", rates=listed(filed, rates.filed))] if filed else []
    sentences += [say("no_rate_before", currencies=unfiled)] if unfiled else []
    return " ".join(sentences)


def _all_currencies(facts: Facts, own: list[Headline]) -> Headline:
    amount = in_home_currency({each.currency: each.amount for each in own}, facts.rates.now)
    assert amount is not None
    held = {each.currency: each.before for each in own if each.before is not None}
    before = in_home_currency(held, facts.rates.before) if held else None
    label = facts.say("all_currencies", label=own[0].label)
    return Headline(label, facts.settings.currency, amount, _at_rates(facts, bool(held)), before)


def headlines(facts: Facts) -> list[Headline]:
    """One for each currency, after their total if each has an exchange rate, and after that with the other reserves."""
    own, say, home = _own_currencies(facts), facts.say, facts.settings.currency
    found = [_all_currencies(facts, own), *own] if _can_be_added(facts) else own
    if not (whole := WithOthers.of(facts.manifest, say)):
        return found
    total, others = whole.total, whole.all_given
    assert others.now is not None
    if total.now is None:
        return [*found, Headline(others.label, home, others.now, say("others_not_added"), others.before)]
    detail = say("includes_others", amount=say.roughly(others.now, home))
    return [Headline(total.label, home, total.now, detail, total.before), *found]


def remarks(facts: Facts) -> list[str]:
    say, previous, others, found = facts.say, facts.manifest.previous, facts.manifest.other_reserves, []
    if (lacking := facts.without_rate) and (facts.manifest.exchange_rates or others):
        found.append(say("no_rate", currencies=", ".join(lacking)))
    elif lacking and len(facts.currencies) > 1:
        found.append(say("not_added"))
    if previous and facts.reserves_before(facts.headline) is None:
        found.append(say("no_previous_gpv"))
    if previous and others and not previous.other_reserves:
        found.append(say("no_previous_others"))
    manifest = facts.manifest
    if manifest.control_totals.outlived:
        found.append(f"{say('summary.outlived')}: {outlived(manifest.control_totals, say)}.")
    return found + ([say("nothing_in_force")] if facts.summary.is_empty() else [])


def _other_reserves(facts: Facts) -> list[Table]:
    if not (whole := WithOthers.of(facts.manifest, facts.say)):
        return []
    say, parts = facts.say, whole.parts
    columns = labelled(say, line="text", amount="money", last_period="money")[: 2 if parts[-1].before is None else 3]
    rows: list[list[Cell]] = [[each.label, each.now, each.before] for each in parts]
    rows = [row[: len(columns)] for row in rows]
    return [Table(say("other_reserves"), columns, rows, facts.settings.currency, foots=True, note=say("others_note"))]


def conversion(facts: Facts) -> list[Table]:
    if not _can_be_added(facts):
        return []
    say, rates, home = facts.say, facts.rates.now, facts.settings.currency
    rows: list[list[Cell]] = [
        [
            each.currency,
            each.amount,
            rates[each.currency],
            converted(each.amount, rates[each.currency]),
        ]
        for each in _own_currencies(facts)
    ]
    columns = labelled(say, currency="text", own_amount="foreign", exchange_rate="factor", converted="exact")
    return [facts.footed(say("conversion"), columns, rows, home)]


def _waterfall(facts: Facts, title: str, currency: str, lines: dict[str, Decimal]) -> Chart:
    """Lines too small to see are added into one bar, which is left out if it is too small as well."""
    changes = {line: amount for line, amount in lines.items() if line not in ("opening", "closing")}
    visible = min(max(map(abs, lines.values())) / 400, max(map(abs, changes.values())) / 50)
    shown = {line: amount for line, amount in changes.items() if abs(amount) > visible}
    small = sum(changes.values(), ZERO) - sum(shown.values(), ZERO)
    shown |= {"small_lines": small} if abs(small) > visible / 5 else {}
    shown = {"opening": lines["opening"], **shown, "closing": lines["closing"]}
    labels = list(map(line_translator(facts, facts.headline), shown))
    return Chart("waterfall", title, currency, labels, {"": list(map(float, shown.values()))})


def _causes(facts: Facts, currency: str, lines: dict[str, Decimal]) -> str:
    say, change = line_translator(facts, facts.headline), lines["closing"] - lines["opening"]
    causes = [line for line in lines if line not in ("opening", "closing", "rounding") and lines[line]]
    largest = sorted(causes, key=lambda line: -abs(lines[line]))[:MOST_CAUSES]
    verdict = "rose" if change > 0 else "fell" if change < 0 else "unchanged"
    listed = "; ".join(f"{say(line).lower()} {say.roughly(lines[line], currency, sign=True)}" for line in largest)
    sentence = say(verdict, amount=say.roughly(abs(change), currency))
    return f"{sentence} {say('causes', lines=listed)}" if listed else sentence


def _methods(facts: Facts) -> list[Table]:
    say, tables = facts.say, []
    columns = labelled(say, method="text", reserve="money", last_period="money", difference="money")
    columns += labelled(say, deferred_premium="money", deficiency="money")
    for currency, part in per_currency(facts.views["summary"]):
        rows: list[list[Cell]] = []
        for method in facts.manifest.methods:
            own, before = part.filter(method=method), facts.reserves_before(method)
            reserve = added(own["reserve"])
            opening = None if before is None else before.get(currency, ZERO)
            difference = None if method == facts.headline else reserve - facts.reserves(facts.headline)[currency]
            others = [added_if_any(own[name]) for name in ("deferred_premium", "deficiency")]
            rows.append([say(method), reserve, opening, difference, *others])
        kept = [at for at in range(len(columns)) if any(row[at] is not None for row in rows)]
        shown = [[row[at] for at in kept] for row in rows]
        title, note = say("methods_compared"), say("summary_note")
        tables.append(Table(title, [columns[at] for at in kept], shown, currency, note=note))
    return tables


def overview(facts: Facts) -> Section:
    """Where the currencies can be added, their movement is told as one."""
    say, combined = facts.say, combined_steps(facts)
    by_currency = {facts.settings.currency: combined} if combined else steps(facts)
    moved = {currency: lines for currency, lines in by_currency.items() if any(lines.values())}
    title = say("all_currencies", label=say("why_it_moved")) if combined else say("why_it_moved")
    items: list[Table | Chart] = [_waterfall(facts, title, currency, lines) for currency, lines in moved.items()]
    items += [*_other_reserves(facts), *conversion(facts)]
    items += _methods(facts) if facts.manifest.net_methods else []
    is_named = len(facts.currencies) > 1 and not combined
    notes = [(f"{each}: " if is_named else "") + _causes(facts, each, lines) for each, lines in moved.items()]
    if moved and facts.manifest.other_reserves:
        notes[-1] += f" {say('others_not_in_movement')}"
    return Section(say("summary"), "summary", notes, items)


def _printed(years: pl.Series) -> tuple[int, ...] | None:
    """The first years, then every fifth, then every tenth."""
    if len(years) <= 2 * FIRST_YEARS:
        return None
    return tuple(at for at, year in enumerate(years) if at < FIRST_YEARS or year % (5 if at < 32 else 10) == 0)


def _over_time(facts: Facts, rows: pl.DataFrame, methods: list[str], title: str, axis: str) -> list[Table | Chart]:
    charts, tables = [], []
    columns: list[Column] = [(axis, "year"), *((facts.say(method), "money") for method in methods)]
    for currency, part in per_currency(rows):
        years = part.group_by("year").agg(each_method(methods)).sort("year")
        series = {facts.say(method): years[method].cast(pl.Float64).to_list() for method in methods}
        charts.append(Chart("lines", title, currency, list(map(str, years["year"])), series, axis))
        tables.append(Table(title, columns, cells(years), currency, printed=_printed(years["year"])))
    return [*charts, *tables]


def _each_policy(facts: Facts) -> list[Table]:
    say, methods, tables = facts.say, facts.manifest.methods, []
    columns: list[Column] = [(say("policy_year"), "year"), *((say(method), "exact") for method in methods)]
    for (policy, currency), part in facts.views["few_policies"].group_by("policy_id", "currency", maintain_order=True):
        rows, printed = cells(part.select("policy_year", *methods)), _printed(part["policy_year"])
        tables.append(Table(say("of_policy", name=policy), columns, rows, currency, printed=printed))
    return tables


def by_policy_year(facts: Facts) -> Section:
    say, rows = facts.say, facts.views["reserves_by_year"].rename({"policy_year": "year"})
    items = _over_time(facts, rows, facts.manifest.methods, say("all_policies"), say("policy_year"))
    items += _each_policy(facts) if "few_policies" in facts.views else []
    notes = [say("by_year_note"), *([say("gpv_by_year_note")] if GPV in facts.manifest.methods else [])]
    return Section(say("by_year"), "summary", notes, [*items, *conversion(facts)])


def runoff(facts: Facts) -> Section:
    """A gross premium run of 1.1 has only the run-off of its net reserves."""
    say, is_gross = facts.say, "gross_runoff" in facts.views
    rows = facts.views["gross_runoff" if is_gross else "runoff"].with_columns(year=col("date").dt.year())
    if is_gross:
        methods, title, notes = ["best_estimate"], say("expected_estimate"), [say("gross_runoff_note")]
    else:
        methods, title = facts.manifest.net_methods, say("expected_reserve")
        notes = [*([say("no_gross_runoff")] if facts.headline == GPV else []), say("runoff_note")]
    return Section(say("runoff"), "summary", notes, _over_time(facts, rows, methods, title, say("year_end")))
