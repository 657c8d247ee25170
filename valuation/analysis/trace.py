"""One policy's gross premium projection, with every step kept."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.basis.gpv import GpvBasis
from valuation.maths.contract.months import months_after
from valuation.maths.gpv.projection import Projection
from valuation.maths.gpv.valuation import charged
from valuation.maths.model import Model
from valuation.maths.net.batches import Batch


@dataclass(frozen=True)
class Traced:
    """`steps` is the projection with margins. Its amounts are for one policy row in force at the start of the step."""

    basis: GpvBasis
    projection: Projection
    premium: float | None
    steps: pl.DataFrame
    calculated: float


def present_value() -> pl.Expr:
    """Of a step's outgo less its premium."""
    at_start = col("survival") + col("commission") + col("expense") - col("premium")
    at_claims, at_end = col("death") + col("claim_cost"), col("surrender") + col("maturity")
    return col("in_force") * (at_start * col("at_start") + at_claims * col("at_claims") + at_end * col("at_end"))


def traced(batch: Batch, model: Model, on: date | None, name: str) -> Traced:
    assert model.gross
    basis = model.gross.bases[name]
    projection = Projection(Batch(batch.policies.with_columns(gpv_basis=pl.lit(name)), batch.factors), basis, model, on)
    premium, record = charged(projection).item(), projection.records[0]
    calculated = projection.value(basis.margin).item()
    steps = projection.trace(basis.margin).with_row_index("step", int(record["first_step"]))
    issued = pl.lit(batch.policies["issue_date"].item(), pl.Date)
    begins = months_after(issued, col("step").cast(pl.Int32) * (12 // basis.steps_a_year))
    return Traced(
        basis, projection, premium, steps.with_columns(begins=begins, present_value=present_value()), calculated
    )
