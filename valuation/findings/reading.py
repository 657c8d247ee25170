"""The record of how a book was read. `valuation check` prints it, and a run keeps it in its manifest."""

from dataclasses import dataclass, field
from decimal import Decimal

from valuation.messages import Message


@dataclass(frozen=True)
class ColumnReading:
    heading: str
    column: str
    how: Message


@dataclass(frozen=True)
class SourceReading:
    """One file, or one sheet. `rows` counts the records in it, valid or not."""

    source_file: str
    format: Message
    header_row: int
    rows: int
    columns: list[ColumnReading]
    ignored_columns: list[str]
    skipped_rows: dict[Message, int]
    warnings: list[Message]
    other_sheets: list[str] = field(default_factory=list)

    @property
    def has_annuities(self) -> bool:
        return any(each.column == "annuity" for each in self.columns)


@dataclass(frozen=True)
class TableReading:
    """Where an assumption was found. `columns` are the headings of its values, or the label of their row."""

    basis: str
    assumption: str
    file: str
    sheet: str | None
    columns: list[str]
    unit: str


@dataclass(frozen=True)
class RejectCount:
    code: str
    column: str | None
    rows: int
    message: Message
    examples: list[Message]


@dataclass(frozen=True)
class Exclusion:
    """The rows that were left out on purpose for one reason."""

    reason: Message
    plans: list[str]
    rows: int
    policies: int
    sum_assured: dict[str, Decimal]
