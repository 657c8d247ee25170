"""The policies of one gross premium basis, set out for the kernel and projected under any shock."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis, Shock
from valuation.engine.cells import Batch
from valuation.engine.gpv.years import cell_years, shocked
from valuation.engine.model import Model
from valuation.engine.vectors import starts
from valuation.maths.contract.benefits import is_single_premium, months_between_instalments
from valuation.maths.gpv import steps
from valuation.maths.gpv.discount import Discount, Reals
from valuation.spec.datasets import PRESENT_VALUES

TOTALS = (*PRESENT_VALUES, "in_force", "deaths", "lapses")
# Where a policy's amounts go in the ledger and in the cash flows. Whoever asks for those sets them.
PLACES = ("ledger_row", "flow_row", "issue_month", "first_claims_month", "claims_lag")
_CLOCK_STEPS = 300  # clocks are kept for later batches, so their lengths are rounded up to this


def outgo_less_premiums() -> pl.Expr:
    return sum(map(col, PRESENT_VALUES[2:]), col("pv_death")) - col("pv_premiums")


@dataclass(frozen=True)
class Outputs:
    """Arrays for the kernel to fill, besides each policy's totals."""

    ledger: Reals | None = None
    flows: Reals | None = None


def _records(frame: pl.DataFrame) -> Any:
    return frame.cast({pl.selectors.integer() | pl.selectors.boolean(): pl.Int64}).to_numpy(structured=True)


