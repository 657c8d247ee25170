"""What a file holds beside a cell's text: its number format, the date system, or a timestamp's time and zone.

Only the readers see it. Policy numbers and kept columns have the text alone.
"""

from dataclasses import replace

import polars as pl
from polars import col

from valuation.errors import InputError
from valuation.findings.questions import OpenQuestion
from valuation.ingest.files.grid import Grid, Row
from valuation.ingest.files.sheet import Sheet
from valuation.ingest.files.typed import Typed
from valuation.ingest.portfolio.header import PERIODS, SourceColumn
from valuation.ingest.values import formats
from valuation.ingest.values.dates import from_1904
from valuation.ingest.values.formats import Respelling
from valuation.ingest.vocabulary.headings import read_heading
from valuation.ingest.vocabulary.spellings import SCALE_HINTS
from valuation.messages import Message, at
from valuation.spec.fields import AMOUNTS, DATES, FIELDS, of_kind

_PERIODS = (*PERIODS, *of_kind("duration"))
_RATES = of_kind("multiplier", "share", "interest")


def _formats(grid: Grid, header: Row, columns: dict[str, SourceColumn]) -> dict[str, pl.DataFrame]:
    """The `line` and `format` of each column's formatted numbers."""
    if not isinstance(grid, Sheet):
        return {}
    cells = grid.below(header).select("line", "position", "format").drop_nulls()
    names = [name for name in columns if name in (*_PERIODS, *_RATES, *AMOUNTS)]
    return {name: cells.filter(col("position") == columns[name].position).drop("position") for name in names}


class CellFormats:
    """`columns` are those given, with any period that their number formats state."""

    def __init__(self, place: str, grid: Grid, header: Row, columns: dict[str, SourceColumn]) -> None:
        self.place, self.grid, self.header = place, grid, header
        self.formatted = _formats(grid, header, columns)
        self.codes = {name: sorted(cells["format"].unique()) for name, cells in self.formatted.items()}
        self.columns = {name: self._with_period(name, column) for name, column in columns.items()}
        currencies = {formats.currency_of(code) for name in AMOUNTS for code in self.codes.get(name, ())}
        self.has_foreign = bool(currencies - {None, "IDR"})

    def _refusal(self, lines: pl.Series, message: Message) -> InputError:
        return InputError(at(Message("common.row", place=self.place, row=lines.min()), message))

    def _with_period(self, name: str, column: SourceColumn) -> SourceColumn:
        """A premium or a rate that is shown per month, or per year, is so for its whole column."""
        codes = self.codes.get(name, []) if FIELDS[name].unit == "a year" else []
        stated = [code for code in codes if formats.period_of(code)]
        if not stated:
            return column
        period, units = formats.period_of(stated[0]), column.units
        heading = "months" if units.months else "years" if units.years else None
        odd = [code for code in stated if formats.period_of(code) != (heading or period)]
        if odd or (period == "months" and not heading and not self._is_throughout(column, stated)):
            code = (odd or stated)[0]
            lines = self.formatted[name].filter(format=code)["line"]
            raise self._refusal(lines, Message("extract.format_period", format=code, column=name))
        return replace(column, units=replace(units, months=period == "months", years=period == "years"))

    def _is_throughout(self, column: SourceColumn, codes: list[str]) -> bool:
        """Whether every number in the column, other than 0, is in one of these formats."""
        assert isinstance(self.grid, Sheet)
        own = self.grid.below(self.header).filter(position=column.position)
        return own.filter(col("text").str.contains("[1-9]"))["format"].is_in(codes).fill_null(False).all()

    def _power(self, name: str, code: str) -> int:
        column = self.columns[name]
        is_setting = read_heading(column.heading).units.power != column.units.power
        return formats.amount_power(code, column.units.power, is_setting)

    def _unclear(self, name: str, code: str, lines: pl.Series) -> InputError:
        """`scale` can settle a format such as 0 "seribu", but only if the whole column has it."""
        column = self.columns[name]
        powers = [power for word in formats.units_of(code).unknown for power in SCALE_HINTS.get(word, ())]
        if powers and column.units.power is None and self._is_throughout(column, [code]):
            place = Message("common.row", place=self.place, row=lines.min())
            question = at(place, Message("extract.format_scale", format=code, column=name))
            return OpenQuestion(question, [{"scale": {name: 10**power}} for power in powers])
        return self._refusal(lines, Message("extract.format_unit", format=code, column=name))

    def _as_amount(self, name: str, code: str, lines: pl.Series) -> Respelling:
        units = self.columns[name].units
        try:
            power = self._power(name, code)
        except formats.Unclear:
            raise self._unclear(name, code, lines) from None
        currency = formats.currency_of(code)
        if formats.is_rupiah_by_default(code) and (units.currency or not self.has_foreign):
            currency = None
        if currency and units.currency not in (None, "$", currency) and "currency" not in self.columns:
            message = Message(
                "extract.format_currency", format=code, column=name, shown=currency, stated=units.currency
            )
            raise self._refusal(lines, message)
        return Respelling(f"{currency} " if currency else "", power)

    def _respelled(self, name: str, cells: pl.Series, lines: pl.Series, has_currency: pl.Series | None) -> pl.Series:
        codes = lines.to_frame("line").join(self.formatted[name], on="line", how="left", maintain_order="left")[
            "format"
        ]
        for code in self.codes[name]:
            rows = ((codes == code) & cells.is_not_null()).arg_true()
            if rows.is_empty():
                continue
            if name in AMOUNTS:
                respell = self._as_amount(name, code, lines.gather(rows))
            else:
                respell = formats.as_rate(code) if name in _RATES else formats.as_period(code)
            if respell != Respelling():
                texts = respell(cells.gather(rows))
                if has_currency is not None:  # the currency column outranks a format
                    texts = texts.str.strip_prefix(respell.before).zip_with(has_currency.gather(rows), texts)
                cells = cells.clone().scatter(rows, texts)
        return cells

    @property
    def adds_nothing(self) -> bool:
        """Whether `written_out` leaves every cell as it is."""
        from_1904 = isinstance(self.grid, Sheet) and self.grid.from_1904
        return not (isinstance(self.grid, Typed) or from_1904 or any(self.codes.values()))

    def written_out(self, name: str, cells: pl.Series, chunk: pl.DataFrame) -> pl.Series:
        """One column's cells in a chunk, with all that the file says of them written out."""
        column = self.columns[name]
        if name in DATES and isinstance(self.grid, Typed):
            instants = self.grid.instants(column.position, chunk["line"])
            return cells if instants is None else instants.zip_with(cells.is_not_null(), cells)
        if name in DATES and isinstance(self.grid, Sheet) and self.grid.from_1904:
            return from_1904(cells, column.heading)
        if not self.codes.get(name):
            return cells
        currency = self.columns.get("currency")
        has_currency = chunk[str(currency.position)].str.contains(r"\w").fill_null(False) if currency else None
        return self._respelled(name, cells, chunk["line"], has_currency)

    def totals(self, name: str, totals: list[tuple[int, str]]) -> list[tuple[int, str]]:
        """A column's amounts on total lines, each in the scale of its own format."""
        if not (totals and self.codes.get(name)):
            return totals
        codes = dict(self.formatted[name].filter(col("line").is_in([line for line, _ in totals])).iter_rows())
        return [(line, self._scaled(name, text, codes[line]) if line in codes else text) for line, text in totals]

    def _scaled(self, name: str, text: str, code: str) -> str:
        try:
            power = self._power(name, code)
        except formats.Unclear:
            return ""
        return str(Respelling(power=power)(pl.Series([text])).item()) if text else text
