"""The portfolio's columns, each declared once.

A plain new column needs its `Field` here, and its label in messages/catalogue/fields.toml. It is then read under its
own name, checked against its limits, and stored in `policies`. Other headings go in ingest/vocabulary/spellings.toml.
If the basis file may give it, it also needs a line in `PlanColumns` or `Defaults`, and a test checks that it has one.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple, get_args

import polars as pl

from valuation.messages.message import Message
from valuation.spec.products import PRODUCTS

Lives = Literal["single", "joint_life", "last_survivor"]
Columns = dict[str, pl.DataType]

TEXT, WHOLE, COUNT, REAL, DATE = pl.String(), pl.Int32(), pl.Int64(), pl.Float64(), pl.Date()
CENTS = pl.Decimal(38, 2)

# The kind of value picks the column's reader, in ingest/portfolio/readers.py.
Kind = Literal[
    "policy_number",
    "text",  # the user's own codes
    "choice",  # one of the field's `choices`, in any of its spellings
    "sex",
    "currency",
    "amount",  # of money, for the whole row. It has a currency and may have a scale
    "count",
    "date",
    "age",
    "year",  # of the calendar
    "month",  # of the year
    "term",  # in years or months, for life, or to an age
    "premium_term",
    "duration",
    "multiplier",
    "share",
    "portion",  # a share that cannot be a multiple
    "interest",
]
Use = Literal["gpv", "annuities", "survivors"]  # the last are plans that a death need not end
Giver = Literal["plan", "defaults"]


class Range(NamedTuple):
    """Both ends are allowed, but for the lowest where `above_lowest` is set. A date's ends are years."""

    lowest: float
    highest: float = inf
    above_lowest: bool = False


@dataclass(frozen=True)
class Field:
    """One column of the portfolio."""

    name: str
    dtype: pl.DataType
    kind: Kind
    unit: Literal["", "years", "months", "a year"] = ""
    limits: Range | None = None  # a value outside them rejects its row, or counts as unreadable if it is `tolerated`
    choices: tuple[str, ...] = ()
    required: bool = False  # a file must have the column, one of its `stand_ins`, or a default for it
    expected: bool = False  # a file may lack it, with a warning if the book's other files have it
    stand_ins: tuple[str, ...] = ()  # columns that it can be worked out from
    stored: bool = True  # in `policies`. Any other column is read to work out those, and reaches no output
    personal: bool = False  # no message or reject may quote its cells
    tolerated: bool = False  # an unreadable cell is a blank with a doubt, unless the policy needs it to be valued
    given_by: tuple[Giver, ...] = ()  # what in the basis file may fill its blanks: a plan, or `[input] defaults`
    given_limits: Range | None = None  # of a value in the basis file, where they are not the `limits`
    given_choices: tuple[str, ...] = ()  # likewise
    read_for: Use | None = None  # it is left unread under a basis file that has no such thing
    scaled_like: str = ""  # the amount whose `[input] scale` it takes, if it has none of its own
    alters_policy: bool = False  # a change in it between two runs is a change of policy in the movement

    @property
    def is_amount(self) -> bool:
        return self.kind == "amount"

    @property
    def label(self) -> Message:
        """In lower case, as it stands in a sentence."""
        return Message(f"fields.{self.name}")


ISSUE_YEARS = (1900, 2200)
LARGEST_AMOUNT = 1e17
LARGEST_GIVEN = 1e15  # an amount in a basis file or in a table
EXITS = ("death", "surrender", "lapse", "matured", "expired")

_DEFAULTS: tuple[Giver, ...] = ("defaults",)
_PLAN_OR_DEFAULTS: tuple[Giver, ...] = ("plan", "defaults")
_GIVEN_YEARS = Range(1, 200)


def _second_life(first: Field, expected: bool = False) -> Field:
    """It is read as the first life's column is. No file needs it, and the basis file cannot give it."""
    return replace(first, name=f"{first.name}_2", required=False, expected=expected, stand_ins=(), given_by=())


