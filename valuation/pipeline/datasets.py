"""The datasets that are made from valued policies: when each is written, its rows, and its control totals."""

from collections.abc import Iterator

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.engine.net.ledger import Indexed, ledger_rows, ledger_year, premium_rows
from valuation.engine.net.runoff import runoff_rows
from valuation.engine.vectors import starts
from valuation.errors import ValuationError
from valuation.ingest.portfolio.source import kept
from valuation.maths.gpv.reserves import with_plan_amounts
from valuation.messages import Message
from valuation.money import by_currency, show, total
from valuation.pipeline.dataset import Controls, Dataset, Part, Scope, Summed, totals_of
from valuation.spec.datasets import EXPOSURE_KEYS, GPV_MOVEMENT_LINES, datasets_of, own_columns, stored_name
from valuation.storage.manifest import SAMPLED_YEARS, Manifest, Total

# Every run


def _policies(part: Part) -> list[pl.DataFrame]:
    given = part.scope.settings.input
    own = (col(name).alias(stored_name(name, given.kept)) for name in own_columns(given.has_contracts))
    return [part.policies.select(*own, *(col(kept(name)).alias(name) for name in given.kept))]


def _ledger_totals(part: Part) -> list[Total]:
    batch = part.batch
    return [
        Total(measure=f"year {year}", currency=currency, method=method, amount=total(amounts))
        for currency, policies in by_currency(batch.policies.select("currency", "term", "cell", "sum_assured")).items()
        for year in SAMPLED_YEARS
        for method, amounts in ledger_year(policies, part.net, year).items()
    ]


def _premiums(part: Part) -> Iterator[Indexed]:
    yield from premium_rows(part.batch.policies, part.net)
    if part.gross:
        applied = part.gross.premiums["method_applied"]
        rows = part.gross.premiums.select(
            **dict.fromkeys(("first_year", "renewal", "level"), col("premium")),
            policy_id=pl.row_index().cast(pl.Int32),
            method=pl.lit(0, pl.Int32),
            method_applied=col("method_applied").rank("dense").cast(pl.Int32) - 1,
            modified_years=pl.lit(0, pl.Int32),
        )
        texts = {
            "policy_id": part.batch.policies["policy_id"],
            "method": pl.Series([GPV]),
            "method_applied": applied.unique().sort(),
        }
        yield Indexed(rows.to_dict(), texts)


def _gpv_totals(part: Part) -> list[Total]:
    if part.gross is None:
        return []
    policies = part.batch.policies.select("currency", "term", row=starts(col("term").cast(pl.Int64) + 1))
    years = {
        f"year {year}": policies.filter(col("term") >= year).select(
            "currency", method=pl.lit(GPV), amount=pl.lit(part.gross.ledger).gather(col("row") + year)
        )
        for year in SAMPLED_YEARS
    }
    return [
        each for name, rows in years.items() for each in totals_of(rows.drop_nulls().rename({"amount": name}), name)
    ]


POLICIES = Dataset(
    "policies",
    rows=_policies,
    controls=lambda run: {"policies": (run.rows("policies"), run.control_totals.accepted)},
)
PREMIUMS = Dataset(
    "premiums",
    rows=_premiums,
    controls=lambda run: {"premium rows": (run.rows("premiums"), run.control_totals.accepted * len(run.methods))},
)
LEDGER = Dataset(
    "ledger",
    rows=lambda part: ledger_rows(part.batch.policies, part.net, {GPV: part.gross.ledger} if part.gross else {}),
    totals=lambda part: [*_ledger_totals(part), *_gpv_totals(part)],
    controls=lambda run: {"ledger rows": (run.rows("ledger"), run.control_totals.ledger_rows)},
)


# A run with a valuation date


def _reserve_controls(run: Manifest) -> Controls:
    return {
        "reserve rows": (run.rows("reserves"), run.control_totals.standing.get("in_force", 0) * len(run.net_methods))
    }


RESERVES = Dataset(
    "reserves",
    rows=lambda part: [part.reserves],
    totals=lambda part: totals_of(part.reserves, "reserve"),
    controls=_reserve_controls,
)
PROJECTION = Dataset(
    "projection",
    rows=lambda part: [runoff_rows(part.in_force, part.net, part.on)],
    summed_by=("currency", "plan", "method", "date"),
)


# A gross premium valuation


def _gpv_rows(part: Part, name: str) -> list[pl.DataFrame]:
    assert part.gross
    return [part.gross.rows[name]]


