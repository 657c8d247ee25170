"""Comparing a file's own total lines with the sums assured of its rows."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl
from polars import col

from valuation.ingest.values.cells import Reader
from valuation.money import from_cents, total, total_cents

Line = tuple[int, str]  # a total's row, and its cell in the sum assured column


@dataclass
class TotalLines:
    """Sums by the total line that follows them. It adds up a column as the file does, whatever the currencies."""

    before: Counter[int] = field(default_factory=Counter)  # cents, by the number of total lines above the rows

    def add(self, rows: pl.DataFrame, lines: list[Line]) -> None:
        if not lines:
            self.before[0] += int(100 * total(rows["sum_assured"].to_numpy()))
            return
        section = pl.Series(sorted(line for line, _ in lines), dtype=pl.Int64).search_sorted(rows["source_row"])
        sums = rows.group_by(section.alias("section")).agg(total_cents(col("sum_assured")))
        self.before.update(dict(sums.iter_rows()))

    def differences(self, lines: list[Line], read: Reader, answer: int | None) -> list[str]:
        """A sentence for each line that is no sum of the sections just above it, nor of the whole file."""
        if not lines:
            return []
        lines = sorted(lines)
        values = read(pl.Series([cell for _, cell in lines]))
        sides = [values[side] for side in (("second", "first") if answer else ("first", "second")) if side in values]
        found_wrong, running, marks = [], 0, [0]
        for section, ((line, _), stated) in enumerate(
            zip(lines, pl.select(pl.coalesce(sides)).to_series(), strict=True)
        ):
            running += self.before[section]
            sums = [self.before.total(), *(running - mark for mark in marks[-1000:]), running]
            if stated is not None and not any(
                abs(stated * 100 - cents) <= max(50, abs(cents) * 1e-14) for cents in sums
            ):
                found = from_cents(self.before[section] or running)
                found_wrong.append(
                    f"the total on row {line} is {stated:,.2f}, but the rows above it add up to {found:,.2f}."
                )
            marks.append(running)
        return found_wrong
