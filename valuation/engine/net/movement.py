"""Pairs each policy with its opening record, and values both for the lines of maths/net/movement.py."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl
from polars import col

from valuation.engine.cells import batches
from valuation.engine.fit import refitted
from valuation.engine.model import Model
from valuation.engine.net.values import MethodValues, NetValues
from valuation.maths.contract.benefits import premium_kind
from valuation.maths.contract.dates import end_of_cover, position
from valuation.maths.contract.parts import IS_PAID_UP, lost_a_life
from valuation.maths.contract.period import OPENING_RECORD, POLICY_KEY, Period, is_altered, remaining_basis
from valuation.maths.contract.renewals import RENEWS, left_by
from valuation.maths.net import movement
from valuation.maths.net.interim import accrued
from valuation.maths.net.methods import method_checks
from valuation.maths.net.payments import inside_year
from valuation.spec.datasets import DATASETS, MOVEMENT_LINES
from valuation.spec.fields import ALTERS_POLICY

_ROW_KEYS = ("policy_id", "method", "currency", "is_renewal")


def held_columns(reserves: pl.DataFrame, method: str, prefix: str) -> pl.DataFrame:
    """One method's reserve by policy, as `<prefix>.<method>`, and its value before floors, as `...unfloored`."""
    return reserves.filter(col("method") == method).select(
        "policy_id",
        col("reserve").alias(f"{prefix}.{method}"),
        col("unfloored").alias(f"{prefix}.{method}.unfloored"),
    )


def empty_opening(methods: list[str]) -> pl.DataFrame:
    """The `opening` of `movement_rows` with no policy in it."""
    opening = pl.DataFrame(
        schema={name: DATASETS["policies"][name] for name in OPENING_RECORD} | {"rejected": pl.Boolean()}
    )
    reserves = pl.DataFrame(schema=DATASETS["reserves"])
    return pl.concat([opening, *(held_columns(reserves, name, "opening") for name in methods)], how="diagonal")


def _account_inputs(method: MethodValues, has_annuities: bool) -> pl.DataFrame:
    """What `movement.account` reads, for every cell and year. Each flow is totalled from issue to the anniversary t."""
    years = method.whole_years.with_columns(
        year_interest=movement.tabular_interest(), year_cost=movement.tabular_cost()
    )

    def including_t(flow: str) -> pl.Series:
        totals = years[flow].to_numpy().reshape(-1, method.premiums.height).copy()
        for before, now in pairwise(totals):  # several times quicker than `cumsum` down the columns
            now += before
        return pl.Series(totals.ravel())

    totals = years.select(
        *("unfloored", "unfloored_initial", "unfloored_final", "year_interest", "year_cost"),
        premiums_to_t=including_t("net_premium"),
        stages_to_t=including_t("stage_paid"),
        interest_to_t=including_t("year_interest") - years["year_interest"],
        cost_to_t=including_t("year_cost") - years["year_cost"],
    )
    if not has_annuities:
        return totals
    years = years.with_columns(inside_year=inside_year())
    inside_to_t = including_t("inside_year") - years["inside_year"]
    return totals.with_columns(*years.select("inside_year", "payment", "payments_a_year"), inside_to_t=inside_to_t)


def _accounts(policies: pl.DataFrame, values: NetValues, *dates: pl.Expr) -> Iterator[tuple[str, list[pl.DataFrame]]]:
    """Each method, with the policies' `movement.account` at each date."""
    interim = values.model.settings.interim
    positions = [position(policies, on, interim).with_columns(policies["sum_assured"]) for on in dates]
    rows = [values.rows(policies["cell"], at["duration"].clip(0)) for at in positions]
    nothing = dict.fromkeys(("accrued", "inside_year", "inside_to_t"), pl.lit(0.0))
    of_payments = {"accrued": accrued(interim)} if values.has_annuities else nothing
    for name, method in values.methods.items():
        inputs = _account_inputs(method, values.has_annuities)
        at_dates = (at.hstack(inputs[row]) for at, row in zip(positions, rows, strict=True))
        yield name, [each.with_columns(**of_payments).select(**movement.account()) for each in at_dates]


def _valued(policies: pl.DataFrame, model: Model) -> Iterator[tuple[pl.DataFrame, NetValues]]:
    """Records that are not in the cells of the batch in hand."""
    return ((batch.policies, NetValues(batch.cells, model)) for batch in batches(policies, model))