_SEX = Field("sex", TEXT, "sex", choices=("M", "F"), required=True, given_by=_DEFAULTS, alters_policy=True)
_ISSUE_AGE = Field(
    "issue_age",
    WHOLE,
    "age",
    unit="years",
    required=True,
    stand_ins=("birth_date",),
    given_by=_DEFAULTS,
    given_limits=Range(0, 200),
    alters_policy=True,
)
_RATING = Field(
    "rating",
    REAL,
    "multiplier",
    limits=Range(0.1, 20),
    expected=True,
    stand_ins=("extra_mortality",),
    given_by=_DEFAULTS,
    given_limits=Range(0, above_lowest=True),
    alters_policy=True,
)
_BIRTH_DATE = Field("birth_date", DATE, "date", stored=False, personal=True)

# Every run has stored these, in this order. A new column goes among the later ones.
_FIRST_FIELDS = (
    Field("policy_id", TEXT, "policy_number", required=True),
    Field(
        "product",
        TEXT,
        "choice",
        choices=tuple(PRODUCTS),
        required=True,
        stand_ins=("plan",),
        given_by=_PLAN_OR_DEFAULTS,
        alters_policy=True,
    ),
    Field("plan", TEXT, "text", given_by=_DEFAULTS, alters_policy=True),
    _SEX,
    _ISSUE_AGE,
    _second_life(_SEX, expected=True),
    _second_life(_ISSUE_AGE, expected=True),
    Field(
        "lives", TEXT, "choice", choices=get_args(Lives), expected=True, given_by=_PLAN_OR_DEFAULTS, alters_policy=True
    ),
    Field(
        "term",
        WHOLE,
        "term",
        unit="years",
        limits=Range(1),
        given_by=_PLAN_OR_DEFAULTS,
        given_limits=_GIVEN_YEARS,
        alters_policy=True,
    ),
    Field(
        "premium_term",
        WHOLE,
        "premium_term",
        unit="years",
        limits=Range(1),
        expected=True,
        stand_ins=("single_premium",),
        given_by=_PLAN_OR_DEFAULTS,
        given_limits=_GIVEN_YEARS,
        alters_policy=True,
    ),
    Field(
        "sum_assured",
        REAL,
        "amount",
        limits=Range(0, LARGEST_AMOUNT, above_lowest=True),
        required=True,
        given_by=_DEFAULTS,
        given_limits=Range(0, LARGEST_GIVEN, above_lowest=True),
        alters_policy=True,
    ),
    Field("issue_date", DATE, "date", limits=Range(*ISSUE_YEARS), given_by=_DEFAULTS, alters_policy=True),
    Field(
        "gross_premium",
        REAL,
        "amount",
        unit="a year",
        limits=Range(0, LARGEST_AMOUNT),
        expected=True,
        stand_ins=("single_premium",),
        given_by=_DEFAULTS,
        given_limits=Range(0, LARGEST_GIVEN),
        alters_policy=True,
    ),
    Field(
        "premium_frequency",
        WHOLE,
        "choice",
        choices=("1", "2", "4", "12", "single"),
        given_by=_PLAN_OR_DEFAULTS,
        given_choices=("1", "2", "4", "12"),
    ),
    Field(
        "status",
        TEXT,
        "choice",
        choices=("in_force", "paid_up", *EXITS),
        expected=True,
        stand_ins=("death_date",),
        given_by=_DEFAULTS,
        given_choices=("in_force", "paid_up"),
    ),
    Field("exit_date", DATE, "date", expected=True, stand_ins=("death_date", "status_date")),
    Field(
        "cash_value",
        REAL,
        "amount",
        limits=Range(0, LARGEST_AMOUNT),
        expected=True,
        given_by=_DEFAULTS,
        given_limits=Range(0, LARGEST_GIVEN),
    ),
    _RATING,
    _second_life(_RATING),
    Field("currency", TEXT, "currency", expected=True, given_by=_PLAN_OR_DEFAULTS),
    Field("basis", TEXT, "text", expected=True, given_by=_PLAN_OR_DEFAULTS),
)
_LATER_FIELDS = (
    Field(
        "term_months",
        WHOLE,
        "term",
        unit="months",
        tolerated=True,
        given_by=_PLAN_OR_DEFAULTS,
        given_limits=Range(1, 2400),
        alters_policy=True,
    ),
    Field(
        "policy_count",
        REAL,
        "count",
        limits=Range(0, 1e9),
        tolerated=True,
        given_by=_DEFAULTS,
        given_limits=Range(0, LARGEST_GIVEN, above_lowest=True),
    ),
    Field(  # a plan's own `loan_interest` is a term of its loan, and is applied with its benefits
        "loan_interest",
        REAL,
        "interest",
        unit="a year",
        limits=Range(0, 1),
        tolerated=True,
        given_by=_DEFAULTS,
        alters_policy=True,
    ),
    Field("risk_class", TEXT, "text", given_by=_DEFAULTS, alters_policy=True),
    Field(
        "ceded_sum_assured",
        REAL,
        "amount",
        limits=Range(0),
        tolerated=True,
        read_for="gpv",
        scaled_like="sum_assured",
    ),
    Field("ceded_share", REAL, "portion", tolerated=True, read_for="gpv"),
    Field("alive", TEXT, "choice", choices=("both", "first", "second", "none", "member"), read_for="survivors"),
    Field("death_date", DATE, "date", tolerated=True),
    Field(  # it becomes the `sum_assured` of an annuity
        "annuity",
        REAL,
        "amount",
        unit="a year",
        limits=Range(0, LARGEST_GIVEN, above_lowest=True),
        stored=False,
        read_for="annuities",
    ),
    Field("end_date", DATE, "date", stored=False, tolerated=True),
    Field("status_date", DATE, "date", stored=False, tolerated=True),
    Field("issue_month", WHOLE, "month", limits=Range(1, 12), stored=False, tolerated=True),
    Field("duration_months", WHOLE, "duration", unit="months", limits=Range(-1500, 1500), stored=False, tolerated=True),
    Field("single_premium", REAL, "amount", stored=False, tolerated=True, scaled_like="gross_premium"),
    Field("extra_mortality", REAL, "share", limits=Range(0, 19), stored=False, tolerated=True),
    Field("paid_up", TEXT, "choice", choices=("yes", "no"), stored=False, tolerated=True),
    _BIRTH_DATE,
    _second_life(_BIRTH_DATE),
    Field("issue_year", WHOLE, "year", limits=Range(*ISSUE_YEARS), stored=False),
)
FIELDS = {field.name: field for field in (*_FIRST_FIELDS, *_LATER_FIELDS)}


