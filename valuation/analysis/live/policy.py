"""What the sheets need to know of a policy and its run."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from valuation.analysis.explain import Explanation
from valuation.basis.plans import Plan
from valuation.basis.settings import Basis
from valuation.database import query
from valuation.maths.contract.benefits import is_single_premium
from valuation.maths.contract.lives import FIRST, SECOND


@dataclass(frozen=True)
class Policy:
    found: Explanation

    def __getitem__(self, name: str) -> Any:
        return self.found.record[name]

    @cached_property
    def cell(self) -> dict[str, Any]:
        return self.found.factors.cells.row(0, named=True)

    @cached_property
    def basis(self) -> Basis:
        return next(each for each in self.found.model.settings.basis if each.name == self["basis"])

    @cached_property
    def plan(self) -> Plan:
        return self.found.model.settings.plans[self.cell["shape"]] if self.cell["shape"] else Plan()

    @property
    def on(self) -> date | None:
        """The valuation date, if the policy is then in force."""
        timing = self.found.timing
        return timing["on"] if timing.get("standing") == "in_force" else None

    @property
    def is_whole_life(self) -> bool:
        return bool(self["product"] == "whole_life")

    @property
    def is_paid_up(self) -> bool:
        return bool(self["status"] == "paid_up")

    @cached_property
    def is_single_premium(self) -> bool:
        return bool(pl.DataFrame([self.found.record]).select(is_single_premium()).item())

    @property
    def instalments_a_year(self) -> str:
        """As it stands in a formula."""
        return "1" if self.is_single_premium else "premium_frequency"

    @property
    def lives(self) -> list[int]:
        return [1, 2] if self["sex_2"] else [1]

    @cached_property
    def methods(self) -> list[str]:
        """The run's net methods, and any that a surrender value is a share of."""
        shared = self.found.gross and self.found.gross.basis.surrender_method
        return list(dict.fromkeys([*self.found.factors.methods, *([shared] if shared else [])]))

    @cached_property
    def mortality(self) -> list[list[float]]:
        """Each life's q on the net basis, before its rating, from issue to the end of its table."""
        keys = [[self[name] for name in life[:-1]] for life in (FIRST, SECOND)[: len(self.lives)]]
        lives = pl.DataFrame(keys, FIRST[:-1], orient="row").with_columns(rating=1.0).with_row_index("life")
        tables = {"lives": lives, "mortality": self.found.model.mortality, "commutation": self.found.model.commutation}
        rates = query("joins/life_rates", "joins/life_years", **tables).sort("life", "t")
        return [life["q"].to_list() for life in rates.partition_by("life")]

    @property
    def table_years(self) -> int:
        return (max if self["lives"] == "last_survivor" else min)(map(len, self.mortality))

    @property
    def most_years(self) -> int:
        """Whole life ends where q reaches 1, which a lower rating can put off until the end of the table."""
        return self.table_years if self.is_whole_life else int(self["term"])

    @property
    def needs_net_table(self) -> bool:
        return bool(self.methods) or self.is_whole_life

    def has_ledger(self, method: str) -> bool:
        return "ledger" in self.found.stored and method in self.found.factors.methods

    def stored(self, dataset: str, **where: str) -> dict[str, Any]:
        """The policy's row of one of the run's datasets. It is empty if there is none."""
        rows = self.found.stored.get(dataset)
        rows = rows.filter(**where) if rows is not None and where else rows
        return {} if rows is None or rows.is_empty() else rows.row(0, named=True)
