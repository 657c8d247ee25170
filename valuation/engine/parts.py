"""Splitting cells into their parts (maths/contract/parts.py), and adding the parts' values up again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from valuation.engine.vectors import distinct
from valuation.maths.contract.lives import Reals
from valuation.maths.contract.parts import HOLDERS, mortal_years, part_columns

_LINKS = {"cell": pl.get_index_type(), "row": pl.get_index_type()}


@dataclass(frozen=True)
class CellParts:
    """`rows` has the distinct parts, each with its `part` and the columns of a cell that holds it.

    `main` is each cell's row among them. `others` has a `cell` and a `row` for each further part.
    """

    rows: pl.DataFrame
    main: pl.Series
    others: pl.DataFrame

    @classmethod
    def of(cls, cells: pl.DataFrame, keys: Sequence[str], also: pl.DataFrame | None = None) -> "CellParts":
        """Cells come with their plans' facts. Two share a part that agrees in its own `keys`, and in `also`."""
        if not cells["alive"].count():
            numbers = pl.int_range(cells.height, dtype=_LINKS["row"], eager=True)
            return cls(cells.with_columns(part=pl.lit("first")), numbers, pl.DataFrame(schema=_LINKS))
        cells = cells.with_columns(holder=pl.row_index())
        held = pl.concat(cells.filter(holds).with_columns(part=pl.lit(part)) for part, holds in HOLDERS.items())
        own = held.with_columns(**part_columns()).select("part", *keys, mortal_years=mortal_years())
        if also is not None:
            own = own.hstack(also.select(pl.all().name.prefix("cell."))[held["holder"]])
        firsts, row = distinct(own)
        links = held.select(cell="holder", row=row)
        is_main = links["cell"].is_first_distinct()
        return cls(held[firsts], links.filter(is_main).sort("cell")["row"], links.filter(~is_main))

    @property
    def are_whole_cells(self) -> bool:
        """Then each cell is its own row, and nothing needs adding up."""
        return "holder" not in self.rows

    def statuses(self) -> pl.DataFrame:
        """`rows`, with each part's own lives in place of its cell's."""
        return self.rows if self.are_whole_cells else self.rows.with_columns(**part_columns())

    def of_main(self, values: Reals) -> Reals:
        """From an array with a column for each of `rows`, to one with a column for each cell."""
        return values if self.are_whole_cells else values.take(self.main.to_numpy(), axis=1)

    def of_others(self, values: Reals) -> Reals:
        """Likewise, added up over each cell's further parts."""
        total = np.zeros((len(self.main), len(values)))
        np.add.at(total, self.others["cell"].to_numpy(), values.T[self.others["row"].to_numpy()])
        return total.T

    def total(self, values: Reals) -> Reals:
        return self.of_main(values) + self.of_others(values) if self.others.height else self.of_main(values)
