"""The gross premium valuation's discount: forward rates, a spot curve, or par yields that are bootstrapped here."""

from collections.abc import Iterator

import polars as pl

from valuation.analysis.live.layout import Column, Fixed, Input, Line, Table, column, counter
from valuation.basis.gpv import Curve, GpvBasis


def inputs(basis: GpvBasis) -> Iterator[Line]:
    if isinstance(basis.discount, Curve):
        yield Line("spread", Input(basis.discount.spread), "rate")
    elif is_flat(basis):
        yield Line("discount", Input(basis.discount[0]), "rate")


def is_flat(basis: GpvBasis) -> bool:
    return isinstance(basis.discount, list) and len(basis.discount) == 1


def _par_yields(points: pl.DataFrame, spread: float) -> Iterator[float]:
    """The run keeps no yield that it interpolated, so those come back from its spot rates."""
    annuity = 0.0
    for tenor, given, rate in points.select("tenor", "given", "rate").rows():
        factor = (1 + rate - spread) ** -tenor
        annuity += factor * (tenor >= 1)
        yield (1 - factor) / annuity if given is None else given


def _spot_rates(curve: Curve, points: pl.DataFrame) -> Iterator[Column]:
    yield Column("tenor", [*map(Fixed, points["tenor"])], "factor")
    if curve.kind == "par":
        yield Column("par_yield", [*map(Input, _par_yields(points, curve.spread))], "rate")
        yield column("bond", "IF([tenor]<1,0,(1-[par_yield]*[coupons-1])/(1+[par_yield]))", "factor")
        yield column("coupons", "[coupons-1]+[bond]", "factor")
        yield column("spot", "IF([tenor]<1,[par_yield],[bond]^(-1/[tenor])-1)+spread", "rate")
    else:
        yield Column("given", [*map(Input, points["given"])], "rate")
        yield column("spot", "[given]+spread", "rate")
    yield column("slope", "IF([tenor+1]>[tenor],([spot+1]-[spot])/([tenor+1]-[tenor]),0)", "factor")


def curve(basis: GpvBasis, points: pl.DataFrame) -> Table:
    if isinstance(basis.discount, Curve):
        return Table("curve", points.height, list(_spot_rates(basis.discount, points)), basis.discount.kind)
    columns = [
        counter("t"),
        Column("forward", [*map(Input, basis.discount)], "rate"),
        column("best_factor", "[best_factor-1]/(1+[forward-1])", "factor", first="1"),
        column("margin_factor", "[margin_factor-1]/(1+[forward-1]+margin_discount)", "factor", first="1"),
    ]
    return Table("curve", len(basis.discount), columns, "forward")


def lookups(basis: GpvBasis, when: str) -> Iterator[Column]:
    """For the sheet of steps: the row of the curve that holds a time, and any spot rate there."""
    time, row = f"[time_{when}]", f"[row_{when}]"
    if isinstance(basis.discount, Curve):
        yield column(f"row_{when}", f"MATCH(MAX({time},MIN([curve.tenor:])),[curve.tenor:],1)", "whole")
        beyond = f"MAX({time}-INDEX([curve.tenor:],{row}),0)"
        yield column(f"spot_{when}", f"INDEX([curve.spot:],{row})+INDEX([curve.slope:],{row})*{beyond}", "rate")
    elif not is_flat(basis):
        yield column(f"row_{when}", f"MIN(INT({time})+1,ROWS([curve.t:]))", "whole")


def factor(basis: GpvBasis, when: str, shock: str) -> str:
    """D at a step's claims or at its end."""
    time, row = f"[steps.time_{when}]", f"[steps.row_{when}]"
    shift = "+margin_discount" if shock == "margin" else ""
    if isinstance(basis.discount, Curve):
        return f"1/(1+[steps.spot_{when}]{shift})^{time}"
    if is_flat(basis):
        return f"1/(1+discount{shift})^{time}"
    return f"INDEX([curve.{shock}_factor:],{row})/(1+INDEX([curve.forward:],{row}){shift})^({time}-{row}+1)"
