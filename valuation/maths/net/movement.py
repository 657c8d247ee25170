"""The movement of each policy's reserve between two dates. No line is worked out from the others."""

import polars as pl
from polars import col

from valuation.engine.cells import Batch, valued
from valuation.engine.model import Model
from valuation.maths.contract.benefits import premium_kind
from valuation.maths.contract.cover import refitted
from valuation.maths.contract.dates import end_of_cover, has_left, standing
from valuation.maths.contract.period import OPENING_RECORD, POLICY_KEY, Period, is_altered
from valuation.maths.net.methods import method_checks
from valuation.maths.net.rollforward import FLOWS, accounts_at
from valuation.spec.datasets import DATASETS, MOVEMENT_LINES
from valuation.spec.fields import RECORD

_WAS = col("opening_sum_assured").is_not_null()


def held_columns(reserves: pl.DataFrame, method: str, prefix: str) -> pl.DataFrame:
    """One method's reserve by policy, as `<prefix>.<method>`, and its value before floors, as `...unfloored`."""
    return reserves.filter(col("method") == method).select(
        "policy_id",
        col("reserve").alias(f"{prefix}.{method}"),
        col("unfloored").alias(f"{prefix}.{method}.unfloored"),
    )


def empty_opening(methods: list[str]) -> pl.DataFrame:
    """The `opening` of `movement_rows` with no policy in it."""
    opening = pl.DataFrame(schema={name: RECORD[name] for name in OPENING_RECORD} | {"rejected": pl.Boolean()})
    reserves = pl.DataFrame(schema=DATASETS["reserves"])
    return pl.concat([opening, *(held_columns(reserves, name, "opening") for name in methods)], how="diagonal")


def _paths(policies: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The policies that the period touches: where each came from, where it went, and when."""
    maturity = end_of_cover()
    # An exit with no date is released at the opening date, so that no premium is invented for it.
    ran_out = col("status").is_in(["matured", "expired"]) & (maturity <= period.closing)
    undated = pl.when(ran_out).then(maturity).otherwise(period.opening)
    left_on = pl.when(has_left(period.closing)).then(col("exit_date").fill_null(undated))
    is_new = col("issue_date") > period.opening
    reason = col("standing")
    return (
        policies.with_columns(
            until=pl.min_horizontal(left_on, maturity, period.closing), standing=standing(period.closing)
        )
        .filter(_WAS | ((col("issue_date") <= period.closing) & (is_new | (col("until") > period.opening))))
        .with_columns(
            until=pl.max_horizontal("until", period.opening),
            came_from=pl.when(_WAS)
            .then(pl.lit("opening"))
            .when(is_new)
            .then(pl.lit("new_business"))
            .otherwise(pl.lit("reinstated")),
            went_to=pl.when(reason == "exited")
            .then("status")
            .otherwise(reason.replace({"in_force": "closing", "matured": "maturity"})),
            # An exit status hides that the policy was paid up; the opening record remembers.
            status=pl.when(has_left(period.closing) & (col("opening_status") == "paid_up"))
            .then("opening_status")
            .otherwise("status"),
        )
    )


def _rebased(paths: pl.DataFrame, opening: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """Flag altered records, and value their old data on the new basis at the opening date, where it can be."""
    both = opening.select(OPENING_RECORD).join(paths.select(*OPENING_RECORD, "basis"), on=POLICY_KEY, suffix="_new")
    altered = both.filter(is_altered("_new"))
    old = altered.select(*OPENING_RECORD, "basis")
    names = [f"rebased.{method}" for method in model.settings.net_methods]
    values = [pl.DataFrame(schema={"policy_id": pl.String, **dict.fromkeys(names, pl.Float64)})]
    if old.height and names:
        for batch in valued(refitted(old, model, method_checks(model.settings)), model):
            accounts = accounts_at(batch, [pl.lit(period.opening)], model.settings.interim)
            held = [at["held"].alias(name) for name, (at,) in zip(names, accounts.values(), strict=True)]
            values.append(batch.policies.select("policy_id", *held))
    return altered.select("policy_id", altered=pl.lit(True)).join(pl.concat(values), on="policy_id", how="left")


def _lines(method: str) -> dict[str, pl.Expr]:
    """The lines of a policy that is in the extract. `held` is at the opening date, and `held_end` at its last."""
    opening, opening_raw = col(f"opening.{method}"), col(f"opening.{method}.unfloored")
    closing, closing_raw = col(f"closing.{method}"), col(f"closing.{method}.unfloored")
    held = pl.when(col("went_to") == "not_yet_issued").then(0.0).otherwise("held")
    rebased = pl.when("altered").then(pl.coalesce(f"rebased.{method}", opening_raw)).otherwise(held)
    return {
        "opening": opening,
        "basis_change": rebased - opening_raw,
        # New business holds nothing before issue, unless it is already paid up.
        "policy_change": pl.when(_WAS).then(held - rebased).when(col("came_from") == "new_business").then(held),
        "reinstated": pl.when(col("came_from") == "reinstated").then(held),
        **{flow: col(f"{flow}_end") - col(flow) for flow in FLOWS},
        **{
            f"released_{exit}": pl.when(col("went_to") == exit).then(0.0 - col("held_end"))
            for exit in ("death", "surrender", "lapse", "maturity")
        },
        "floor_change": (closing - closing_raw).fill_null(0.0) - (opening - opening_raw).fill_null(0.0),
        "closing": closing,
    }


def _rows(policies: pl.DataFrame, method: str, lines: dict[str, pl.Expr]) -> pl.DataFrame:
    amounts = (lines.get(name, pl.lit(0.0)).fill_null(0.0).alias(name) for name in MOVEMENT_LINES)
    rows = policies.select("policy_id", pl.lit(method).alias("method"), *amounts, "currency", "is_renewal")
    # Added in one fixed order: `sum_horizontal` groups its terms by the number of threads.
    return rows.with_columns(unexplained=col("closing") - sum(map(col, MOVEMENT_LINES[:-2])))


def _rolled(batch: Batch, period: Period, interim: str) -> list[pl.DataFrame]:
    accounts = accounts_at(batch, [pl.lit(period.opening), col("until")], interim)
    return [
        _rows(
            batch.policies.hstack(start).hstack(end.select(pl.all().name.suffix("_end"))),
            method,
            _lines(method),
        )
        for method, (start, end) in accounts.items()
    ]


def _ended(opening: pl.DataFrame, period: Period) -> pl.DataFrame:
    """The opening records that no record carries on. Cover that was renewed ahead of its end is missing until then."""
    has_expired = col("renewed") & (end_of_cover() <= period.closing)
    went_to = pl.when(has_expired).then(pl.lit("maturity")).when("rejected").then(pl.lit("rejected"))
    return opening.filter(col("renewed") | col("begins").is_null()).with_columns(
        came_from=pl.lit("opening"),
        went_to=went_to.otherwise(pl.lit("missing")),
        opening_sum_assured="sum_assured",
        opening_policy_count="policy_count",
        is_renewal=False,
    )


def _expiring(ended: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """The paths of renewed cover to its end, where today's basis can value it. It keeps its basis, if that remains."""
    old, methods = ended.filter(went_to="maturity"), model.settings.net_methods
    if old.is_empty() or not methods:
        return old.clear()
    remains = col("opening.basis").is_in([basis.name for basis in model.settings.basis])
    old = old.with_columns(basis=pl.when(remains).then("opening.basis").otherwise("basis_now"))
    blank = (name for each in methods for name in (f"closing.{each}", f"closing.{each}.unfloored", f"rebased.{each}"))
    return refitted(old, model, method_checks(model.settings)).with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in blank),
        until=end_of_cover().clip(period.opening, period.closing),
        altered=False,
    )


