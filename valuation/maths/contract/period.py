"""What the net and the gross premium movements share: the two dates, the opening record, and renewals."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

from valuation.maths.contract.dates import is_renewed
from valuation.spec.fields import ALTERS_POLICY

OPENING_RECORD = ["policy_id", "currency", "status", "policy_count", "premium_frequency", "is_single_premium"]
OPENING_RECORD += ["alive", "is_life_annuity", *ALTERS_POLICY]
POLICY_KEY = ["policy_id", "currency"]  # a change of currency ends one policy and brings in another


@dataclass(frozen=True)
class Period:
    opening: date
    closing: date


def is_altered(suffix: str, *also: str) -> pl.Expr:
    """Two records of a policy differ in `ALTERS_POLICY`, in `also`, or in being paid up. One has the suffix.

    A change of `alive` is not looked at here, since a death is no alteration.
    """
    differs = [col(name).ne_missing(col(f"{name}{suffix}")) for name in (*ALTERS_POLICY, *also)]
    return pl.any_horizontal(*differs, (col("status") == "paid_up") != (col(f"status{suffix}") == "paid_up"))


def with_renewals(opening: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Set `renewed` on the opening records whose policy now has later cover. The two covers then go separate ways.

    `row_now` is the policy's row of `policies`, and null if it has none.
    """
    now = policies.select(*POLICY_KEY, begins="issue_date", basis_now="basis", row_now=pl.row_index())
    both = opening.join(now, on=POLICY_KEY, how="left", maintain_order="left")
    return both.with_columns(renewed=is_renewed(col("begins")))


def remaining_basis(names: list[str]) -> pl.Expr:
    """Renewed cover keeps its [[basis]] if that is among today's `names`, and otherwise takes its renewal's."""
    return pl.when(col("opening.basis").is_in(names)).then("opening.basis").otherwise("basis_now")
