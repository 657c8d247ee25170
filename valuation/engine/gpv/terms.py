"""A step's amounts as a sum of terms: each is one of the cell's flows, times one of the policy's sizes.

The table is read off the formulas, by giving them one flow and one size at a time.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from valuation.engine.gpv.records import records
from valuation.maths.gpv.step import Amounts, Flows, Size, StepFactors, amounts, weighted

START, CLAIMS, END = range(3)


class Term(NamedTuple):
    flow: int  # a field of `Flows`
    size: int  # of `Size`
    amount: int  # of `Amounts`
    moment: int  # at which it falls in the step
    is_inflated: bool


def _terms() -> Iterator[Term]:
    moments = weighted(Amounts(*[1.0] * len(Amounts._fields)), START, CLAIMS, END)
    doubled_prices = StepFactors(1.0, 1.0, 1.0, prices_at_start=2.0, prices_at_claims=2.0)
    for (flow, flows), (size, sizes) in product(*(enumerate(np.eye(len(kind._fields))) for kind in (Flows, Size))):
        for amount, paid in enumerate(amounts(Flows(*flows), Size(*sizes), doubled_prices)):
            if paid:
                yield Term(flow, size, amount, int(moments[amount]), is_inflated=bool(paid == 2))


TERMS = records(pl.DataFrame(list(_terms()), list(Term._fields), orient="row"), Term)
