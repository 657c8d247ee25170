"""Numbers with currency signs, either decimal mark and any grouping."""

import re

import polars as pl
from polars import col

from valuation.ingest.spellings import BLANK, CURRENCIES, key, plain
from valuation.ingest.values.cells import as_integers
from valuation.schema import REAL, TEXT, WHOLE

_SPACERS = [" ", "\u00a0", "\u202f", "\u2009", "'", "\u2019"]
_DIGITS = f"[0-9](?:[0-9.,{''.join(_SPACERS)}]*[0-9])?"
_SURROUNDINGS = re.compile(
    r"""(?:=?["'])?(?P<before>[^#\d]*)#(?:e(?P<power>[+-]?\d{1,3}))?(?:[.,]-{0,2})?(?P<after>[^#\d"']*)["']?"""
)
_TEMPLATE = {
    "template": TEXT,
    "blank": pl.Boolean(),
    "skip": WHOLE,
    "around": WHOLE,
    "factor": REAL,
    "power": WHOLE,
    "sign": TEXT,
}


def _well_formed(mark: str, group: str) -> str:
    """Groups are of three digits, or of two before the last three, as in India."""
    grouping = f"[{group}{''.join(_SPACERS)}]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    return rf"^(?:{whole})(?:[{mark}][0-9]+)?$"


def _read_template(template: str | None) -> tuple[object, ...]:
    """What stands around the digits, which the template has as "#". `factor` is null if it makes no sense."""
    text = plain(template or "")
    found = _SURROUNDINGS.fullmatch(text)
    if not template or not found:
        only_sign = (
            text.endswith("-") and key(text) in CURRENCIES
        )  # Excel's accounting format for nothing: "Rp -"
        return template, text in BLANK or only_sign, 0, 0, None, None, None
    around = (found["before"] + found["after"]).replace("\u2212", "-")
    marks = re.sub(r"[\w\s$€£₹]", "", around.replace("rp.", "rp"))
    factor = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}.get(marks)
    sign = CURRENCIES.get(key(around))
    if key(around) and not sign:
        factor = None
    power = None if found["power"] is None else int(found["power"])
    return template, False, template.index("#"), len(template) - 1, factor, power, sign


def _value(mark: str, group: str, power: int, rows: pl.DataFrame) -> pl.Series:
    """The numbers under one convention. The scale joins the text as an exponent, so it adds no rounding."""
    digits = col("digits")
    fits = rows.select(digits.str.contains(_well_formed(mark, group)) & col("power").is_null()).to_series()
    bare = (
        pl.when(fits)
        .then(digits)
        .str.replace_many([group, *_SPACERS, mark], [""] * (1 + len(_SPACERS)) + ["."])
    )
    has_power = rows["power"].null_count() < rows.height
    if has_power:  # before an exponent, either mark is a decimal mark
        bare = (
            pl.when(col("power").is_not_null()).then(digits.str.replace(",", ".", literal=True)).otherwise(bare)
        )
    if has_power or power:
        bare = pl.format("{}e{}", bare, col("power").fill_null(0) + power)
    number = bare.cast(REAL, strict=False) * col("factor")
    return rows.select(pl.when(number.is_finite()).then(number)).to_series()


def read_amounts(cells: pl.Series, power: int = 0) -> pl.DataFrame:
    """`first` has a decimal point and `second` a decimal comma. `sign` is the currency that the cell names."""
    if not power and (whole := as_integers(cells, pl.Int64())) is not None:
        return whole.cast({"first": REAL})
    cell = col("cell")
    rows = cells.to_frame("cell")
    rows = rows.select(cell=pl.when(cell.str.contains(r"^[.,][0-9]")).then("0" + cell).otherwise(cell))
    rows = rows.with_columns(template=cell.str.replace(_DIGITS, "#"))
    templates = pl.DataFrame(
        [_read_template(text) for text in rows["template"].unique()], _TEMPLATE, orient="row"
    )
    rows = rows.join(templates, on="template", how="left", nulls_equal=True, maintain_order="left")
    rows = rows.with_columns(digits=cell.str.slice(col("skip"), cell.str.len_chars() - col("around")))
    return rows.select(
        "blank", "sign", first=_value(".", ",", power, rows), second=_value(",", ".", power, rows)
    )
