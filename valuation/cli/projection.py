"""The gross premium part of `valuation explain`."""

from typing import Any

import polars as pl
from polars import col

from valuation.analysis.trace import Traced
from valuation.basis.write import as_value
from valuation.cli import console
from valuation.cli.figures import AMOUNT, FACTOR, RATE, lines_table, table
from valuation.cli.voice import Voice
from valuation.spec.datasets import GPV_DATASETS

_ALWAYS = ("step", "claims", "fractional_ages")


def _assumptions(voice: Voice, found: Traced) -> None:
    basis, years = found.basis, found.projection.years
    given = {key: getattr(basis, key) for key in _ALWAYS} | basis.stored()
    voice.heading(f"Gross premium basis {basis.name}")
    console.facts([(key, as_value(value)) for key, value in given.items() if key not in ("name", "where")])
    rates = {"q": "q_1", "q, life 2": "q_2", "scale": "mortality_scale", "lapse": "lapse", "commission": "commission"}
    rates |= {"surrender, start": "surrender_start", "surrender, end": "surrender_end"}
    rates |= {"upkeep of premium": "upkeep_of_premium", "upkeep of sum": "upkeep_of_sum_assured"}
    columns: dict[str, tuple[pl.Expr | str, str]] = {"year": (col("t") + 1, "d")}
    columns |= {heading: (name, ".8f") for heading, name in rates.items() if years[name].abs().sum()}
    table(
        voice,
        "Best estimates by policy year",
        [
            "q is the table's, before its scale, the rating and any margin. Surrender values are per unit of sum "
            "assured."
        ],
        years.filter(col("t") < col("term"), col("t") >= found.steps["step"][0] // basis.steps_a_year),
        columns | {"upkeep per policy": ("upkeep_per_policy", AMOUNT)},
    )


def _steps(voice: Voice, found: Traced) -> None:
    gone, premium = (
        found.projection.records[0]["gone"],
        "none" if found.premium is None else format(found.premium, AMOUNT),
    )
    amounts = {"premium": "premium", "commission": "commission", "expenses": "expense", "survival": "survival"}
    amounts |= {"deaths": "death", "claim expense": "claim_cost", "surrenders": "surrender", "maturity": "maturity"}
    table(
        voice,
        "The projection, with margins",
        [
            f"Premium a year: {premium}."
            + (
                f" A share h = {gone:{RATE}} of the first step has gone, and its start is past."
                if found.projection.on
                else ""
            ),
            "l is the chance of being in force at the step's start, and the next l is l (1 - q) (1 - w).",
            "Amounts are expected ones for l = 1. Deaths fall at D claims, surrenders and maturity at D end.",
            "value = l (outgo less premium, each times its D). The values add up to `calculated`.",
        ],
        found.steps,
        {
            "step": ("step", "d"),
            "from": ("begins", ""),
            "l": ("in_force", FACTOR),
            "q": ("q", RATE),
            "w": ("w", RATE),
            **{heading: (name, AMOUNT) for heading, name in amounts.items() if found.steps[name].abs().sum()},
            **{f"D {when}": (f"at_{when}", FACTOR) for when in ("start", "claims", "end")},
            "value": ("present_value", AMOUNT),
        },
    )


def show_projection(voice: Voice, found: Traced, row: dict[str, Any]) -> None:
    _assumptions(voice, found)
    _steps(voice, found)
    voice.heading("Reserve: gpv", ["The present values are on best estimates. best_estimate = outgo less premiums."])
    amounts = [name for name, kind in GPV_DATASETS["gpv"].items() if kind == pl.Float64 and row[name] is not None]
    lines_table(voice, ["amount"], {name: [row[name]] for name in amounts})
