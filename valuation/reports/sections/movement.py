"""From last period's reserve and policies to this one's."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from valuation.basis.gpv import GPV
from valuation.messages.translator import Translator
from valuation.reports.document import ZERO, Cell, Chart, Column, Section, Table
from valuation.reports.facts import Facts, per_currency
from valuation.reports.home_currency import in_one_movement
from valuation.reports.wording import labelled
from valuation.spec.datasets import GPV_MOVEMENT_LINES, MOVEMENT_LINES

Lines = dict[str, Decimal]


def line_translator(facts: Facts, method: str) -> Translator:
    """Some lines have one name in both movements, and another label in each."""
    return facts.say.within("spec.gpv_movement" if method == GPV else "spec.movement")


def _balanced(row: Mapping[str, Decimal], names: tuple[str, ...]) -> Lines:
    """The row's lines, with one of rounding that makes them add up to the closing reserve."""
    lines = {name: row.get(name, ZERO) for name in names[:-1]}
    closing = row.get("closing", ZERO)
    return lines | {"rounding": closing - sum(lines.values(), ZERO), "closing": closing}


def _gross(facts: Facts) -> dict[str, Lines]:
    """New business is what those policies hold. The view has their floors in `floor_change` instead."""
    if "gpv_movement_totals" not in facts.views:
        return {}
    names = (*GPV_MOVEMENT_LINES[:-1], "plan_change", "rounding", "closing")
    held, found = dict(facts.views["new_business_gross"].rows()), {}
    for row in facts.views["gpv_movement_totals"].rows(named=True):
        lines, new = {name: row[name] for name in names}, held.get(row["currency"], ZERO)
        lifted = new - lines["new_business"]
        found[row["currency"]] = lines | {"new_business": new, "floor_change": lines["floor_change"] - lifted}
    return found


def _new_business_note(facts: Facts) -> list[str]:
    if not (shown := _gross(facts)):
        return []
    before = facts.views["gpv_movement_totals"].select("currency", "new_business").rows()
    if all(amount == shown[currency]["new_business"] for currency, amount in before):
        return []
    amounts = [facts.say.roughly(amount, currency) for currency, amount in before if amount]
    return [facts.say("new_business_note", amounts=amounts or ["0"])]


def _net(facts: Facts, method: str) -> dict[str, Lines]:
    rows = facts.views["movement_totals"].filter(method=method).rows(named=True)
    return {row["currency"]: _balanced(row, MOVEMENT_LINES) for row in rows}


def _split(facts: Facts, currency: str, whole: Lines) -> tuple[Lines, Lines]:
    """The first net method's lines for the earlier policies, and for those issued in the period."""
    rows = facts.views["new_business"].filter(currency=currency).rows(named=True)
    new = _balanced(rows[0] if rows else {}, MOVEMENT_LINES)
    return {line: whole[line] - new[line] for line in whole}, new


def steps(facts: Facts) -> dict[str, Lines]:
    """The headline method's movement in each currency, with new business as one line."""
    if not facts.manifest.previous:
        return {}
    if facts.headline == GPV:
        return _gross(facts)
    found = {}
    for currency, whole in _net(facts, facts.headline).items():
        earlier, new = _split(facts, currency, whole)
        del earlier["closing"]
        found[currency] = earlier | {"new_business": new["closing"], "closing": whole["closing"]}
    return found


def combined_steps(facts: Facts) -> Lines:
    """The same in the basis file's currency, with a line for exchange. Empty unless the currencies can be added."""
    by_currency = steps(facts) if facts.is_combined else {}
    return in_one_movement(by_currency, facts.rates) if by_currency else {}


def _table(say: Translator, title: str, currency: str, parts: dict[str, Lines]) -> Table:
    """A line that is nil in every column is left out."""
    rows: list[list[Cell]] = [
        [say(line), *(lines[line] for lines in parts.values())]
        for line in next(iter(parts.values()))
        if line in ("opening", "closing") or any(lines[line] for lines in parts.values())
    ]
    columns: list[Column] = [(say("line"), "text"), *((say(name), "money") for name in parts)]
    title = f"{say('movement_of_reserve')}, {title}"
    return Table(title, columns, rows, currency, foots=True, adds_across=say("total"), strong=(0,))


def _combined(facts: Facts) -> list[Table]:
    if not (lines := combined_steps(facts)):
        return []
    say = line_translator(facts, facts.headline)
    table = _table(say, say("all_currencies", label=say(facts.headline)), facts.settings.currency, {"amount": lines})
    return [replace(table, note=say("exchange_note") if lines["exchange"] else "")]


def _net_tables(facts: Facts) -> list[Table]:
    say, by_method = facts.say, {method: _net(facts, method) for method in facts.manifest.net_methods}
    tables = []
    for first in facts.manifest.net_methods[:1]:
        for currency, whole in by_method[first].items():
            earlier, new = _split(facts, currency, whole)
            parts = {"earlier_policies": earlier, "new_business": new, "total": whole}
            tables.append(_table(line_translator(facts, first), say(first), currency, parts))
            if len(by_method) > 1:
                each = {method: lines[currency] for method, lines in by_method.items()}
                tables.append(_table(line_translator(facts, first), say("each_net_method"), currency, each))
    return tables


def _policies(facts: Facts) -> list[Table]:
    say, tables = facts.say, []
    for currency, part in per_currency(facts.views["movement_counts"]):
        policies, both = (dict(part.select("line", name).rows()) for name in ("policies", "sum_assured"))
        annuities = dict(facts.views["movement_annuities"].filter(currency=currency).select("line", "annuity").rows())
        lines = [*dict.fromkeys(line for line in ("opening", *both, *annuities) if line != "closing"), "closing"]
        cover = {line: both.get(line, ZERO) - annuities.get(line, ZERO) for line in lines}
        amounts = {"sum_assured": cover} if any(cover.values()) or not annuities else {}
        amounts |= {"annuity": annuities} if annuities else {}
        columns = labelled(say, line="text", policies="count")
        columns += [(say(name), "money") for name in amounts]
        rows: list[list[Cell]] = [
            [
                say(f"{line}_policies" if line in ("opening", "closing") else line),
                policies.get(line, 0),
                *(each.get(line, ZERO) for each in amounts.values()),
            ]
            for line in lines
        ]
        tables.append(Table(say("movement_of_policies"), columns, rows, currency, foots=True, strong=(0,)))
    return tables


def movement(facts: Facts) -> Section:
    say, previous, on = facts.say, facts.manifest.previous, facts.manifest.valuation_date
    assert previous and on
    gross = [
        _table(line_translator(facts, GPV), say(GPV), currency, {"amount": lines})
        for currency, lines in _gross(facts).items()
    ]
    items: list[Table | Chart] = [*_combined(facts), *gross, *_policies(facts), *_net_tables(facts)]
    note = say("movement_note", start=say.date(previous.valuation_date), end=say.date(on))
    return Section(say("movement"), "summary", [note, *_new_business_note(facts)], items)
