"""Policy numbers, and words from a list."""

import re
from collections.abc import Mapping, Sequence

import polars as pl
from polars import col

from valuation.ingest.files.grid import TYPED
from valuation.ingest.values.cells import Reader, by_distinct, each, is_blank, tidy
from valuation.ingest.vocabulary.spellings import BLANK, CURRENCIES, SEXES, SPELLINGS, key, lookup
from valuation.spec.fields import CHOICES, TEXT

RUINED = r"^\d+(?:[.,]\d+)?[eE]\+\d+$|^\d+[.,]\d+[eE]\d+$"
_ERROR = r"^#(?:N/A|ERROR|[A-Z/0]+[!?])$"
# For each column with choices, the meaning of each spelling. A choice needs no entry in spellings.toml to mean itself.
MEANINGS = {
    column: lookup(dict.fromkeys(choices, ()) | SPELLINGS["values"].get(column, {}))
    for column, choices in CHOICES.items()
}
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


def read_keys(parts: Sequence[pl.Series]) -> pl.DataFrame:
    """A key of several columns: their non-blank cells joined with "/". The first of them is the `contract`."""
    read = [read_policy_ids(cells) for cells in parts]
    is_sound = pl.all_horizontal(each["blank"] | ~each["first"].str.contains(_ERROR).fill_null(True) for each in read)
    blank = pl.all_horizontal(each["blank"] for each in read)
    joined = pl.concat_str((each["first"] for each in read), separator="/", ignore_nulls=True)
    return pl.select(first=pl.when(is_sound & ~blank).then(joined), blank=blank, contract=read[0]["first"])


def text_reader(spellings: Spellings) -> Reader:
    """Free text, but for the user's own spellings."""
    own = _own(spellings)
    return each(lambda text: own.get(key(text) or text, text), TEXT)


def choice_reader(column: str, spellings: Spellings) -> Reader:
    meanings = MEANINGS[column] | _own(spellings)
    read = each(lambda text: meanings.get(key(text) or text), TEXT)
    if not (like_blanks := [text for text in BLANK if key(text) in MEANINGS[column]]):
        return read

    def read_all(cells: pl.Series) -> pl.DataFrame:
        """Under `alive`, "none" is an answer. A mark, which its key leaves out, keeps it from passing for a blank."""
        is_answer = tidy(pl.lit(cells)).str.to_lowercase().is_in(like_blanks)
        return read(pl.select(pl.when(is_answer).then(cells + "!").otherwise(cells)).to_series())

    return read_all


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