class Projection:
    """It starts at the close of `on`, or else at issue. So do the curve and inflation, unless at an `origin`."""

    def __init__(
        self, batch: Batch, basis: GpvBasis, model: Model, on: date | None, origin: date | None = None
    ) -> None:
        assert model.gross
        self.basis, self.on, self.discount = basis, on, model.gross.discounts[basis.name]
        keys = list(dict.fromkeys(["cell", *model.gross.keys, "is_single"]))
        policies = batch.policies.with_columns(is_single=is_single_premium())
        policies = policies.with_columns(is_first=pl.struct(keys).is_first_distinct())
        self.years = cell_years(policies.filter("is_first"), basis, model)
        self.policies = policies.with_columns(
            *self._start(policies, origin), row_0=starts((col("term") + 1) * col("is_first"))
        )
        self.policies = self.policies.with_columns(year_0=col("row_0").first().over(keys))
        self.clocks = self.policies.select("gone", "elapsed").unique(maintain_order=True).with_row_index("clock")
        self.policies = self.policies.join(self.clocks, on=["gone", "elapsed"], maintain_order="left", validate="m:1")
        self.records = _records(self._set_out())
        self.charge(self.policies["gross_premium"].fill_null(0.0).to_numpy())

    def _start(self, policies: pl.DataFrame, origin: date | None) -> list[pl.Expr | pl.Series]:
        n = self.basis.steps_a_year
        if self.on is None:
            return [pl.lit(0).alias("step"), pl.lit(0.0).alias("gone"), pl.lit(0.0).alias("elapsed")]
        now = steps.steps_gone(policies, pl.lit(self.on), n)
        then = steps.steps_gone(policies, pl.lit(origin), n) if origin else now
        return [*now, ((now["step"] - then["step"] + now["gone"] - then["gone"]) / n).alias("elapsed")]

    def _set_out(self) -> pl.DataFrame:
        """A record for each policy, with every field that the kernel reads."""
        basis, length, count = self.basis, 12 // self.basis.steps_a_year, col("policy_count")
        total = col("term_months") // length
        return self.policies.select(
            "year_0",
            "clock",
            "sum_assured",
            "gone",
            *(pl.lit(0).alias(name) for name in PLACES),
            count=count,
            steps=total,
            first_step="step",
            started=pl.lit(self.on is not None),
            last_step=total - 1,
            last_share=1.0,
            apart=(months_between_instalments() // length).clip(1),
            paying_steps=steps.paying_months() // length,
            instalment=0.0,
            maturity=0.0,
            acquisition=basis.acquisition.per_policy * count + basis.acquisition.of_sum_assured * col("sum_assured"),
            claim_expense=basis.claim_expense * count,
            unexpired_share=pl.lit(basis.unexpired_share or 0.0),
            follows_loan=col("loan_repayments").eq_missing("monthly") & (length == 1),
            monthly_rate=col("loan_rate").fill_null(0.0) / 12,
        )

    def charge(self, premiums: Reals) -> None:
        """Set each policy's gross premium a year, and so its instalment and any refund at the end."""
        records, policies = self.records, self.policies
        records["instalment"] = premiums * records["apart"] / self.basis.steps_a_year
        paid = records["instalment"] * -(-records["paying_steps"] // records["apart"])
        at_end = self.years["survival"].gather(policies["year_0"] + policies["term"]).to_numpy()
        records["maturity"] = (
            at_end * records["sum_assured"] + policies["refund_at_end"].fill_null(0.0).to_numpy() * paid
        )

    def stop_at(self, closing: date) -> None:
        """Project only to the close of a later date. In the step that it falls in, there are no lapses yet."""
        then, records = steps.steps_gone(self.policies, pl.lit(closing), self.basis.steps_a_year), self.records
        records["last_step"] = np.minimum(then["step"].to_numpy(), records["steps"] - 1)
        records["last_share"] = np.where(then["step"].to_numpy() < records["steps"], then["gone"].to_numpy(), 1.0)

    def _clocks(self, discount: Discount, restarts_inflation: bool) -> Reals:
        basis = self.basis
        clock = steps.Clock(
            discount, basis.inflation, basis.steps_a_year, steps.CLAIMS_AT[basis.claims], restarts_inflation
        )
        longest = int((self.records["steps"] - self.records["first_step"]).max())
        length = (longest // _CLOCK_STEPS + 1) * _CLOCK_STEPS
        return np.stack([steps.factors(clock, gone, elapsed, length) for _, gone, elapsed in self.clocks.rows()])

    def run(self, shock: Shock, outputs: Outputs | None = None, discount: Discount | None = None) -> pl.DataFrame:
        """`TOTALS` for each policy. `in_force`, `deaths` and `lapses` are chances, for one of the row's policies.

        A `discount` takes the place of the basis's, as it is. It alone then rolls forward from the `origin`.
        """
        from valuation.engine.gpv.kernel import project, workspace

        basis, outputs = self.basis, outputs or Outputs()
        rules = {
            "steps_a_year": basis.steps_a_year,
            "is_uniform": basis.fractional_ages == "udd",
            "expenses": max(1.0 + shock.expenses, 0.0),
        }
        totals = np.empty((len(TOTALS), len(self.records)))
        self._workspace = workspace(int(self.records["steps"].max()))
        project(
            self.records,
            _records(shocked(self.years, shock, basis.steps_a_year)),
            self._clocks(discount or self.discount.shifted(shock.discount), restarts_inflation=discount is not None),
            _records(pl.DataFrame([rules]))[0],
            self._workspace,
            totals,
            np.empty(0) if outputs.ledger is None else outputs.ledger,
            np.empty((0, 0)) if outputs.flows is None else outputs.flows,
        )
        return pl.DataFrame(totals, TOTALS, orient="col")

    def value(self, shock: Shock, outputs: Outputs | None = None, discount: Discount | None = None) -> pl.Series:
        return self.run(shock, outputs, discount).select(outgo_less_premiums()).to_series()

    def trace(self, shock: Shock) -> pl.DataFrame:
        """The steps of its last policy, with their discount factors. Amounts are for one in force at a step's start."""
        self.run(shock)
        record, sheet = self.records[-1], self._workspace[1][0]
        count = record["steps"] - record["first_step"]
        at_start, at_claims, *_ = self._clocks(self.discount.shifted(shock.discount), False)[record["clock"]]
        return pl.DataFrame({name: sheet[name][:count] for name in sheet.dtype.names}).with_columns(
            maturity=pl.when(pl.row_index() == count - 1).then((1 - col("q")) * record["maturity"]).otherwise(0.0),
            at_start=at_start[:count],
            at_claims=at_claims[:count],
            at_end=at_start[1 : count + 1],
        )

    def break_even(self) -> tuple[Reals, Reals]:
        """The premium at which the value with margins is 0, and what a premium of 1 a year is worth after its costs."""
        amounts = self.policies["sum_assured"].to_numpy()
        values = []
        for premiums in (0 * amounts, amounts):  # the value is linear in the premium
            self.charge(premiums)
            values.append(self.value(self.basis.margin).to_numpy())
        worth = (values[0] - values[1]) / amounts
        return values[0] / np.where(worth > 0, worth, np.inf), worth


def projections(batch: Batch, model: Model, on: date | None, origin: date | None = None) -> list[Projection]:
    """One for each `gpv_basis` among the batch's policies."""
    assert model.gross
    parts = batch.policies.partition_by("gpv_basis", as_dict=True)
    return [
        Projection(Batch(rows, batch.cells), model.gross.bases[name], model, on, origin)
        for (name,), rows in parts.items()
    ]
