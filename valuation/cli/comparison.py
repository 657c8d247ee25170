"""`valuation compare`."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from valuation.analysis.compare import Comparison, compare
from valuation.cli import console
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.storage.manifest import Manifest
from valuation.storage.run_folder import Run


def _change(say: Translator, before: Decimal | float, after: Decimal | float) -> list[str]:
    one, two = Decimal(before), Decimal(after)
    figures = [
        f"{one:z,.2f}",
        f"{two:z,.2f}",
        f"{two - one:+z,.2f}",
        f"{(two - one) / abs(one):+z,.2%}" if round(one, 2) else "",
    ]
    return [say.figures(each) for each in figures]


def _effect(say: Translator, found: Comparison) -> None:
    sides = ["A", "B", "B - A", say("change")]
    console.heading(say("effect_at_dates") if found.year is None else say("effect_in_year", year=found.year))
    rows = [
        [
            currency,
            say.named(method, "method"),
            say("all_plans") if plan is None else say.named(plan, "plan"),
            *_change(say, a, b),
        ]
        for currency, method, plan, a, b in found.effect
    ]
    console.table([say("currency"), say("method"), say("plan"), *sides], rows)
    console.heading(say("movers", method=found.methods[0]), [] if found.movers else [say("no_movers")])
    if found.movers:
        rows = [[*row[:2], say.named(row[2], "plan"), *_change(say, *row[3:])] for row in found.movers]
        console.table([say("currency"), say("policy"), say("plan"), *sides], rows)


def _warnings(found: Comparison, manifests: dict[str, Manifest]) -> Iterator[Message]:
    if found.unprojected:
        yield Message("compare.unprojected", policies=found.unprojected)
    for side, manifest in manifests.items():
        if manifest.control_totals.rejected:
            yield Message("compare.rejected_by", side=side, rows=manifest.control_totals.rejected)
    for side, manifest in manifests.items():
        if manifest.open_doubts:
            yield Message("compare.has_doubts", side=side, codes=manifest.open_doubts)


def show(folder_a: Path, folder_b: Path, year: int | None, only: str | None, lang: str = "en") -> None:
    say, one, two = console.translator(lang, "compare"), Run.open(folder_a), Run.open(folder_b)
    found = compare(one, two, year, only)
    console.facts([("A", folder_a), ("B", folder_b)])
    console.heading(say("basis_and_inputs"), [] if found.settings else [say("no_difference")])
    if found.settings:
        console.table([say("setting"), "A", "B"], [(say.message(name), a, b) for name, a, b in found.settings])
    console.heading(say("policies"))
    counts = [(say.message(kind), count) for kind, count in found.policies.items()]
    counts += [(say("altered_column", column=say.code(name)), count) for name, count in found.altered.items()]
    console.facts([(label, say.number(count)) for label, count in counts])
    if not found.methods:
        console.heading(say("effect"), [say("no_common_method")])
        return
    _effect(say, found)
    console.warn(_warnings(found, {"A": one.manifest, "B": two.manifest}), say)
