"""The movement of each policy's gross premium reserve: a chain of valuations, each line the step to the next."""

from dataclasses import dataclass

import polars as pl
from polars import col

from valuation.basis.gpv import Shock
from valuation.engine.cells import Batch, batches
from valuation.engine.fit import refitted
from valuation.engine.gpv.fit import fit_gross
from valuation.engine.gpv.projection import Projection, outgo_less_premiums, projections
from valuation.engine.model import Model
from valuation.maths.contract.dates import end_of_cover, has_left, standing
from valuation.maths.contract.period import OPENING_RECORD, TERMS, Period
from valuation.maths.gpv.discount import UNDISCOUNTED
from valuation.money import total_cents
from valuation.spec.datasets import EXPERIENCE, GPV_MOVEMENT_LINES
from valuation.spec.fields import CENTS, REAL, TEXT

# What a policy has of the previous run, besides its `OPENING_RECORD`.
OPENING = {"opening.basis": TEXT, "opening.gpv_basis": TEXT, "opening.gpv": REAL, "opening.gpv.calculated": REAL}
_KEY = ["policy_id", "currency"]
_EXPECTED = (
    "again",
    "expected_premiums",
    "expected_outgo",
    "staying",
    "dying",
    "lapsing",
    "best_dying",
    "best_lapsing",
)


def _gathered(frames: list[pl.DataFrame], *names: str) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema={"policy_id": TEXT} | dict.fromkeys(names, REAL)), *frames])


def _expected(projection: Projection, period: Period) -> pl.DataFrame:
    """The value at the opening date `again`, and what the projection expects by the closing date."""
    margin = projection.basis.margin
    again = projection.value(margin)
    projection.stop_at(period.closing)
    flows = projection.run(margin, discount=UNDISCOUNTED)
    best = projection.run(Shock(), discount=UNDISCOUNTED)
    return flows.select(
        projection.policies["policy_id"],
        again=again,
        expected_premiums="pv_premiums",
        expected_outgo=0.0 - outgo_less_premiums() - col("pv_premiums"),
        staying="in_force",
        dying="deaths",
        lapsing="lapses",
        best_dying=best["deaths"],
        best_lapsing=best["lapses"],
    )


def _rolled(batch: Batch, old: Model, period: Period) -> list[pl.DataFrame]:
    """V: the value at the closing date on the old basis, whose curve and inflation roll forward."""
    running = batch.where(end_of_cover() > period.closing)
    return [
        each.policies.select("policy_id", value=each.value(each.basis.margin))
        for each in projections(running, old, period.closing, period.opening)
    ]