def of_kind(*kinds: Kind) -> tuple[str, ...]:
    return tuple(name for name, field in FIELDS.items() if field.kind in kinds)


PORTFOLIO: Columns = {name: field.dtype for name, field in FIELDS.items()}
FIRST_RECORD: Columns = {field.name: field.dtype for field in _FIRST_FIELDS}
ADDED_RECORD: Columns = {field.name: field.dtype for field in _LATER_FIELDS if field.stored}
RECORD = FIRST_RECORD | ADDED_RECORD
OPTIONAL: Columns = {name: field.dtype for name, field in FIELDS.items() if field.tolerated}
CHOICES = {name: field.choices for name, field in FIELDS.items() if field.choices and not name.endswith("_2")}
DATES = of_kind("date")
PERSONAL = tuple(name for name, field in FIELDS.items() if field.personal)
# A row with no currency takes the first that these show, and that of its cash value counts last.
AMOUNTS = tuple(sorted(of_kind("amount"), key=lambda name: name == "cash_value"))
ALTERS_POLICY = tuple(name for name, field in FIELDS.items() if field.alters_policy)
SOURCE: Columns = {"source_file": TEXT, "source_row": COUNT}

# The rule for the column `is_single_premium`: whether the premium is paid whole at issue. On cover of a year or less,
# the one year's premium may instead come in instalments. It is applied once, when a record's terms are fitted to its
# basis. It is SQL so that Polars and DuckDB can both apply it to older runs, which did not store the column.
SINGLE_PREMIUM_RULE = "premium_term = 1 AND (term > 1 OR premium_frequency = 1)"
FIRST_IS_DEAD_RULE = "coalesce(alive IN ('second', 'none'), FALSE)"
PREMIUM_KIND = (
    f"CASE WHEN status = 'paid_up' OR {FIRST_IS_DEAD_RULE} THEN 'paid_up' "
    "WHEN is_single_premium THEN 'single' ELSE 'regular' END"
)


def code_label(column: str, value: str) -> str:
    """The key in the catalogue of a column's value, or "" if the value is the user's own text."""
    if column in ("product", "plan") and value in PRODUCTS:  # a record with no plan has its product for one
        return PRODUCTS[value].label
    if value not in CHOICES.get(column.removesuffix("_2"), ()):
        return ""
    return f"code.alive_{value}" if column == "alive" else f"code.{value}"