def _gpv_controls(run: Manifest) -> Controls:
    controls = run.control_totals
    return {
        "gpv rows": (run.rows("gpv"), controls.standing.get("in_force", 0) if run.valuation_date else controls.accepted)
    }


def _conclude_plans(rows: pl.DataFrame, scope: Scope) -> Summed:
    assert scope.settings.gross
    rows = with_plan_amounts(rows, scope.settings.gross)
    base = rows.filter(col("scenario").is_null())
    reserves = base.select("currency", "reserve").rows() if scope.on else []
    return Summed(
        rows,
        [Total(measure="reserve", currency=currency, method=GPV, amount=amount) for currency, amount in reserves],
        [
            Message("book.warning.margins_lower_total", plan=plan, amount=show(-margin, currency))
            for currency, plan, margin in base.filter(col("margin") < 0).select("currency", "plan", "margin").rows()
        ],
    )


GPV_VALUES = Dataset("gpv", rows=lambda part: _gpv_rows(part, "gpv"), controls=_gpv_controls)
GPV_PLANS = Dataset(
    "gpv_plans",
    rows=lambda part: _gpv_rows(part, "gpv_plans"),
    summed_by=("scenario", "currency", "plan"),
    conclusion=_conclude_plans,
)
CASH_FLOWS = Dataset(
    "cash_flows",
    rows=lambda part: _gpv_rows(part, "cash_flows"),
    summed_by=("currency", "plan", "issue_year", "month"),
)
GPV_RUNOFF = Dataset(
    "gpv_runoff", rows=lambda part: _gpv_rows(part, "gpv_runoff"), summed_by=("currency", "plan", "date")
)


# A run that follows a previous one


def _adding_up(movement: pl.DataFrame, left_over: pl.Expr) -> list[pl.DataFrame]:
    size = pl.sum_horizontal(col(pl.Float64).abs())
    faulty = movement.filter(left_over.abs() > 0.005).filter(left_over.abs() > 1e-9 * size + 0.005)
    if faulty.height:
        raise ValuationError(Message("control.movement", policy=faulty["policy_id"][0]))
    return [movement]


def _movement_controls(run: Manifest) -> Controls:
    """The movement begins at the previous run's reserves, and ends at this one's."""
    return {
        "opening reserves": (run.net_totals("opening"), run.brought_forward),
        "closing reserves": (run.net_totals("closing"), run.net_totals("reserve")),
        "movement rows": (run.rows("movement"), run.rows("policy_movement") * len(run.net_methods)),
    }


def _gpv_movement_controls(run: Manifest) -> Controls:
    assert run.previous and run.previous.gpv_of_policies is not None
    opening = {
        currency: amount for (currency, method), amount in run.totals("opening").items() if method == GPV and amount
    }
    return {
        "opening gpv": (
            opening,
            {currency: amount for currency, amount in run.previous.gpv_of_policies.items() if amount},
        )
    }


MOVEMENT = Dataset(
    "movement",
    rows=lambda part: _adding_up(part.moved["movement"], col("unexplained")),
    totals=lambda part: totals_of(part.moved["movement"], "opening", "closing"),
    controls=_movement_controls,
)
POLICY_MOVEMENT = Dataset("policy_movement", rows=lambda part: [part.moved["policy_movement"]])
GPV_MOVEMENT = Dataset(
    "gpv_movement",
    rows=lambda part: _adding_up(part.moved_gross.rows, col("closing") - pl.sum_horizontal(GPV_MOVEMENT_LINES[:-1])),
    totals=lambda part: totals_of(part.moved_gross.rows.with_columns(method=pl.lit(GPV)), "opening", "closing"),
    controls=_gpv_movement_controls,
)
EXPERIENCE = Dataset("experience", rows=lambda part: [part.moved_gross.experience], summed_by=("currency", "plan"))
EXPOSURE = Dataset("exposure", rows=lambda part: [part.exposed.rows], summed_by=EXPOSURE_KEYS)


VALUED = (
    POLICIES,
    PREMIUMS,
    LEDGER,
    RESERVES,
    PROJECTION,
    GPV_VALUES,
    GPV_PLANS,
    CASH_FLOWS,
    GPV_RUNOFF,
    MOVEMENT,
    POLICY_MOVEMENT,
    GPV_MOVEMENT,
    EXPERIENCE,
    EXPOSURE,
)


def written(scope: Scope) -> list[Dataset]:
    return [dataset for dataset in VALUED if dataset.name in datasets_of(scope.features)]
