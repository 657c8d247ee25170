"""Laws of mortality. Each is a function from its parameters to q at ages 0 to omega - 1."""

import math
from collections.abc import Callable

from valuation.messages.message import Message


def _from_hazard(integral: Callable[[int], float], omega: int) -> list[float]:
    """q_x = 1 - exp(-integral of mu from x to x + 1), and 1 at the last age."""
    return [-math.expm1(-integral(age)) for age in range(omega - 1)] + [1.0]


def de_moivre(omega: int) -> list[float]:
    """q_x = 1 / (omega - x)."""
    return [1 / (omega - age) for age in range(omega)]


def makeham(a: float, b: float, c: float, omega: int = 130) -> list[float]:
    """mu_x = a + b c^x."""
    if b <= 0 or c <= 1:
        raise ValueError(Message("cover.law.makeham"))
    return _from_hazard(lambda age: a + b * c**age * (c - 1) / math.log(c), omega)


def gompertz(b: float, c: float, omega: int = 130) -> list[float]:
    """mu_x = b c^x."""
    return makeham(0, b, c, omega)


def weibull(k: float, n: float, omega: int = 130) -> list[float]:
    """mu_x = k x^n."""
    if k <= 0 or n < 0:
        raise ValueError(Message("cover.law.weibull"))
    return _from_hazard(lambda age: k * ((age + 1) ** (n + 1) - age ** (n + 1)) / (n + 1), omega)


LAWS: dict[str, Callable[..., list[float]]] = {law.__name__: law for law in (de_moivre, gompertz, makeham, weibull)}