def _old_records(opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    records = opening.select(*OPENING_RECORD, basis="opening.basis", gpv_basis="opening.gpv_basis")
    expected, rolled = [], []
    for batch in batches(records, old):
        expected += [_expected(each, period) for each in projections(batch, old, period.opening)]
        rolled += _rolled(batch, old, period)
    both = _gathered(expected, *_EXPECTED).join(_gathered(rolled, "value"), on="policy_id", how="left")
    return opening.join(both, on="policy_id", how="left", maintain_order="left").with_columns(
        col("value").fill_null(0.0)
    )


def _altered(staying: pl.DataFrame, opening: pl.DataFrame, old: Model, period: Period) -> pl.DataFrame:
    """The altered records, with their value on the old basis where it can value them."""
    both = staying.select(*OPENING_RECORD, "exit_date").join(opening, on=_KEY, suffix="_old")
    differs = [col(name).ne_missing(col(f"{name}_old")) for name in (*TERMS, "premium_frequency", "policy_count")]
    altered = both.filter(pl.any_horizontal(*differs, (col("status") == "paid_up") != (col("status_old") == "paid_up")))
    records = altered.select(*OPENING_RECORD, "exit_date", basis="opening.basis")
    records = refitted(records, old, []) if records.height else records
    fitted = fit_gross(records, old, period.closing)[0] if records.height else records
    values = _gathered([rows for batch in batches(fitted, old) for rows in _rolled(batch, old, period)], "value")
    return altered.select("policy_id", is_altered=True).join(
        values.rename({"value": "altered"}), on="policy_id", how="left"
    )


def _on_old_discount(
    staying: Batch, opening: pl.DataFrame, models: tuple[Model, Model], period: Period
) -> pl.DataFrame:
    """The new record on the new basis, at the old basis's rates and its margin on them."""
    old, new = models
    assert old.gross
    policies = staying.policies.join(opening.select(*_KEY, "opening.gpv_basis"), on=_KEY, maintain_order="left")
    values = []
    for (name,), rows in policies.partition_by("opening.gpv_basis", as_dict=True).items():
        discount = old.gross.discounts[name].shifted(old.gross.bases[name].margin.discount)
        for each in projections(Batch(rows, staying.cells), new, period.closing, period.opening):
            values.append(each.policies.select("policy_id", reassumed=each.value(each.basis.margin, discount=discount)))
    return _gathered(values, "reassumed")


def _with_exits(rows: pl.DataFrame, policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Any exit but death before the end of cover counts as a lapse. One from a renewal is none from the old cover."""
    policies = policies.join(rows.filter("renewed"), on=_KEY, how="anti")
    now = policies.select(
        *_KEY, now=standing(period.closing), has_left=has_left(period.closing), is_dead=col("status") == "death"
    )
    left = (col("now") == "exited") | (col("has_left") & (end_of_cover() > period.closing))
    return rows.join(now, on=_KEY, how="left", maintain_order="left").with_columns(
        died=(left & col("is_dead")).fill_null(False), lapsed=(left & ~col("is_dead")).fill_null(False)
    )


def _lines(period: Period) -> dict[str, pl.Expr]:
    v, was, stays = col("value"), col("opening.gpv").is_not_null(), col("calculated").is_not_null()
    # Renewed cover is gone too, and its V is 0 once it has expired.
    is_gone, is_new = was & col("now").is_null(), col("issued") > period.opening
    # A record that the old basis cannot value has its whole change as one of the policy.
    altered = pl.when(~stays).then(0.0).when("is_altered").then(pl.coalesce("altered", "reassumed")).otherwise(v)
    return {
        "opening": col("opening.gpv"),
        "restated": col("again") - col("opening.gpv.calculated"),
        "expected_premiums": col("expected_premiums"),
        "expected_outgo": col("expected_outgo"),
        "interest": col("staying") * v - col("again") - col("expected_premiums") - col("expected_outgo"),
        "death_experience": (col("dying") - col("died")) * v,
        "lapse_experience": (col("lapsing") - col("lapsed")) * v,
        "missing": pl.when(is_gone & ~col("rejected")).then(0.0 - v),
        "rejected": pl.when(is_gone & col("rejected")).then(0.0 - v),
        "policy_change": pl.when(~(is_gone | col("died") | col("lapsed"))).then(altered - v),
        "assumption_change": col("reassumed") - altered,
        "discount_change": col("calculated") - col("reassumed"),
        "new_business": pl.when(~was & is_new).then("calculated"),
        "reinstated": pl.when(~was & ~is_new).then("calculated"),
        "floor_change": (col("reserve") - col("calculated")).fill_null(0.0)
        - (col("opening.gpv") - col("opening.gpv.calculated")).fill_null(0.0),
        "closing": col("reserve"),
    }


def _experience(rows: pl.DataFrame) -> pl.DataFrame:
    """Of the policies in force at the opening date, by the plan that they then had."""
    chances = dict(zip(EXPERIENCE, (col("died"), col("best_dying"), col("lapsed"), col("best_lapsing")), strict=True))
    return rows.group_by("currency", "plan", maintain_order=True).agg(
        *((chance * col("policy_count")).sum().alias(name) for name, chance in chances.items()),
        *(
            (total_cents(chance * col("sum_assured")).cast(CENTS) / 100).alias(f"{name}_sum_assured")
            for name, chance in chances.items()
        ),
    )


@dataclass(frozen=True)
class Moved:
    rows: pl.DataFrame
    experience: pl.DataFrame


def move_gross(
    batch: Batch, closing: pl.DataFrame, opening: pl.DataFrame, models: tuple[Model, Model], period: Period
) -> Moved:
    """`closing` has the batch's `gpv` rows, and `models` are the previous run's and this one's."""
    staying = batch.where(standing(period.closing) == "in_force")
    before = _with_exits(_old_records(opening, models[0], period), batch.policies, period)
    renewed, opening = opening.filter("renewed")["policy_id"], opening.filter(~col("renewed"))
    now = closing.select(*_KEY, "calculated", "reserve", is_renewal=col("policy_id").is_in(renewed.implode())).join(
        staying.policies.select("policy_id", issued="issue_date"), on="policy_id"
    )
    for values in (
        _altered(staying.policies, opening, models[0], period),
        _on_old_discount(staying, opening, models, period),
    ):
        now = now.join(values, on="policy_id", how="left")
    covers = before.with_columns(is_renewal=False).join(
        now, on=[*_KEY, "is_renewal"], how="full", coalesce=True, maintain_order="left_right"
    )
    lines = _lines(period)
    amounts = covers.select(*_KEY, *(lines[name].fill_null(0.0).alias(name) for name in GPV_MOVEMENT_LINES))
    rows = amounts.group_by(_KEY, maintain_order=True).sum()  # a renewed policy's two covers share its row
    return Moved(rows.select("policy_id", *GPV_MOVEMENT_LINES, "currency"), _experience(before))
