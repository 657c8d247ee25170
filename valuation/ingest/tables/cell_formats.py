"""A sheet's numbers with the signs that their formats show, so that they are read as the same text in a CSV is."""

import re
from dataclasses import replace
from decimal import Decimal

import polars as pl

from valuation.ingest.files.grid import TYPED, Grid
from valuation.ingest.files.number_formats import looks
from valuation.ingest.files.sheet import Sheet
from valuation.ingest.values.formats import Unclear, amount_power, as_rate, currency_of, is_rupiah_by_default


def _changes_scale(code: str) -> bool:
    try:
        return amount_power(code, None, is_setting=False) != 0
    except Unclear:
        return True


def _signed(text: str, code: str | None) -> str:
    """0% shows 0.06 as 6%. With the sign in quotes, it is 6 that is shown so."""
    if not code or not re.fullmatch(rf"-?[\d.]+(?:[eE][+-]?\d+)?{TYPED}?", text):
        return text
    if re.search(r"\u2030|\b(?:per ?|pro)mil", looks(code)[0].words.lower()):
        return f"{text}\u2030"
    if (rate := as_rate(code)).after == "%":
        number = f"{Decimal(text.removesuffix(TYPED)).scaleb(rate.power).normalize():f}"
        return f"{number}{TYPED * ('.' in number)}%"
    if _changes_scale(code):  # such as 0 "ribu", which the readers refuse rather than apply it twice with a heading's
        return f"{text.removesuffix(TYPED)} ({looks(code)[0].words.strip()})"
    currency = None if is_rupiah_by_default(code) else currency_of(code)
    return f"{currency} {text}" if currency else text


def with_signs(grid: Grid) -> Grid:
    if not isinstance(grid, Sheet):
        return grid
    texts = [_signed(text, code) for text, code in grid.cells.select("text", "format").iter_rows()]
    return replace(grid, cells=grid.cells.with_columns(text=pl.Series(texts, dtype=pl.String)))
