"""The gross premium assumptions, the limits of their values, and the keys that a table of them may have."""

from dataclasses import dataclass
from math import inf
from typing import Literal

import polars as pl

from valuation.spec.fields import FIELDS, LARGEST_GIVEN, RECORD, Columns, Range


@dataclass(frozen=True)
class TableKey:
    """A portfolio column by which a table of assumptions may vary."""

    name: str
    is_banded: bool = False  # a table may give it in bands, such as 18-35
    has_own_label: bool = False  # in the catalogue's page `spec`. Otherwise it has its column's

    @property
    def type(self) -> pl.DataType:
        return RECORD[self.name]

    @property
    def is_code(self) -> bool:
        """Its values are the user's own codes, which match in any case."""
        return FIELDS[self.name].kind == "text"

    @property
    def label(self) -> str:
        """Its key in the catalogue."""
        return f"spec.key.{self.name}" if self.has_own_label else f"fields.{self.name}"


TABLE_KEYS = {
    key.name: key
    for key in (
        TableKey("plan"),
        TableKey("product", has_own_label=True),
        TableKey("sex"),
        TableKey("issue_age", is_banded=True),
        TableKey("term", is_banded=True),
        TableKey("premium_term", is_banded=True, has_own_label=True),
        TableKey("premium_frequency", has_own_label=True),
        TableKey("risk_class"),
    )
}
ASSUMPTION_KEYS: Columns = {name: key.type for name, key in TABLE_KEYS.items()}
# `gpv_rates` has a band's first value under the key, and its last under this name.
BAND_ENDS = {name: f"{name}_to" for name, key in TABLE_KEYS.items() if key.is_banded}

Unit = Literal["share", "%", "per_1000", "amount"]
POWERS: dict[Unit, int] = {"share": 0, "%": -2, "per_1000": -3, "amount": 0}  # of ten, which turn a number into a value


@dataclass(frozen=True)
class Limits:
    """A kind of value, and the range that is allowed for it in a basis file and in a table alike.

    A number with no unit that is above `largest_bare` is refused: it is more likely a percentage without its sign.
    """

    kind: Literal["share", "multiplier", "amount", "rate"]
    highest: float
    largest_bare: float
    lowest: float = 0

    @property
    def range(self) -> Range:
        return Range(self.lowest, self.highest, above_lowest=self.kind == "multiplier")


FRACTION = Limits("share", highest=1, largest_bare=1)
PORTION = Limits("share", highest=10, largest_bare=1.25)
MULTIPLIER = Limits("multiplier", highest=20, largest_bare=20)
AMOUNT = Limits("amount", highest=LARGEST_GIVEN, largest_bare=LARGEST_GIVEN)
INTEREST = Limits("rate", lowest=-0.1, highest=1, largest_bare=0.3)
RELATIVE = Limits("share", lowest=-1, highest=10, largest_bare=1)  # a change: 0.1 multiplies by 1.1
SHIFT = Limits("rate", lowest=-0.1, highest=0.1, largest_bare=0.3)  # added to a rate of interest
IMPROVEMENT = Limits("rate", lowest=-0.1, highest=0.2, largest_bare=0.2)  # of mortality, a year
LOADING = Limits("rate", highest=1, largest_bare=0.3)  # of a net method, such as Zillmer's rate
REFUND = Limits("share", highest=10, largest_bare=inf)  # of the premiums paid


@dataclass(frozen=True)
class Usual:
    """A wide band for a table whose unit was inferred. Outside it, the table is doubted.

    Too high is `in_first_years` in any of the first three, or `in_every_year` throughout. Too low is a table whose
    values all stay under `reaches`, because a heading or a title scaled them. A table or a typed value that is
    mostly under `mostly_from` is doubted whatever its unit.
    """

    reaches: float = 0.0
    in_first_years: float = inf
    in_every_year: float = inf
    mostly_from: float = 0.0


