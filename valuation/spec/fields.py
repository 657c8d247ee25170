"""The portfolio's columns."""

from typing import Literal, get_args

import polars as pl

Product = Literal["endowment", "term", "whole_life", "pure_endowment"]
Lives = Literal["single", "joint_life", "last_survivor"]
Columns = dict[str, pl.DataType]

TEXT, WHOLE, COUNT, REAL, DATE = pl.String(), pl.Int32(), pl.Int64(), pl.Float64(), pl.Date()
CENTS = pl.Decimal(38, 2)

ISSUE_YEARS = (1900, 2200)
LARGEST_AMOUNT = 1e17
EXITS = ("death", "surrender", "lapse", "matured", "expired")
CHOICES: dict[str, tuple[str, ...]] = {
    "product": get_args(Product),
    "lives": get_args(Lives),
    "sex": ("M", "F"),
    "status": ("in_force", "paid_up", *EXITS),
    "premium_frequency": ("1", "2", "4", "12", "single"),
    "paid_up": ("yes", "no"),
}
AMOUNTS = ("sum_assured", "gross_premium", "single_premium", "cash_value")

FIRST_RECORD: Columns = {
    "policy_id": TEXT,
    "product": TEXT,
    "plan": TEXT,
    "sex": TEXT,
    "issue_age": WHOLE,
    "sex_2": TEXT,
    "issue_age_2": WHOLE,
    "lives": TEXT,
    "term": WHOLE,
    "premium_term": WHOLE,
    "sum_assured": REAL,
    "issue_date": DATE,
    "gross_premium": REAL,
    "premium_frequency": WHOLE,
    "status": TEXT,
    "exit_date": DATE,
    "cash_value": REAL,
    "rating": REAL,
    "rating_2": REAL,
    "currency": TEXT,
    "basis": TEXT,
}
ADDED_RECORD: Columns = {"term_months": WHOLE, "policy_count": REAL, "loan_interest": REAL}
RECORD = FIRST_RECORD | ADDED_RECORD
# Whether an accepted record's premium is paid whole at issue. On cover of a year or less, the one year's premium may
# instead come in instalments. Polars and DuckDB both read this SQL, which uses only columns that every run has stored.
IS_SINGLE_PREMIUM = "premium_term = 1 AND (term > 1 OR premium_frequency = 1)"
PREMIUM_KIND = f"CASE WHEN status = 'paid_up' THEN 'paid_up' WHEN {IS_SINGLE_PREMIUM} THEN 'single' ELSE 'regular' END"
# Columns that a file was valued without until 1.1. An unreadable cell of theirs rejects only a row that needs it.
OPTIONAL: Columns = ADDED_RECORD | {
    "end_date": DATE,
    "status_date": DATE,
    "death_date": DATE,
    "issue_month": WHOLE,
    "duration_months": WHOLE,
    "single_premium": REAL,
    "extra_mortality": REAL,
    "paid_up": TEXT,
}
# Those outside RECORD are read to work out the others, and written to no output.
PORTFOLIO: Columns = RECORD | OPTIONAL | {"birth_date": DATE, "birth_date_2": DATE, "issue_year": WHOLE}
DATES = tuple(name for name, kind in PORTFOLIO.items() if kind == DATE)
SOURCE: Columns = {"source_file": TEXT, "source_row": COUNT}
