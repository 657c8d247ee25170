"""Each cell's mortality, interest and benefits by policy year, and the value of those benefits, added up by part."""

from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from valuation.engine.benefits import by_year_and_cell
from valuation.engine.model import Model
from valuation.engine.parts import CellParts
from valuation.engine.vectors import each_year, end_to_end
from valuation.maths.contract.benefits import BENEFITS, death_benefit, survival_benefit
from valuation.maths.contract.lives import STATUS, Reals, survival
from valuation.maths.contract.years import ContractYears, claims_factor, discount, year_interest, year_length
from valuation.maths.net import payments, reserves

CONTRACT = [*STATUS, *BENEFITS]  # with `alive`, all that fixes the value of a policy's benefits per unit
# These are 0 for a policy of one part that is no annuity.
_SELDOM = ("payment", "payment_due", "interest_forgone", "saved_by_deaths", "other_cost")


def with_basis(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Add the parameters of each row's basis and plan, and the numbers of its lives in the basis's table."""
    cells = cells.join(model.parameters, on="basis", maintain_order="left", validate="m:1")
    cells = model.shapes.with_plan(cells, "shape").with_columns(col("payments_a_year").fill_null(1))
    return model.with_lives(cells)


def _contract(years: pl.DataFrame, width: int) -> ContractYears:
    """The rows of `years`, as the recursions take them."""
    return ContractYears(*(each_year(years[name], width) for name in ContractYears._fields))


def _part_years(parts: pl.DataFrame, model: Model, times: int) -> pl.DataFrame:
    """All the parts for t = 0, then all for t = 1, and so on."""
    i = year_interest()
    formulas = {
        "length": year_length(),
        "interest": i,
        "v": discount(i),
        "death_benefit": death_benefit() * claims_factor(i),
        "survival_benefit": survival_benefit(),
    }
    if has_annuities := parts["deferral"].count():
        formulas |= {name: col(name) for name in ("payment", "payment_due")}
    values = by_year_and_cell(parts.select(*BENEFITS, "part", "interest", "claims"), model.shapes, times, formulas)
    q, share_paid = model.rates(parts).decrements(times)
    q = q * values.pop("length")
    if share_paid is not None:
        values["death_benefit"] *= share_paid
    values |= {"q": q, "p": 1 - q, "survival": survival(q)}
    years = pl.DataFrame({name: each.ravel() for name, each in values.items()})
    if not has_annuities:
        return years.with_columns(**dict.fromkeys(_SELDOM, 0.0))
    timing = parts.select("payments_a_year", **payments.timing())
    return years.hstack(pl.concat([timing] * times, rechunk=True)).select(
        *years.columns,
        payments_value=payments.value_inside_year(),
        saved_by_deaths=payments.saved_by_deaths(),
        interest_forgone=payments.interest_forgone(),
    )


class CellYears:
    """`years` has a row for every cell at t = 0, then for every cell at t = 1, and so on up to `last`.

    Its q, `survival` and death benefit are those of the cell's main part, and its other amounts are of all the parts.
    """

    def __init__(self, cells: pl.DataFrame, model: Model, last: int) -> None:
        self.cells, self.times = with_basis(cells, model), last + 1
        self.parts = CellParts.of(self.cells, CONTRACT)
        statuses = self.cells if self.parts.are_whole_cells else model.with_lives(self.parts.statuses())
        years = _part_years(statuses.with_columns(self.parts.rows["part"]), model, self.times)
        inside = each_year(years["payments_value"], statuses.height) if statuses["deferral"].count() else None
        contract = _contract(years, statuses.height)
        benefit_value = reserves.benefit_values(contract, inside)
        self.part_years = years.with_columns(benefit_value=end_to_end(benefit_value))
        self.years = self.part_years if self.parts.are_whole_cells else self._added_up()
        self.contract = contract if self.parts.are_whole_cells else _contract(self.years, cells.height)
        self.benefit_value = each_year(self.years["benefit_value"], cells.height)

    def _by_part(self, formula: str | pl.Expr) -> Reals:
        return self.with_ends.select(formula).to_series().to_numpy().reshape(self.times, -1)

    @cached_property
    def with_ends(self) -> pl.DataFrame:
        """`part_years`, with each part's value just after an anniversary, `initial`, and at the next one, `final`."""
        return self.part_years.with_columns(
            initial=col("benefit_value") - col("survival_benefit"),
            final=col("benefit_value").shift(-self.parts.rows.height, fill_value=0.0),
        )

    def _added_up(self) -> pl.DataFrame:
        parts = self.parts
        values = {name: parts.of_main(self._by_part(name)) for name in ("interest", "v", "q", "p", "survival")}
        for name in (
            "death_benefit",
            "survival_benefit",
            "benefit_value",
            "payment",
            "payment_due",
            "interest_forgone",
        ):
            values[name] = parts.total(self._by_part(name))
        values["other_cost"] = reserves.other_cost(
            values["q"],
            others=parts.of_others(self._by_part("final")),
            released=parts.of_others(self._by_part(col("q") * col("final"))),
            saved=parts.total(self._by_part("saved_by_deaths")),
        )
        return pl.DataFrame({name: np.ravel(each) for name, each in values.items()})

    def first_year_cost(self) -> pl.Series:
        return reserves.first_year_cost(self.contract, self.years["other_cost"].head(self.cells.height))