@dataclass(frozen=True)
class Assumption:
    """A number of a [[gpv.basis]]."""

    setting: str  # its key, with a dot if it is within a group such as `upkeep`
    limits: Limits
    quantity: str = ""  # what a table's heading would call it
    base: str | None = None  # what it is a share of, or an amount for
    usual: Usual = Usual()
    by_year: bool = False  # it may be a table, or a list by policy year
    takes_list: bool = True  # if false, it is a table or one value, and `gpv_rates` has only the table
    default: float | None = 0.0  # None if leaving it out means something else than any number, or is not allowed

    @property
    def name(self) -> str:
        """As the dataset `gpv_rates` and the projection have it."""
        return self.setting.replace(".", "_")

    @property
    def is_paid_at_issue(self) -> bool:
        """So a table of it cannot vary by policy year."""
        return self.setting.startswith("acquisition.")

    @property
    def label(self) -> str:
        """Its key in the catalogue."""
        return f"spec.assumption.{self.name}"


# In the order of the basis file's reference and of the reports.
ASSUMPTIONS = {
    each.name: each
    for each in (
        Assumption("discount", INTEREST, default=None),  # or forward rates, or a curve
        Assumption(
            "mortality_scale",
            MULTIPLIER,
            "mortality_scale",
            usual=Usual(0.1, in_every_year=10, mostly_from=0.2),
            by_year=True,
            default=1.0,
        ),
        Assumption("lapse", FRACTION, "lapse", usual=Usual(0.005, in_first_years=1, in_every_year=0.5), by_year=True),
        Assumption(
            "surrender_value", PORTION, "surrender_value", "sum_assured", Usual(0.02), by_year=True, default=None
        ),
        Assumption("commission", PORTION, "commission", "premium", Usual(0.006, in_every_year=0.7), by_year=True),
        Assumption("acquisition.per_policy", AMOUNT, "expense", "policy", by_year=True, takes_list=False),
        Assumption(
            "acquisition.of_sum_assured",
            FRACTION,
            "expense",
            "sum_assured",
            Usual(0.00005, 0.1),
            by_year=True,
            takes_list=False,
        ),
        Assumption(
            "acquisition.of_premium", PORTION, "expense", "premium", Usual(0.0025), by_year=True, takes_list=False
        ),
        Assumption("upkeep.per_policy", AMOUNT, "expense", "policy", by_year=True),
        Assumption("upkeep.of_premium", PORTION, "expense", "premium", Usual(0.0025, in_every_year=0.4), by_year=True),
        Assumption(
            "upkeep.of_sum_assured", FRACTION, "expense", "sum_assured", Usual(0.00005, 0.05, 0.02), by_year=True
        ),
        Assumption("claim_expense", AMOUNT, "expense", "policy", by_year=True, takes_list=False),
        Assumption("inflation", INTEREST),
        Assumption("margin.mortality", RELATIVE),
        Assumption("margin.lapse", RELATIVE),
        Assumption("margin.expenses", RELATIVE),
        Assumption("margin.discount", SHIFT),
        Assumption("reinsurance.quota_share", FRACTION, base="sum_assured"),
        Assumption("reinsurance.retention", AMOUNT, base="policy", default=None),
        Assumption("reinsurance.premium", PORTION, base="claims", default=None),
        Assumption("unearned_deduction", FRACTION, base="premium"),
    )
}
BY_YEAR = {name: each for name, each in ASSUMPTIONS.items() if each.by_year}


@dataclass(frozen=True)
class GpvConvention:
    """A setting of a [[gpv.basis]] that is one of a few words."""

    setting: str
    choices: tuple[str, ...]
    default: str

    @property
    def label(self) -> str:
        """Its key in the catalogue."""
        return f"spec.convention.{self.setting}"

    def label_of(self, choice: str) -> str:
        return f"spec.{self.setting}.{choice}"


CONVENTIONS = {
    each.setting: each
    for each in (
        GpvConvention("surrender_between_years", ("step", "interpolated"), default="step"),
        GpvConvention("step", ("month", "year"), default="month"),
        GpvConvention("claims", ("start", "middle", "end"), default="middle"),
        GpvConvention("fractional_ages", ("udd", "constant_force"), default="udd"),
    )
}
