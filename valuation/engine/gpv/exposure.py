"""Finding every term of cover that was on risk in the period, and its rates, for `maths.gpv.exposure`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count

import polars as pl
from polars import col

from valuation.basis.gpv import Shock
from valuation.engine.cells import Batch, batches
from valuation.engine.fit import refitted
from valuation.engine.gpv.cells import GpvCells, set_out
from valuation.engine.gpv.fit import fit_gpv
from valuation.engine.gpv.valuation import GpvValues
from valuation.engine.model import Model
from valuation.engine.vectors import by_year
from valuation.maths.contract.dates import end_of_cover, has_left
from valuation.maths.contract.parts import FIRST_IS_DEAD
from valuation.maths.contract.period import OPENING_RECORD, Period, remaining_basis
from valuation.maths.contract.renewals import RENEWS, left_by, start_of_term, term_number, years_to_term
from valuation.maths.gpv.exposure import measures, share_of_year, with_time_on_risk, years_on_risk
from valuation.spec.datasets import DATASETS, EXPOSURE_KEYS
from valuation.spec.fields import DATE, EXITS, REAL

_ON_RISK = ("since", "until", "died", "lapsed")
_EARLIER_TERM = (*OPENING_RECORD, "basis", "observed_from", "row")
_OF_POLICY = (
    "currency",
    "plan",
    "issue_date",
    "policy_count",
    "sum_assured",
    "gpv_cell",
)


@dataclass(frozen=True)
class Exposure:
    rows: pl.DataFrame
    terms_without_rates: int  # earlier terms that this run's basis cannot value, and that are therefore left out


def _added_up(cells: GpvCells, terms: pl.DataFrame) -> pl.DataFrame:
    """Of policies of these cells that have their time on risk. The rates and benefits are the projection's own."""
    terms = terms.select(*_OF_POLICY, *_ON_RISK, **years_on_risk())
    years = by_year(terms.with_columns(later_years=col("last_t") - col("first_t")), "later_years")
    years = years.with_columns(t=col("first_t") + col("t"))
    places = cells.first_year.take(years["gpv_cell"].to_numpy()) + years["t"].to_numpy()
    q, share_paid = cells.mortality.under(Shock())
    years = years.with_columns(
        *cells.years.select("lapse", "whole_death_benefit")[places],
        q=q.take(places),
        share_paid=share_paid.take(places),
        share=share_of_year(),
    )
    rows = years.select("currency", "plan", policy_year=col("t") + 1, **measures())
    return rows.group_by(EXPOSURE_KEYS, maintain_order=True).sum()


def _renewed_records(opening: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """The previous run's records of cover that has since been renewed. One that is still running is missing."""
    return opening.filter(col("renewed") & (end_of_cover() <= period.closing)).with_columns(
        basis=remaining_basis([basis.name for basis in model.settings.basis]),
        observed_from=period.opening,
        row="row_now",
    )


def _unrecorded_terms(policies: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Under a plan that renews, the terms that neither run has a record of. They are made from the current one.

    Each frame goes back one more term, so that none is larger than the batch.
    """
    policies = policies.filter(RENEWS & ~col("had_left")).with_columns(
        current=term_number(), observed_from="recorded_until"
    )
    for back in count(1):
        number = col("current") - back
        terms = policies.with_columns(
            col("issue_age", "issue_age_2") - years_to_term(col("current")) + years_to_term(number),
            issue_date=start_of_term(number),
        ).filter(number >= 0, end_of_cover() > col("observed_from"))
        if terms.is_empty():
            return
        yield terms


def _earlier_terms(
    policies: pl.DataFrame, opening: pl.DataFrame, model: Model, period: Period
) -> Iterator[pl.DataFrame]:
    """With their time on risk. A dated exit ends the term that it falls in, and any other ends the current term."""
    is_dated = col("status").is_in(EXITS) & col("exit_date").is_not_null()
    now = policies.select(
        "exit_date",
        cash_value=pl.lit(None, REAL),
        status=pl.when(is_dated).then("status").otherwise(pl.lit("in_force")),
        begins="issue_date",
    )
    for terms in chain([_renewed_records(opening, model, period)], _unrecorded_terms(policies)):
        if terms.height:
            terms = terms.select(_EARLIER_TERM).with_columns(*now[terms["row"]], follows_on=False)
            yield with_time_on_risk(terms, period.closing)


def _with_past(policies: pl.DataFrame, opening: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Number the policies, and set `had_left`. The previous run's records account for each up to `recorded_until`."""
    until = pl.when("renewed").then(end_of_cover()).otherwise(period.opening)
    known = opening.select("row_now", until=until).drop_nulls()
    day = pl.lit(pl.repeat(None, policies.height, dtype=DATE, eager=True).scatter(*known))
    bereaved = pl.row_index().is_in(opening.filter(FIRST_IS_DEAD)["row_now"].drop_nulls().implode())
    return policies.with_columns(
        row=pl.row_index(),
        was_in_force=day.is_not_null(),
        had_left=(day.is_null() & left_by(period.opening)) | bereaved,
        recorded_until=day.fill_null(period.opening),
    )


def _first_lives_that_died(policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Of the records that have outlived their first life, those that lost it in the period, as deaths."""
    day = col("death_date").fill_null(pl.when(col("status") == "death").then("exit_date"))
    was_alive = col("was_in_force") | (day.fill_null(col("issue_date")) > period.opening)
    died = policies.filter(FIRST_IS_DEAD & ~col("had_left") & was_alive)
    return died.with_columns(
        alive=pl.lit("first"),
        status=pl.lit("death"),
        exit_date=day,
        observed_from=period.opening,
        follows_on=False,
    )


def _with_rates(terms: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """The earlier terms that fit this run's bases."""
    terms = refitted(terms, model, []) if terms.height else terms
    return fit_gpv(terms, model, period.closing)[0] if terms.height else terms


def exposure(batch: Batch, closing: GpvValues, opening: pl.DataFrame, model: Model, period: Period) -> Exposure:
    """`opening` has the previous run's records in force, with the columns of `with_renewals`."""
    policies = _with_past(batch.policies, opening, period)
    found, without_rates = [pl.DataFrame(schema=DATASETS["exposure"])], 0
    follows_on = pl.repeat(False, policies.height, eager=True)
    for terms in _earlier_terms(policies, opening, model, period):
        fitted = _with_rates(terms, model, period)
        without_rates += terms.height - fitted.height
        follows_on.scatter(fitted.filter(end_of_cover() == col("begins"))["row"], True)
        found += [
            _added_up(cells, cells.policies)
            for each in batches(fitted, model)
            for cells in set_out(each.policies, model)
        ]

    past = policies.select("had_left").with_columns(follows_on=follows_on)
    for cells in closing.set_out:
        terms = cells.policies.select(*_OF_POLICY, "term_months", "status", "exit_date", "alive")
        terms = terms.hstack(past[cells.policies["row"]]).with_columns(observed_from=period.opening)
        terms = terms.filter(~FIRST_IS_DEAD, ~(col("had_left") & has_left(period.closing)))
        found.append(_added_up(cells, with_time_on_risk(terms, period.closing)))

    if policies["alive"].count():
        for each in batches(with_time_on_risk(_first_lives_that_died(policies, period), period.closing), model):
            found += [_added_up(cells, cells.policies) for cells in set_out(each.policies, model)]
    return Exposure(pl.concat(found), without_rates)
