"""What a dataset must say of itself, and the valued policies that it is given."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from valuation.basis.settings import Settings
from valuation.engine.cells import Batch
from valuation.engine.gpv.exposure import Exposure, exposure
from valuation.engine.gpv.movement import GpvMovement, move_gpv
from valuation.engine.gpv.valuation import GpvValues, value_gpv
from valuation.engine.model import Model
from valuation.engine.net.dated import reserve_rows, reserved_policies
from valuation.engine.net.ledger import Indexed, policy_rows
from valuation.engine.net.movement import movement_rows
from valuation.engine.net.values import NetValues
from valuation.errors import ValuationError
from valuation.maths.contract.period import Period
from valuation.messages import Message
from valuation.money import by_currency, total
from valuation.spec.datasets import Feature, columns_of
from valuation.spec.fields import Columns
from valuation.storage.manifest import Manifest, Total, merged
from valuation.storage.parquet import refuse_non_finite
from valuation.threads import once


@dataclass(frozen=True)
class Scope:
    """What is valued: on which assumptions, at which date if any, and since which."""

    model: Model
    on: datetime.date | None = None
    since: datetime.date | None = None
    before: Model | None = None  # the previous run's, where both runs have the method gpv
    ledger: bool = True

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def features(self) -> list[Feature]:
        has: dict[Feature, object] = {
            "date": self.on,
            "previous": self.since,
            "ledger": self.ledger,
            "gpv": self.model.gross,
            "previous_gpv": self.before,
            "riders": self.settings.has_incidence,
        }
        return [feature for feature, given in has.items() if given]

    def columns(self, dataset: str) -> Columns:
        given = self.settings.input
        return columns_of(dataset, self.settings.methods, given.kept, given.has_contracts)


@dataclass(frozen=True)
class Part:
    """A batch of valued policies, and their records at the previous date. What datasets share is worked out once."""

    scope: Scope
    batch: Batch
    opening: pl.DataFrame | None = None

    @property
    def on(self) -> datetime.date:
        assert self.scope.on
        return self.scope.on

    @once
    def net(self) -> NetValues:
        values = NetValues(self.batch.cells, self.scope.model)
        for method in values.methods.values():
            refuse_non_finite(method.premiums)
            refuse_non_finite(method.years.select("modified_annuity", "unfloored"))
        return values

    @once
    def policies(self) -> pl.DataFrame:
        return policy_rows(self.batch.policies, self.net)

    @once
    def in_force(self) -> pl.DataFrame:
        return reserved_policies(self.batch.policies, self.net, self.on)

    @once
    def reserves(self) -> pl.DataFrame:
        return reserve_rows(self.in_force, self.net, self.on)

    @once
    def gross(self) -> GpvValues | None:
        scope = self.scope
        return (
            value_gpv(self.batch, scope.model, scope.on, scope.ledger, follows=bool(scope.since))
            if scope.model.gross
            else None
        )

    @property
    def period(self) -> Period:
        assert self.scope.since
        return Period(self.scope.since, self.on)

    @once
    def moved(self) -> dict[str, pl.DataFrame]:
        assert self.opening is not None
        return movement_rows(self.batch.policies, self.net, self.reserves, self.opening, self.period)

    @once
    def moved_gross(self) -> GpvMovement:
        assert self.gross and self.scope.before and self.opening is not None
        return move_gpv(self.batch, self.gross, self.opening, self.scope.before, self.period)

    @once
    def exposed(self) -> Exposure:
        assert self.gross and self.opening is not None
        return exposure(self.batch, self.gross, self.opening, self.scope.model, self.period)


Controls = dict[str, tuple[object, object]]  # each control total by name: what was found, and what it must be


def refuse_differences(controls: Controls) -> None:
    for what, (found, expected) in controls.items():
        if found != expected:
            raise ValuationError(Message("control.differs", what=what, found=str(found), expected=str(expected)))


@dataclass(frozen=True)
class Summed:
    """A summed dataset's final rows, and what only they can show."""

    rows: pl.DataFrame
    totals: Sequence[Total] = ()
    warnings: Sequence[Message] = ()


@dataclass(frozen=True)
class Dataset:
    """Its columns, and when a run has it, are declared in spec/datasets.py, under the same name."""

    name: str
    rows: Callable[[Part], Iterable[pl.DataFrame | Indexed]]
    totals: Callable[[Part], list[Total]] = lambda part: []  # for the manifest, and so for `verify`
    controls: Callable[[Manifest], Controls] = lambda manifest: {}  # these must hold before the run is published
    summed_by: tuple[str, ...] = ()  # with these keys, the shards' rows are added up into one file
    conclusion: Callable[[pl.DataFrame, Scope], Summed] = lambda rows, scope: Summed(rows)

    def summed(self, rows: pl.DataFrame, scope: Scope) -> Summed:
        """Added in the order given, so that the last digit does not depend on the number of threads."""
        lists = rows.group_by(self.summed_by, maintain_order=True).all()
        return self.conclusion(lists.with_columns(pl.exclude(self.summed_by).list.sum()).sort(self.summed_by), scope)


def totals_of(rows: pl.DataFrame, *measures: str) -> list[Total]:
    """Columns of amounts, each added up by currency and method."""
    ends = [0, *rows["method"].rle().struct.field("len").cum_sum()]  # a method's rows come in long runs
    return merged(
        Total(
            measure=measure,
            currency=currency,
            method=rows["method"][first],
            amount=total(part[measure].drop_nulls().to_numpy()),
        )
        for first, last in pairwise(ends)
        for currency, part in by_currency(rows.select("currency", *measures)[first:last]).items()
        for measure in measures
    )
