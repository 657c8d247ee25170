"""Numbers with currency signs, either decimal mark and any grouping.

A column has few shapes, such as "Rp 9.999.999,99". Each shape is understood once, which tells where its digits
are, and those digits are then picked out of all its cells at once.
"""

import re
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import polars as pl
import pyarrow as pa

from valuation.ingest.files.grid import TYPED
from valuation.ingest.values.cells import as_integers, encode
from valuation.ingest.vocabulary.spellings import BLANK, CURRENCIES, key, plain
from valuation.spec.fields import REAL, TEXT

Bytes = npt.NDArray[np.uint8]
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_NUMBER = re.compile(rf"(?P<digits>(?:(?<![\w.])[.,])?9(?:[9.,{_SPACERS}]*9)?)(?P<exponent>[eE][+-]?9{{1,3}})?")
_NINES = bytes.maketrans(b"012345678", b"9" * 9)


@dataclass(frozen=True)
class _Form:
    """Where a shape's digits are, in bytes from the start of the cell."""

    whole: list[int]
    fraction: list[int]
    exponent: list[int]
    grouped: bool


@dataclass(frozen=True)
class _Shape:
    forms: tuple[_Form | None, _Form | None] = (None, None)
    factor: float = 1.0
    sign: str | None = None
    blank: bool = False
    rounded: bool = False  # Excel saves 123456789012 as 1.23457E+11


def _form(shape: str, found: re.Match[str], mark: str, group: str) -> _Form | None:
    """Groups are of three digits, or of two before the last three, as in India."""
    if found["exponent"] or shape.endswith(TYPED):  # either mark is then a decimal mark
        pattern = r"(9*)(?:[.,](9+))?"
    else:
        pattern = rf"(9*|9{{1,3}}(?:[{group}{_SPACERS}]999)+|99?(?:[{group}]99)+[{group}]999)(?:[{mark}](9+))?"
    parts = re.compile(pattern).fullmatch(shape, *found.span("digits"))
    if not parts:
        return None

    def places(span: tuple[int, int], wanted: str = "9") -> list[int]:
        return [len(shape[:at].encode()) for at in range(*span) if shape[at] in wanted]

    return _Form(
        places(parts.span(1)),
        places(parts.span(2)),
        places(found.span("exponent"), "eE+-9"),
        bool(parts[1].strip("9")),
    )


def _read_shape(shape: str | None) -> _Shape:
    text = plain(shape or "")
    found = _NUMBER.search(shape or "")
    if not shape or not found or len(shape) > 80:
        only_sign = text.endswith("-") and key(text) in CURRENCIES  # Excel's accounting format for nothing: "Rp -"
        return _Shape(blank=text.strip("\"'") in BLANK or only_sign)
    before = re.sub(r"""^=?["']|(?<=rp)\.""", "", plain(shape[: found.start()]))
    after = re.sub(r"""^[.,]-{0,2}|["']$""", "", plain(shape[found.end() :]))  # "5.000,-" has no cents
    marks = re.sub(r"[\w\s$€£₹]", "", before + after).replace("\u2212", "-")
    factor, name = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}.get(marks), key(before + after)
    if factor is None or (name and name not in CURRENCIES):
        return _Shape()
    return _Shape(
        (_form(shape, found, ".", ","), _form(shape, found, ",", ".")),
        factor,
        CURRENCIES.get(name),
        rounded="E+" in shape,
    )


def _as_text(data: bytes | Bytes, offsets: npt.NDArray[np.int64]) -> pl.Series:
    return pl.Series(
        pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])
    )


def _numbers(data: Bytes, starts: npt.NDArray[np.int64], form: _Form, power: int) -> npt.NDArray[np.float64]:
    """Respell the cells plainly, and parse that. The scale joins the text as an exponent, so it adds no rounding."""
    scale = b"" if form.exponent or not power else b"e%d" % power
    text = np.empty((len(starts), len(form.whole) + 1 + len(form.fraction) + len(form.exponent) + len(scale)), np.uint8)
    for column, place in enumerate([*form.whole, None, *form.fraction, *form.exponent]):
        text[:, column] = ord(".") if place is None else data.take(starts + place)
    text[:, text.shape[1] - len(scale) :] = list(scale)
    numbers = _as_text(text, np.arange(0, text.size + 1, text.shape[1])).cast(REAL).to_numpy()
    # No grouped number starts with 0, so 0.125 can only be a fraction.
    return np.where(
        form.grouped & (text[:, 0] == ord("0")), np.nan, numbers * 10.0**power if form.exponent else numbers
    )


def read_amounts(cells: pl.Series, power: int = 0) -> pl.DataFrame:
    """`first` has a decimal point and `second` a decimal comma. `sign` is the currency that the cell names."""
    if not power and (whole := as_integers(cells, pl.Int64())) is not None:
        return whole.cast({"first": REAL})
    _, offset_buffer, buffer = cells.fill_null("").rechunk().to_arrow().buffers()
    offsets, data = np.frombuffer(offset_buffer, np.int64, len(cells) + 1), np.frombuffer(buffer, np.uint8)
    texts, codes = encode(_as_text(buffer.to_pybytes().translate(_NINES), offsets))
    shapes = [_read_shape(text) for text in texts]
    values = np.full((2, len(cells)), np.nan)
    for code, shape in enumerate(shapes):
        rows = np.flatnonzero(codes.to_numpy() == code) if any(shape.forms) else None
        for side, form in enumerate(shape.forms):
            if form:
                values[side, rows] = shape.factor * _numbers(data, offsets[rows], form, power)
    values[np.isinf(values)] = np.nan
    facts = pl.DataFrame(
        [(shape.blank, shape.rounded, shape.sign) for shape in shapes],
        {"blank": pl.Boolean(), "rounded": pl.Boolean(), "sign": TEXT},
        orient="row",
    )
    return facts[codes].with_columns(
        first=pl.Series(values[0], nan_to_null=True), second=pl.Series(values[1], nan_to_null=True)
    )
