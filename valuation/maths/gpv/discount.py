"""Discount factors from forward rates or a curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from valuation.maths.contract.lives import Reals
from valuation.messages.message import Message

Points = Sequence[tuple[float, float]]  # tenors in years, and their rates


def bootstrapped(yields: Points) -> list[tuple[float, float]]:
    """Spot rates from par yields with yearly coupons: 1 = y_n (D_1 + ... + D_n) + D_n. Under a year, no change."""
    tenors, rates = zip(*yields, strict=True)
    spots, annuity = [point for point in yields if point[0] < 1], 0.0
    for year in range(1, int(tenors[-1]) + 1):
        coupon = float(np.interp(year, tenors, rates))
        factor = (1 - coupon * annuity) / (1 + coupon)
        if factor <= 0:
            raise ValueError(Message("gpv.no_spot_rate", years=year))
        spots.append((float(year), factor ** (-1 / year) - 1))
        annuity += factor
    return spots


@dataclass(frozen=True)
class Discount:
    """Spot rates at tenors; or one-year forward rates, whose last goes on."""

    is_forward: bool
    tenors: tuple[float, ...]
    rates: tuple[float, ...]

    @property
    def is_flat(self) -> bool:
        return len(set(self.rates)) == 1

    def shifted(self, by: float) -> "Discount":
        return Discount(self.is_forward, self.tenors, tuple(rate + by for rate in self.rates))

    def factors(self, times: Reals) -> Reals:
        """D(x). Spot rates are linear between tenors and flat beyond both ends: D(x) = (1 + s(x))^-x."""
        if not self.is_forward:
            return np.exp(-times * np.log1p(np.interp(times, self.tenors, self.rates)))
        forces = np.log1p(self.rates)
        year = np.minimum(times.astype(np.intp), len(forces) - 1)
        factors: Reals = np.exp(-((np.cumsum(forces) - forces)[year] + (times - year) * forces[year]))
        return factors
