"""The reserve as one figure in the basis file's currency, and that figure with the other reserves added."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Self

from valuation.messages.translator import Translator
from valuation.reports.document import ZERO
from valuation.storage.manifest import Manifest

Amounts = Mapping[str, Decimal]


def converted(amount: Decimal, rate: Decimal) -> Decimal:
    with localcontext(prec=60):
        return (amount * rate).quantize(ZERO, ROUND_HALF_UP)


def in_home_currency(by_currency: Amounts, rates: Amounts) -> Decimal | None:
    """None if any currency has no rate."""
    if not by_currency.keys() <= rates.keys():
        return None
    return sum((converted(amount, rates[currency]) for currency, amount in by_currency.items()), ZERO)


@dataclass(frozen=True)
class Rates:
    """The worth of a unit of each currency. Last period is at its own run's rate, or else at this run's."""

    now: Amounts
    filed: Amounts

    @classmethod
    def of(cls, manifest: Manifest) -> Self:
        """A currency that has run off needs no new rate: its opening reserve is released at the one that was filed."""
        home, filed = {manifest.currency: Decimal(1)}, manifest.previous.exchange_rates if manifest.previous else {}
        held = manifest.reserves_now(manifest.methods[0])
        run_off = {currency: rate for currency, rate in filed.items() if currency not in held}
        return cls(run_off | manifest.exchange_rates | home, filed | home)

    @property
    def before(self) -> Amounts:
        return {**self.now, **self.filed}


def in_one_movement(by_currency: Mapping[str, Amounts], rates: Rates) -> dict[str, Decimal]:
    """The movements of all currencies as one. The opening is at last period's rates, and every other line at today's.

    `exchange` is what the change in rates does to the opening reserve, and `rounding` makes the lines add up.
    """

    def line(name: str, at: Amounts) -> Decimal:
        return sum((converted(lines[name], at[currency]) for currency, lines in by_currency.items()), ZERO)

    names = [name for name in next(iter(by_currency.values())) if name not in ("opening", "rounding", "closing")]
    opening, closing = line("opening", rates.before), line("closing", rates.now)
    lines = {"opening": opening, "exchange": line("opening", rates.now) - opening}
    lines |= {name: line(name, rates.now) for name in names}
    return lines | {"rounding": closing - sum(lines.values(), ZERO), "closing": closing}


@dataclass(frozen=True)
class Part:
    """An amount in the basis file's currency, at this date and at the previous one. None where it is not known."""

    label: str
    now: Decimal | None
    before: Decimal | None


@dataclass(frozen=True)
class WithOthers:
    """The headline method's reserve, and the reserves that the basis file gives."""

    calculated: Part
    given: list[Part]
    all_given: Part
    total: Part

    @classmethod
    def of(cls, manifest: Manifest, say: Translator) -> Self | None:
        """Last period has a total only if it too had other reserves, or they would seem to have risen from 0."""
        if not (manifest.other_reserves and manifest.valuation_date):
            return None
        rates, method = Rates.of(manifest), manifest.methods[0]
        held = manifest.reserves_before(method)
        calculated = Part(
            say("summary.calculated"),
            in_home_currency(manifest.reserves_now(method), rates.now),
            None if held is None else in_home_currency(held, rates.before),
        )
        now, before = manifest.other_reserves, manifest.previous.other_reserves if manifest.previous else {}
        given = [Part(say("summary.given", name=name), now.get(name), before.get(name)) for name in now | before]
        others = Part(say("summary.all_given"), sum(now.values(), ZERO), sum(before.values(), ZERO) if before else None)
        total = Part(
            say("summary.with_others"), _sum(calculated.now, others.now), _sum(calculated.before, others.before)
        )
        return cls(calculated, given, others, total)

    @property
    def parts(self) -> list[Part]:
        """They add up to the last. Where a currency has no rate, they are the other reserves alone."""
        return [*self.given, self.all_given] if self.total.now is None else [self.calculated, *self.given, self.total]


def _sum(one: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if one is None or other is None else one + other
