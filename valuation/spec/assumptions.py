"""The gross premium assumptions that may vary by policy year, and the limits of their values."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from valuation.spec.fields import RECORD, Columns

ASSUMPTION_KEYS: Columns = {
    name: RECORD[name] for name in ("plan", "product", "sex", "issue_age", "term", "premium_term", "premium_frequency")
}
# A table may give these as bands. `gpv_rates` then has the band's first value under the key, and its last here.
BAND_ENDS = {name: f"{name}_to" for name in ("issue_age", "term", "premium_term")}

Unit = Literal["share", "%", "per_1000", "amount"]
POWERS: dict[Unit, int] = {"share": 0, "%": -2, "per_1000": -3, "amount": 0}  # of ten, which turn a number into a value


@dataclass(frozen=True)
class Limits:
    """The values that are allowed, in a basis file and in a table alike. None is below 0.

    A number with no unit that is above `largest_bare` is refused: it is more likely a percentage without its sign.
    """

    kind: Literal["share", "multiplier", "amount"]
    highest: float
    largest_bare: float


FRACTION = Limits("share", highest=1, largest_bare=1)
PORTION = Limits("share", highest=10, largest_bare=1.25)
MULTIPLIER = Limits("multiplier", highest=20, largest_bare=20)  # and above 0
AMOUNT = Limits("amount", highest=1e15, largest_bare=1e15)


@dataclass(frozen=True)
class Usual:
    """A wide band for a table whose unit was inferred. Outside it, the table is doubted.

    Too high is `in_first_years` in any of the first three, or `in_every_year` throughout. Too low is a table whose
    values all stay under `reaches`, because a heading or a title scaled them.
    """

    reaches: float = 0.0
    in_first_years: float = inf
    in_every_year: float = inf


@dataclass(frozen=True)
class Assumption:
    """`quantity` is what a heading would call it, and `base` what it is a share of, or an amount for."""

    setting: str  # its key in a [[gpv.basis]]
    limits: Limits
    quantity: str
    base: str | None = None
    usual: Usual = Usual()

    @property
    def name(self) -> str:
        """As the dataset `gpv_rates` has it."""
        return self.setting.replace(".", "_")


BY_YEAR = {
    each.name: each
    for each in (
        Assumption("mortality_scale", MULTIPLIER, "mortality_scale", None, Usual(0.1, in_every_year=10)),
        Assumption("lapse", FRACTION, "lapse", None, Usual(0.005, in_first_years=1, in_every_year=0.5)),
        Assumption("surrender_value", PORTION, "surrender_value", "sum_assured", Usual(0.02)),
        Assumption("commission", PORTION, "commission", "premium", Usual(0.006, in_every_year=0.7)),
        Assumption("upkeep.per_policy", AMOUNT, "expense", "policy"),
        Assumption("upkeep.of_premium", PORTION, "expense", "premium", Usual(0.0025, in_every_year=0.4)),
        Assumption("upkeep.of_sum_assured", FRACTION, "expense", "sum_assured", Usual(0.00005, 0.05, 0.02)),
    )
}
