"""A policy as a sum of parts, each of which is an ordinary contract on one status.

Most policies have one part. The others pay something after a death that does not end them:

    part      its status                 it pays
    first     the policy's own lives     all that an ordinary policy does, and an annuity once its guarantee is over
    second    the spouse                 r times that annuity
    joint     both lives                 minus r times it. So the three together have p(x) + r (p(y) - p(xy))
    certain   one that cannot fail       an annuity's guaranteed payments, or a plan's certain benefits

A record holds the parts whose status its `alive` says is still going. The first of these is its main part.
"""

import polars as pl
from polars import col

from valuation.maths.contract.annuities import GUARANTEE_ENDS, HAS_SPOUSES_PENSION, D, full_payment
from valuation.spec.fields import FIRST_IS_DEAD_RULE

FIRST_IS_DEAD = pl.sql_expr(FIRST_IS_DEAD_RULE)
IS_PAID_UP = (col("status") == "paid_up") | FIRST_IS_DEAD
PART, IS_FIRST = col("part"), col("part") == "first"
_ALIVE, _T = col("alive"), col("t")
_HAS_CERTAIN_PAYMENTS = ((col("guaranteed") > 0) | col("last_certain").is_not_null()).fill_null(False)

# Which records hold each part. One with nobody alive always has the last, if only to be valued at 0.
HOLDERS = {
    "first": ~FIRST_IS_DEAD,
    "second": HAS_SPOUSES_PENSION & _ALIVE.is_in(["both", "second"]),
    "joint": HAS_SPOUSES_PENSION & (_ALIVE == "both"),
    "certain": _HAS_CERTAIN_PAYMENTS | (FIRST_IS_DEAD & ~(HAS_SPOUSES_PENSION & (_ALIVE == "second"))),
}


def part_columns() -> dict[str, pl.Expr]:
    """A record's columns as one `part` of it has them: its own lives, and no refund unless it is the first part."""
    has_two = (PART == "joint") | (IS_FIRST & (col("lives") != "single"))
    columns: dict[str, pl.Expr] = {"refunded_premium": pl.when(IS_FIRST).then("refunded_premium")}
    for name in ("sex", "issue_age", "rating"):
        columns[name] = pl.when(PART == "second").then(f"{name}_2").otherwise(name)
        columns[f"{name}_2"] = pl.when(has_two).then(f"{name}_2")
    return columns | {"lives": pl.when(PART == "joint").then(pl.lit("joint_life")).otherwise("lives")}


def mortal_years() -> pl.Expr:
    """For how many years the part's status can fail, or null for always. A guarantee needs the life to reach d."""
    return pl.when(PART == "certain").then(pl.when(FIRST_IS_DEAD).then(0).otherwise(D.fill_null(0)))


def share_of_lives() -> pl.Expr:
    """The part's weight in the chance that anyone is alive: p(x) + p(y) - p(xy). Upkeep goes by it."""
    return pl.when(PART == "certain").then(0.0).when(PART == "joint").then(-1.0).otherwise(1.0)


def payment(t: pl.Expr = _T) -> pl.Expr:
    """The part's share of each annuity payment that belongs to policy year t + 1."""
    while_alive = share_of_lives() * pl.when(IS_FIRST).then(1.0).otherwise("spouse_share")
    return full_payment(t) * pl.when(t < GUARANTEE_ENDS).then(PART == "certain").otherwise(while_alive).fill_null(0.0)


def payment_due() -> pl.Expr:
    """Its share of the payment that falls due at time t. In arrears that belongs to the year before."""
    return payment(_T - col("in_arrears").cast(pl.Int32))


def lost_a_life(before: pl.Expr, now: pl.Expr = _ALIVE) -> pl.Expr:
    """Between two values of `alive`, somebody has died and nobody has come back. Null is `first`."""
    before, now = before.fill_null("first"), now.fill_null("first")
    return (before != now) & ((before == "both") | (now == "none"))


def regained_a_life(before: pl.Expr, now: pl.Expr = _ALIVE) -> pl.Expr:
    """Any other change, which can only be a correction."""
    return (before.fill_null("first") != now.fill_null("first")) & ~lost_a_life(before, now)
