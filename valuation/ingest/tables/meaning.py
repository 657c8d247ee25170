"""Refusing a curve or a table whose headings name something else than it is read for."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

from valuation.basis.plans import fold_plan
from valuation.ingest.tables.numbers import money_power, rate_power, without_figures
from valuation.ingest.tables.sheets import WORDING, shown
from valuation.ingest.vocabulary.headings import currencies_in
from valuation.ingest.vocabulary.spellings import DOLLARS, plain, words
from valuation.messages import Message, sentences
from valuation.spec.assumptions import Assumption

_SHARE_OF = r"(?:%|\u2030|\b(?:of|dari|dr|terhadap|thd|per|x|persen|percent|pct|mille|mil|permil|1[.,]?000)\b)"
_NO_BASE = r"(?! (?:to|term|frequency|mode|paying|payment|year)\b)"
_EXCHANGE = r"\b(?:kurs|exchange rates?|nilai tukar)\b"  # a line that quotes one does not give the table's currency
_OTHER_MEASURES = {"persistency", "cumulative", "charge", "death_rate"}  # no assumption is given as one of these
_ONE_YEAR = rf"\b(?:{'|'.join(WORDING['year']['names'])})(?: ke)? \d\d?\b"
_BESIDE_YIELDS = {"price", "coupon", "spread"}


@cache
def _spellings(group: str) -> dict[str, str]:
    """From each spelling to its meaning. The longest is first, so that "zero coupon" is not taken for "coupon"."""
    pairs = [(text, name) for name, texts in WORDING[group].items() for text in texts]
    return dict(sorted(pairs, key=lambda pair: -len(pair[0])))


def _named(group: str, text: str) -> set[str]:
    spellings = _spellings(group)
    return {spellings[found] for found in re.findall(rf"\b(?:{'|'.join(spellings)})\b", " ".join(words(text)))}


def _bases(text: str) -> set[str]:
    """What a text says that the values are a share of, as in "% of gross premium"."""
    spellings, filler = _spellings("base"), "|".join(WORDING["base_filler"])
    pattern = rf"{_SHARE_OF}[ ()]*(?:(?:{filler})[ -])*({'|'.join(spellings)})\b{_NO_BASE}"
    return {spellings[found] for found in re.findall(pattern, without_figures(shown(text)))}


def _nearest(texts: Iterable[str], read: Callable[[str], set[str]]) -> tuple[str, set[str]]:
    """The first text that says anything, and what it says."""
    return next(((shown(text), found) for text in texts if (found := read(text))), ("", set()))


def _called(name: str) -> Message:
    return Message(f"table_meaning.called.{name}")


def kinds_of_table(text: str) -> set[str]:
    """Whether a text speaks of a "curve" or of "mortality"."""
    return _named("kind", text)


def names_assumption(text: str) -> bool:
    return bool(_named("assumption", text) or _named("expense", text))


@dataclass(frozen=True)
class TablePurpose:
    """What a file is read for. `quantity` and `base` are names in wording.toml.

    Each method that ends in `_fault` says why some texts do not suit the purpose, or gives None if they do.
    """

    quantity: str
    currency: str
    base: str | None = None
    plans: frozenset[str] = frozenset()  # the basis file's codes, folded
    expense: str | None = None  # which one, if it is one

    @classmethod
    def of(cls, assumption: Assumption, currency: str, plans: Iterable[str]) -> Self:
        expense = assumption.setting.partition(".")[0] if assumption.quantity == "expense" else None
        return cls(assumption.quantity, currency, assumption.base, frozenset(map(fold_plan, plans)), expense)

    @property
    def is_paid_at_issue(self) -> bool:
        return self.expense == "acquisition"

    def are_plans(self, texts: Sequence[str]) -> bool:
        """Whether most are codes of the basis file. A sheet may also have plans that the book does not."""
        return 2 * sum(fold_plan(shown(text)) in self.plans for text in texts) > len(texts)

    def is_named_in(self, text: str) -> bool:
        return self.quantity in _named("assumption", text) or self.expense in _named("expense", text)

    def suits(self, heading: str) -> bool:
        """Whether nothing in a heading speaks against its values."""
        is_rate = self.base == "policy" and rate_power(heading, True) and not money_power(heading, True)
        return not (is_rate or self.assumption_fault([heading], [], is_chosen=False) or self.expense_fault([heading]))

    def _names_other(self, text: str, found: str) -> Message:
        wanted = self.expense if self.expense and found in WORDING["expense"] else self.quantity
        has_own_advice = found in _OTHER_MEASURES or found in WORDING["curve"]
        return sentences(
            Message("table_meaning.other_quantity", text=text, named=_called(found), wanted=_called(wanted)),
            Message(f"table_meaning.instead.{found if has_own_advice else 'assumption'}"),
            Message("table_meaning.or_correct_heading"),
        )

    def other_currency(self, text: str) -> str | None:
        """The currency that a text names, unless it is the right one. A bare $ is any dollar."""
        named = currencies_in(text)
        is_right = not named or self.currency in named or ("$" in named and self.currency in DOLLARS)
        return None if is_right else min(named)

    def currency_fault(self, texts: Iterable[str]) -> Message | None:
        text, _ = _nearest((text for text in texts if not re.search(_EXCHANGE, plain(text))), currencies_in)
        if other := self.other_currency(text):
            return Message("table_meaning.other_currency", text=text, named=other, wanted=self.currency)
        return None

    def _base_fault(self, texts: Sequence[str]) -> Message | None:
        text, found = _nearest(texts, _bases)
        if not self.base or not found or self.base in found or (self.expense == "claim_expense" and "claim" in found):
            return None
        has_own_advice = self.quantity in ("surrender_value", "expense") and self.base != "reserve"
        return sentences(
            Message("table_meaning.other_base", text=text, named=_called(min(found)), wanted=_called(self.base)),
            Message(f"table_meaning.restate.{self.quantity if has_own_advice else 'values'}"),
            Message("table_meaning.or_correct_heading"),
        )

    def assumption_fault(self, headings: Sequence[str], titles: Sequence[str], is_chosen: bool) -> Message | None:
        """The titles count only if the headings name nothing.

        Values that were chosen by `column` may be headed as another assumption, but not as another measure.
        """
        text, found = _nearest([" ".join(filter(plain, headings)), *titles], lambda text: _named("assumption", text))
        is_own = self.quantity in found
        if is_own and self.quantity != "lapse":
            found -= {"persistency"}  # as in "persistency commission"
        if is_own and self.quantity == "surrender_value":
            found -= {"cumulative"}  # as in "accumulated cash value"
        if self.quantity == "expense":
            found -= {"charge"}
        if measures := found & _OTHER_MEASURES:
            return self._names_other(text, min(measures))
        if found and not is_own and not is_chosen:
            return self._names_other(text, min(found))
        for title in titles if self.quantity == "lapse" else ():
            if {"lapse", "cumulative"} <= _named("assumption", title):
                return self._names_other(shown(title), "cumulative")
        return self._base_fault([*headings, *titles])

    def expense_fault(self, texts: Sequence[str]) -> Message | None:
        """Such as acquisition costs that are read as upkeep."""
        text, found = _nearest(texts, lambda text: _named("expense", text))
        is_other = self.expense not in found and not (found == {"inflation"} and self.is_named_in(text))
        return self._names_other(text, min(found)) if self.expense and found and is_other else None

    def every_year_fault(self, texts: Sequence[str]) -> Message | None:
        """Of a table with no policy years, whose values would hold for them all."""

        def read(text: str) -> set[str]:
            return _named("some_years", text) | ({"first"} if re.search(_ONE_YEAR, " ".join(words(text))) else set())

        text, found = _nearest(texts, read)
        is_right = not found or found == {"first" if self.is_paid_at_issue else "later" if self.expense else None}
        return None if is_right else Message("table_meaning.some_years", text=text)

    def curve_fault(self, headings: Sequence[str], titles: Sequence[str]) -> Message | None:
        """A title may speak of prices, coupons or spreads, and still stand over yields."""

        def read(text: str) -> set[str]:
            return _named("curve", text) - {"publisher"} - (set() if text in headings else _BESIDE_YIELDS)

        text, found = _nearest([*headings, *titles], read)
        if found & {"par", "spot"}:  # such as "spot + spread"
            found -= _BESIDE_YIELDS
        if self.quantity in found:  # such as "spot rates from par yields"
            found -= {"par", "spot"}
        return self._names_other(text, min(found)) if found else self.currency_fault([*headings, *titles])
