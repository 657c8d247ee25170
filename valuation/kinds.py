"""Numbering the kinds of row with no hashing, where columns hold few values, as those of a book mostly do."""

import numpy as np
import numpy.typing as npt
import polars as pl

Codes = tuple[npt.NDArray[np.int32], int]  # a number for each row, and a bound that all of them are below

FEWEST_ROWS = 2_000  # hashing fewer is as quick
MOST_TEXTS = 10
MOST_CODES = 2**20


def few_texts(column: pl.Series) -> tuple[pl.Series, npt.NDArray[np.uint8]] | None:
    """The distinct texts with a null after them, and each row's place among those. None if there are too many."""
    texts = column.head(FEWEST_ROWS).drop_nulls().unique(maintain_order=True)
    if len(column) < FEWEST_ROWS or len(texts) > MOST_TEXTS:
        return None
    places, found = np.full(len(column), len(texts), np.uint8), column.null_count()
    for place, text in enumerate(texts):
        is_text = column.eq_missing(text).to_numpy().view(np.uint8)
        places -= is_text * np.uint8(len(texts) - place)
        found += int(np.count_nonzero(is_text))
    return (texts.extend_constant(None, 1), places) if found == len(column) else None


def _codes(column: pl.Series) -> Codes | None:
    if column.dtype == pl.String:
        few = few_texts(column)
        return (few[1].astype(np.int32), len(few[0])) if few else None
    if column.dtype not in (pl.Int32, pl.Date, pl.Boolean) or not column.count():
        return None
    wholes = column.cast(pl.Int32)
    lowest, highest = wholes.to_frame("whole").select(lowest=pl.min("whole"), highest=pl.max("whole")).row(0)
    if highest - lowest >= MOST_CODES:
        return None
    return (wholes - lowest).fill_null(highest - lowest + 1).to_numpy(), highest - lowest + 2


def few_kinds(frame: pl.DataFrame) -> tuple[pl.Series, pl.Series] | None:
    """The first row of each kind, in order, and every row's place among those. None where hashing is the better way."""
    if frame.height < FEWEST_ROWS:
        return None
    codes, bound = np.zeros(frame.height, np.int32), 1
    for column in frame:
        own = _codes(column)
        if own is None or bound * own[1] > MOST_CODES:
            return None
        codes, bound = codes * own[1] + own[0], bound * own[1]
    first = np.full(bound, frame.height, np.uint32)
    np.minimum.at(first, codes, np.arange(frame.height, dtype=np.uint32))
    firsts = np.sort(first[first < frame.height])
    place = np.zeros(bound, np.uint32)
    place[codes[firsts]] = np.arange(len(firsts))
    return pl.Series(firsts), pl.Series(place.take(codes))