def _released_at_opening(policies: pl.DataFrame, method: str) -> pl.DataFrame:
    """The lines of records that cannot be rolled forward."""
    opening = col(f"opening.{method}")
    ways = {"missing": "missing", "rejected": "rejected", "released_maturity": "maturity"}
    lines = {line: pl.when(col("went_to") == way).then(0.0 - opening) for line, way in ways.items()}
    return _rows(policies, method, {"opening": opening, **lines})


def movement_rows(
    batch: Batch, reserves: pl.DataFrame, opening: pl.DataFrame, model: Model, period: Period
) -> dict[str, pl.DataFrame]:
    """The `movement` and `policy_movement` rows.

    `opening` has the policies in force at the opening date: `OPENING_RECORD`, their `held_columns`, whether their
    row is now `rejected`, and the columns of `with_renewals`. A renewed policy has rows for its old cover, and rows
    marked `is_renewal` for its new.
    """
    policies, methods = batch.policies, model.settings.net_methods
    ended, renewed = _ended(opening, period), opening.filter("renewed")["policy_id"]
    opening = opening.filter(~col("renewed"))
    before = opening.select(
        *POLICY_KEY,
        col("^opening\\..*$"),
        opening_status="status",
        opening_sum_assured="sum_assured",
        opening_policy_count="policy_count",
    )
    paths = _paths(
        policies.select(*OPENING_RECORD, "basis", "exit_date", "paid_up", "start").join(
            before, on=POLICY_KEY, how="left", maintain_order="left"
        ),
        period,
    ).with_columns(is_renewal=col("policy_id").is_in(renewed.implode()))
    for extra in (
        _rebased(paths, opening, model, period),
        *(held_columns(reserves, name, "closing") for name in methods),
    ):
        paths = paths.join(extra, on="policy_id", how="left", maintain_order="left")
    expiring = _expiring(ended, model, period)
    gone = ended.join(expiring, on=POLICY_KEY, how="anti", maintain_order="left")
    rows = [pl.DataFrame(schema=DATASETS["movement"])]
    is_valued = col("paid_up") == (col("status") == "paid_up")  # the batch has the cell that it was in
    in_other_cells = (*valued(paths.filter(~is_valued), model), *valued(expiring, model))
    for each in (Batch(paths.filter(is_valued), batch.factors), *in_other_cells):
        rows += _rolled(each, period, model.settings.interim)
    kinds = opening.select(*POLICY_KEY, "plan", "product", premium_kind=premium_kind())
    counts = (
        frame.with_columns(latest_sum_assured="sum_assured", latest_policy_count="policy_count").select(
            list(DATASETS["policy_movement"])
        )
        for frame in (
            paths.drop("plan", "product").join(kinds, on=POLICY_KEY, how="left", maintain_order="left"),
            ended.with_columns(premium_kind=premium_kind()),
        )
    )
    return {
        "movement": pl.concat([*rows, *(_released_at_opening(gone, method) for method in methods)]),
        "policy_movement": pl.concat(counts),
    }
