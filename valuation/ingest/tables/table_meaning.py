"""Whether the headings of a curve or a table name something else than it is read for."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from valuation.errors import InputError
from valuation.ingest.tables.table_rows import WORDING, shown
from valuation.ingest.tables.units import without_figures
from valuation.ingest.vocabulary.headings import currencies_in
from valuation.ingest.vocabulary.spellings import plain, words

_DOLLARS = {"USD", "SGD", "AUD", "CAD", "HKD", "NZD"}
_SHARE_OF = r"(?:%|\u2030|\b(?:of|dari|dr|terhadap|thd|per|x|persen|percent|pct|mille|mil|permil|1[.,]?000)\b)"
_NO_BASE = r"(?! (?:to|term|frequency|mode|paying|payment|year)\b)"
_EXCHANGE = r"\b(?:kurs|exchange rates?|nilai tukar)\b"  # a line that quotes one does not give the table's currency
_OTHERWISE = "If the values are not that, correct the heading."
_INSTEAD = {
    "persistency": "Give each year's own rate; a year's lapse rate is 1 less the share that stays through that year.",
    "cumulative": "Give each year's own value; a year's lapse rate is a share of the policies in force at its start.",
    "charge": "Give the surrender value that is left after the charge.",
    "death_rate": "Give a table of q as `mortality`.",
    "factor": "Give spot rates: a factor D at t years is the rate D^(-1/t) - 1.",
    "forward": "Give spot rates, or list one-year forward rates in the basis file, as in discount = [0.05, 0.06].",
    "price": "Give the yields.",
    "coupon": "Give the yields.",
    "spread": "Give the whole yields.",
    "par": 'Write kind = "par".',
    "spot": 'Write kind = "spot".',
}
_BASE_ADVICE = {
    "surrender_value": 'Give it per unit of sum assured, or use { reserve = "..." } or { unexpired_premium = ... }.',
    "expense": "Give it under the key of `upkeep` that has its base: per_policy, of_premium or of_sum_assured.",
}


@dataclass(frozen=True)
class Use:
    """What a file is read for. `quantity` and `base` are names in table_wording.toml."""

    quantity: str
    currency: str
    base: str | None = None


def _spellings(group: str) -> dict[str, str]:
    """The longest first, so that "zero coupon" is not taken for "coupon"."""
    pairs = [(text, name) for name, texts in WORDING[group].items() for text in texts]
    return dict(sorted(pairs, key=lambda pair: -len(pair[0])))


def _named(group: str, text: str) -> set[str]:
    spellings = _spellings(group)
    return {spellings[found] for found in re.findall(rf"\b(?:{'|'.join(spellings)})\b", " ".join(words(text)))}


def _bases(text: str) -> set[str]:
    spellings, filler = _spellings("base"), "|".join(WORDING["base_filler"])
    pattern = rf"{_SHARE_OF}[ ()]*(?:(?:{filler})[ -])*({'|'.join(spellings)})\b{_NO_BASE}"
    return {spellings[found] for found in re.findall(pattern, without_figures(shown(text)))}


def _nearest(texts: Iterable[str], read: Callable[[str], set[str]]) -> tuple[str, set[str]]:
    """The first text that says anything, and what it says."""
    return next(((shown(text), found) for text in texts if (found := read(text))), ("", set()))


def _other_quantity(place: str, text: str, found: str, use: Use) -> InputError:
    names = WORDING["called"]
    advice = _INSTEAD.get(found, "Give the right table, or name this one's heading in `column` if it is meant.")
    return InputError(
        f"{place}: '{text}' names {names[found]}, but is read as {names[use.quantity]}. {advice} {_OTHERWISE}"
    )


def is_in_currency(named: set[str], currency: str) -> bool:
    """A bare $ is any dollar."""
    return not named or currency in named or ("$" in named and currency in _DOLLARS)


def other_currency(named: str, currency: str) -> str:
    return (
        f"is in {named}, but its [[gpv.basis]] is in {currency}. Give the values for {currency}, or give that basis "
        "its own `currency`."
    )


def check_currency(texts: Sequence[str], use: Use, place: str) -> None:
    texts = [text for text in texts if not re.search(_EXCHANGE, plain(text))]
    text, found = _nearest(texts, currencies_in)
    if not is_in_currency(found, use.currency):
        raise InputError(f"{place}: '{text}' {other_currency(min(found), use.currency)}")


def _check_base(texts: Sequence[str], use: Use, place: str) -> None:
    text, found = _nearest(texts, _bases)
    if use.base and found and use.base not in found:
        names = WORDING["called"]
        advice = _BASE_ADVICE.get(use.quantity) if use.base != "reserve" else None
        raise InputError(
            f"{place}: '{text}' is measured by {names[min(found)]}, but is read as measured by {names[use.base]}. "
            f"{advice or 'Restate the values on that base.'} {_OTHERWISE}"
        )


def check_assumption(headings: Sequence[str], titles: Sequence[str], use: Use, is_chosen: bool, place: str) -> None:
    """Titles count where no heading speaks. `column` may choose another assumption's values, but no other measure."""
    own = " ".join(filter(plain, headings))
    text, found = _nearest([own, *titles], lambda text: _named("assumption", text))
    is_own = use.quantity in found
    if is_own and use.quantity != "lapse":  # a commission for persistency, or an accumulated cash value
        found -= {"persistency", "cumulative" if use.quantity == "surrender_value" else ""}
    if use.quantity == "expense":
        found -= {"charge"}
    if measures := found & _INSTEAD.keys():
        raise _other_quantity(place, text, min(measures), use)
    if found and not is_own and not is_chosen:
        raise _other_quantity(place, text, min(found), use)
    for title in titles if use.quantity == "lapse" else ():
        if {"lapse", "cumulative"} <= _named("assumption", title):
            raise _other_quantity(place, shown(title), "cumulative", use)
    _check_base([*headings, *titles], use, place)


def fits(check: Callable[[], None]) -> bool:
    try:
        check()
    except InputError:
        return False
    return True


def names_quantity(text: str, use: Use) -> bool:
    return use.quantity in _named("assumption", text)


def check_curve(headings: Sequence[str], titles: Sequence[str], use: Use, place: str) -> None:
    """A title may speak of prices, coupons or spreads, and still be over yields."""

    def read(text: str) -> set[str]:
        return _named("curve", text) - {"publisher"} - (set() if text in headings else {"price", "coupon", "spread"})

    text, found = _nearest([*headings, *titles], read)
    if found & {"par", "spot"}:  # such as "spot + spread"
        found -= {"price", "coupon", "spread"}
    if others := found - {use.quantity} - ({"par", "spot"} if use.quantity in found else set()):
        raise _other_quantity(place, text, min(others), use)
    check_currency([*headings, *titles], use, place)
