"""Formulas that were never calculated. They stop a run only where a policy needs them."""

from collections.abc import Iterable

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.ingest.files.grid import UNCALCULATED, Block, Row, never_calculated
from valuation.ingest.files.sheet import cell_name


def _uncalculated(place: str, line: int, position: int) -> InputError:
    return never_calculated(f"{place}, row {line}: cell {cell_name(line, position)}")


def without_idle_formulas(block: Block, policy_id: int) -> Block:
    """On a row with no policy number they are totals, or were filled down past the last policy."""
    if not block.has_uncalculated:
        return block
    cells = pl.exclude("line")
    return Block(
        block.cells.with_columns(
            pl.when((cells != UNCALCULATED) | col(str(policy_id)).is_not_null()).then(cells).name.keep()
        )
    )


def calculated(policies: pl.DataFrame, read: Iterable[int], kept: Iterable[int], place: str) -> pl.DataFrame:
    """Refuse one in a column that is read. In a kept column it is a blank, and in any other it may be a value."""
    for position in sorted(read):
        if len(lines := policies.filter(col(str(position)) == UNCALCULATED)["line"]):
            raise _uncalculated(place, lines[0], position)
    return policies.with_columns(col(str(position)).replace(UNCALCULATED, None) for position in set(kept))


def refuse_uncalculated_header(head: list[Row], place: str) -> None:
    """For a sheet on which no header was found."""
    for row in head:
        if row.cells.count(UNCALCULATED) > 1:
            raise _uncalculated(place, row.line, row.cells.index(UNCALCULATED))