def _rebased(paths: pl.DataFrame, opening: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """Flag altered records, and value their old data on the new basis at the opening date, where it can be."""
    now = paths.select(col(*ALTERS_POLICY, "status", "alive").name.suffix("_new"), "basis", "opening_row")
    both = now.hstack(opening.select(OPENING_RECORD)[paths["opening_row"]])
    altered = both.filter(col("opening_row").is_not_null() & (is_altered("_new") | (col("alive") != col("alive_new"))))
    old = altered.select(*OPENING_RECORD, "basis")
    names = [f"rebased.{method}" for method in model.settings.net_methods]
    frames = [pl.DataFrame(schema={"policy_id": pl.String, **dict.fromkeys(names, pl.Float64)})]
    if old.height:
        for policies, values in _valued(refitted(old, model, method_checks(model.settings)), model):
            accounts = _accounts(policies, values, pl.lit(period.opening))
            held = {f"rebased.{method}": account["held"] for method, (account,) in accounts}
            frames.append(policies.select("policy_id", **held))
    flagged = altered.select("policy_id", "opening_row", altered=pl.lit(True))
    return flagged.join(pl.concat(frames), on="policy_id", how="left").drop("policy_id")


def _closing(reserves: pl.DataFrame, methods: list[str]) -> pl.DataFrame:
    """The `held_columns` of all the methods. `reserve_rows` gives the same policies for each method in turn."""
    count = reserves.height // len(methods)
    held = (held_columns(reserves.slice(place * count, count), name, "closing") for place, name in enumerate(methods))
    return reserves.select("policy_id")[:count].hstack([column for each in held for column in each.drop("policy_id")])


def _expiring(ended: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """The paths of renewed cover to its end, where today's basis can value it. It keeps its basis, if that remains."""
    old, methods = ended.filter(went_to="maturity"), model.settings.net_methods
    if old.is_empty():
        return old.clear()
    old = old.with_columns(basis=remaining_basis([basis.name for basis in model.settings.basis]))
    blank = (name for each in methods for name in (f"closing.{each}", f"closing.{each}.unfloored", f"rebased.{each}"))
    return refitted(old, model, method_checks(model.settings)).with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in blank),
        until=end_of_cover().clip(period.opening, period.closing),
        altered=False,
        since=period.opening,
        follows_death=False,
    )


def _rows(policies: pl.DataFrame, method: str, lines: dict[str, pl.Expr]) -> pl.DataFrame:
    amounts = (lines.get(name, pl.lit(0.0)).fill_null(0.0).alias(name) for name in MOVEMENT_LINES)
    rows = policies.select("policy_id", pl.lit(method).alias("method"), *amounts, "currency", "is_renewal")
    return rows.with_columns(unexplained=movement.unexplained())


def _rolled(policies: pl.DataFrame, values: NetValues) -> Iterator[pl.DataFrame]:
    for method, (start, end) in _accounts(policies, values, col("since"), col("until")):
        both = policies.hstack(start).hstack(end.select(pl.all().name.suffix("_end")))
        yield _rows(both, method, movement.rolled_lines(method))


def _before_death(paths: pl.DataFrame, opening: pl.DataFrame, model: Model, period: Period) -> pl.DataFrame:
    """Of paths that outlived a death, the record as it was until then, where today's basis can value it."""
    paths = paths.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in paths.columns if name.startswith("closing.")),
        until=movement.day_of_death(period),
        alive_after="alive",
        alive=movement.earlier_alive(),
        went_to=pl.lit("death"),
        altered=False,
    )
    new = paths.filter(col("opening_row").is_null()).with_columns(status=pl.lit("in_force"))
    old = paths.filter(col("opening_row").is_not_null())
    if old.height:
        old = refitted(old.with_columns(opening.select(OPENING_RECORD)[old["opening_row"]]), model, [])
    return pl.concat([new, old.select(new.columns)], how="vertical_relaxed")


def _after_death(paths: pl.DataFrame, before: pl.DataFrame, model: Model) -> pl.DataFrame:
    """The rest of those paths. Each opens on the day of the death, with its old record's value in its new state."""
    found = []
    for records, values in _valued(before.with_columns(alive="alive_after"), model):
        held = {
            name: account["held"]
            for method, (account,) in _accounts(records, values, col("until"))
            for name in (f"opening.{method}", f"opening.{method}.unfloored", f"rebased.{method}")
        }
        found.append(records.select("policy_id", since="until", opening_sum_assured="sum_assured", **held))
    opened = pl.concat(found)
    rest = paths.drop(opened.columns[1:]).join(opened, on="policy_id", maintain_order="left")
    return rest.with_columns(came_from=pl.lit("opening"), altered=True, follows_death=True)


