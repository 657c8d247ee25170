"""Policy numbers, words from a list, and small numbers."""

import re
from collections.abc import Mapping
from decimal import Decimal

import polars as pl
from polars import col

from valuation.ingest.files.grid import TYPED
from valuation.ingest.values.cells import Reader, as_integers, by_distinct, each, is_blank, tidy
from valuation.ingest.vocabulary.spellings import CURRENCIES, SEXES, SPELLINGS, UNITS, key, lookup, plain
from valuation.schema import REAL, TEXT, WHOLE

RUINED = r"^\d+(?:[.,]\d+)?[eE]\+\d+$|^\d+[.,]\d+[eE]\d+$"
MEANINGS = {column: lookup(meanings) for column, meanings in SPELLINGS["values"].items()}
_FOR_LIFE = {key(text) for text in SPELLINGS["terms"]["for_life"]}
FOR_LIFE = -1  # a term that is no blank, so no plan fills it, but is no number of years either
Spellings = Mapping[str, str | int]


def _own(spellings: Spellings) -> dict[str, str]:
    return {key(text) or text: str(meaning) for text, meaning in spellings.items()}


def read_policy_ids(cells: pl.Series) -> pl.DataFrame:
    """Text as it stands. One that Excel has turned into 1.23E+15 is unreadable."""
    if cells.str.contains(r"^[A-Za-z0-9][A-Za-z0-9/_-]*[0-9][A-Za-z]*$").all():
        return pl.DataFrame({"first": cells, "blank": cells.is_null()})
    text = cells.to_frame("text").select(tidy(col("text"))).with_columns(blank=is_blank(col("text")))
    is_ruined = col("text").str.contains(RUINED) | cells.str.ends_with(TYPED)
    return text.select("blank", first=pl.when(~col("blank") & ~is_ruined).then("text"))


def text_reader(spellings: Spellings) -> Reader:
    """Free text, but for the user's own spellings."""
    own = _own(spellings)
    return each(lambda text: own.get(key(text) or text, text), TEXT)


def choice_reader(column: str, spellings: Spellings) -> Reader:
    meanings = MEANINGS[column] | _own(spellings)
    return each(lambda text: meanings.get(key(text) or text), TEXT)


def currency_reader(spellings: Spellings) -> Reader:
    meanings = {text: code for text, code in CURRENCIES.items() if code != "$"} | _own(spellings)
    return each(lambda text: meanings.get(key(text), text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None), TEXT)


def sex_reader(spellings: Spellings) -> Reader:
    """`first` is the Laki-laki/Perempuan convention, in which P is female. `second` is Pria/Wanita."""
    own = _own(spellings)

    def both(text: str | None) -> tuple[str | None, str | None]:
        word = key(text or "") or text or ""
        if word in own:
            return own[word], own[word]
        if word == "p":
            return "F", "M"
        sex = SEXES.get(word)
        return None if word in ("w", "wanita") else sex, None if word.startswith("l") else sex

    schema = {"first": TEXT, "second": TEXT}
    return lambda cells: by_distinct(cells, lambda texts: pl.DataFrame(map(both, texts), schema, orient="row"))


def years_reader(column: str, in_months: bool) -> Reader:
    """Whole years, with or without their unit. Months must come to whole years."""

    def years(text: str) -> int | None:
        if column.endswith("term") and key(text) in _FOR_LIFE:
            return FOR_LIFE
        if column == "premium_term" and MEANINGS["premium_frequency"].get(key(text)) == "single":
            return 1
        found = re.fullmatch(r"\+?([0-9]{1,4}(?:[.,][0-9]{1,20})?(?:e[+-]?0?[0-2])?)\s*([a-z]*)\.?", plain(text))
        unit = found and (UNITS.get(found[2]) if found[2] else "months" if in_months else "years")
        if not found or unit not in ("years", "months"):
            return None
        whole, left = divmod(Decimal(found[1].replace(",", ".")), 12 if unit == "months" else 1)
        return None if left else int(whole)

    def read(cells: pl.Series) -> pl.DataFrame:
        whole = None if in_months else as_integers(cells, pl.UInt8())
        return each(years, WHOLE)(cells) if whole is None else whole.cast({"first": WHOLE})

    return read


def rating_reader(in_percent: bool) -> Reader:
    """A multiplier such as 1.5, 1,5 or 150%."""

    def rating(text: str) -> float | None:
        found = re.fullmatch(r"([0-9]*[.,]?[0-9]+)\s*(%|x|)", plain(text))
        if not found:
            return None
        return float(Decimal(found[1].replace(",", ".")) / (100 if in_percent or found[2] == "%" else 1))

    return each(rating, REAL)