def _rolled_apart(paths: pl.DataFrame, model: Model) -> Iterator[pl.DataFrame]:
    for each, values in _valued(paths, model):
        yield from _rolled(each, values)


def _lines(
    paths: pl.DataFrame,
    ended: pl.DataFrame,
    values: NetValues,
    reserves: pl.DataFrame,
    opening: pl.DataFrame,
    period: Period,
) -> Iterator[pl.DataFrame]:
    """The `movement` rows, of the policies that are rolled forward and then of the opening records that are not."""
    model, methods = values.model, list(values.methods)
    paths = paths.join(_rebased(paths, opening, model, period), on="opening_row", how="left", maintain_order="left")
    paths = paths.join(_closing(reserves, methods), on="policy_id", how="left", maintain_order="left")
    expiring = _expiring(ended, model, period)
    if paths["alive"].count():
        before = _before_death(paths.filter(lost_a_life(movement.earlier_alive())), opening, model, period)
        if before.height:
            stretches = (before, _after_death(paths, before, model))
            rows = pl.concat(rows for each in stretches for rows in _rolled_apart(each, model))
            yield rows.group_by(_ROW_KEYS, maintain_order=True).sum().select(rows.columns)
            paths = paths.join(before, on="policy_id", how="anti", maintain_order="left")
    # A record that has left may have taken its status or its `alive` from the opening one.
    is_in_its_cell = (col("paid_up") == IS_PAID_UP) & col("alive").eq_missing(col("cell_alive"))
    yield from _rolled(paths.filter(is_in_its_cell), values)
    for others in (paths.filter(~is_in_its_cell), expiring):
        yield from _rolled_apart(others, model)
    gone = ended.join(expiring, on=POLICY_KEY, how="anti", maintain_order="left")
    yield from (_rows(gone, method, movement.released_lines(method)) for method in methods)


def movement_rows(
    policies: pl.DataFrame, values: NetValues, reserves: pl.DataFrame, opening: pl.DataFrame, period: Period
) -> dict[str, pl.DataFrame]:
    """The `movement` and `policy_movement` rows.

    `opening` has the policies in force at the opening date: `OPENING_RECORD`, their `held_columns`, whether their
    row is now `rejected`, and the columns of `with_renewals`. A renewed policy has rows for its old cover, and rows
    marked `is_renewal` for its new.
    """
    ended, renewed = movement.ended_records(opening, period), opening.filter("renewed")["policy_id"]
    opening = opening.filter(~col("renewed"))
    carried_on = opening.select("row_now", opening_row=pl.row_index()).drop_nulls()
    opening_row = pl.repeat(None, policies.height, dtype=pl.UInt32, eager=True).scatter(*carried_on)
    before = opening.select(
        col("^opening\\..*$"),
        opening_status="status",
        opening_alive="alive",
        opening_sum_assured="sum_assured",
        opening_policy_count="policy_count",
    )
    now = policies.select(
        *(*OPENING_RECORD, "basis", "exit_date", "death_date", "first_issue_date", "paid_up", "cell"),
        cell_alive="alive",
        opening_row=opening_row,
        is_renewal=col("policy_id").is_in(renewed.implode()),
    ).hstack(before[opening_row])
    if now["first_issue_date"].count():
        now = now.filter(~(RENEWS & left_by(period.opening)) | col("is_renewal") | col("opening_row").is_not_null())
    paths = movement.paths(now, period)
    rows = _lines(paths, ended, values, reserves, opening, period) if values.methods else ()
    kinds = opening.select("plan", "product", premium_kind=premium_kind())[paths["opening_row"]]
    counts = (
        frame.with_columns(latest_sum_assured="sum_assured", latest_policy_count="policy_count").select(
            list(DATASETS["policy_movement"])
        )
        for frame in (
            paths.drop("plan", "product").hstack(kinds),
            ended.with_columns(premium_kind=premium_kind()),
        )
    )
    return {
        "movement": pl.concat([pl.DataFrame(schema=DATASETS["movement"]), *rows]),
        "policy_movement": pl.concat(counts),
    }
