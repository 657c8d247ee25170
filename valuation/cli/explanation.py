"""`valuation explain`: enough figures and formulas to redo one policy's calculation on a calculator."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from valuation.analysis.explain import Explanation, Traced, explain, fackler_k, fackler_u
from valuation.basis.write import as_value
from valuation.cli import console
from valuation.cli.query import refuse_output
from valuation.cli.voice import Voice
from valuation.errors import InputError
from valuation.ingest.tables.mortality_tables import describe_mortality
from valuation.spec.datasets import GPV_DATASETS, GPV_MOVEMENT_LINES, MOVEMENT_LINES
from valuation.spec.fields import RECORD
from valuation.storage.run_folder import Run

AMOUNT, RATE, FACTOR = "z,.2f", ".10f", ".9f"
_ALWAYS = ("step", "claims", "fractional_ages")


def _cell(voice: Voice, value: object, form: str) -> str:
    return voice.number(value, form) if isinstance(value, int | float) else format(value, form)


def _figures_table(
    voice: Voice, title: str, formulas: list[str], rows: pl.DataFrame, columns: dict[str, tuple[pl.Expr | str, str]]
) -> None:
    """`columns` has each heading's values and their format."""
    voice.heading(title, formulas)
    values = rows.select(**{heading: expression for heading, (expression, _) in columns.items()})
    forms = [form for _, form in columns.values()]
    cells = [
        ["" if cell is None else _cell(voice, cell, form) for cell, form in zip(row, forms, strict=True)]
        for row in values.rows()
    ]
    console.table([voice.name("heading", heading) for heading in columns], cells)


def _lines_table(
    voice: Voice, headings: list[str], lines: dict[str, Iterable[float]], title: str | None = None
) -> None:
    """Named lines, with an amount under each of the headings."""
    rows = [[voice.name("line", line), *(voice.number(each, AMOUNT) for each in lines[line])] for line in lines]
    console.table([voice.name("heading", each) for each in ("line", *headings)], rows, title and voice(title))


def _shown(voice: Voice, column: str, value: Any) -> str:
    if isinstance(value, float):
        return voice.number(value, ",.2f" if abs(value) >= 100 else "g")
    return voice.name(column.removesuffix("_2"), str(value))


def _record(voice: Voice, found: Explanation) -> None:
    record, settings = found.record, found.model.settings
    console.say(voice(f"Policy {record['policy_id']}, from {record['source_file']} row {record['source_row']}"), "bold")
    names = [*list(RECORD)[1:], "contract_id", "new_jersey_eligible"]
    console.facts(
        [
            (voice.name("column", name), _shown(voice, name, record[name]))
            for name in names
            if record.get(name) is not None
        ]
    )
    basis = next(each for each in settings.basis if each.name == record["basis"])
    cell = found.factors.cells.row(0, named=True)
    claims = voice.name("claims", basis.claims)
    lines = [
        ("mortality", describe_mortality(basis.mortality)),
        ("interest", voice(f"i = {basis.interest * 100:g}%, v = {cell['v']:.10f}")),
        ("claims", voice(f"{claims}, which multiplies death benefits by {cell['claims_factor']:.10g}")),
    ]
    others = basis.model_dump(exclude={"name", "mortality", "interest", "claims", "where"}, exclude_defaults=True)
    if cell["shape"]:
        others |= settings.plans[cell["shape"]].model_dump(
            include={"death_benefit", "survival_benefit", "loan_interest", "loan_repayments", "premium_refund"},
            exclude_defaults=True,
        )
    console.heading(f"Basis {basis.name}")
    lines = [(voice.name("heading", label), text) for label, text in lines]
    console.facts([*lines, *((key, str(value)) for key, value in others.items())])


def _mortality(voice: Voice, found: Explanation) -> None:
    commutation = {"l": "lx", "D": "comm_d", "N": "comm_n", "C": "comm_c", "M": "comm_m"}
    for number, life in enumerate(found.lives, start=1):
        _figures_table(
            voice,
            f"Mortality and commutation values, life {number}",
            ["q includes any rating and selection. l, D, N, C and M are those of the basis's ultimate table."],
            life,
            {
                "t": ("t", "d"),
                "age": ("age", "d"),
                "q": ("q", RATE),
                **{key: (name, ",.4f") for key, name in commutation.items()},
            },
        )


def _benefit_notes(found: Explanation) -> Iterator[str]:
    """What a broken year, a loan or a refund does to q, v, b and s."""
    record, cell = found.record, found.factors.cells.row(0, named=True)
    if months := record["term_months"] % 12:
        last = found.factors.years.row(record["term"] - 1, named=True)
        yield (
            f"The last year has {months} month(s), f = {months}/12. In it q is f times the table's, "
            f"i is (1 + i)^f - 1 = {last['interest']:{RATE}} and v = {last['v']:{RATE}}."
        )
    if (rate := cell["loan_rate"]) is not None:
        if found.model.settings.plans[cell["shape"]].loan_repayments == "monthly":
            yield (
                f"b is the year's mean of the balances a(M - j) / a(M), for M = {record['term_months']} months at "
                f"{rate * 100:g}% / 12."
            )
        else:
            yield f"b is the balance a(n - t) / a(n) of a loan repaid yearly at {rate * 100:g}%."
    if cell["refunded_premium"] is not None:
        yield (
            "The refund adds on_death G min(t + 1, m) to b, and at_end G m to the last s. G = "
            f"{record['gross_premium']:{AMOUNT}}."
        )


def _values(voice: Voice, found: Explanation) -> None:
    amount, running = found.record["sum_assured"], col("t") < col("term")
    survives = running & (col("q") < 1)
    two_lives = {"joint_life": ["tp = tp(1) tp(2)"], "last_survivor": ["tp = tp(1) + tp(2) - tp(1) tp(2)"]}
    _figures_table(
        voice,
        "Benefits and annuities",
        [
            *two_lives.get(found.record["lives"], []),
            "b is paid on death in year t+1, and s on survival to t.",
            *_benefit_notes(found),
            "B(t) = s + v (q b + p B(t+1)).   a(t) = 1 + v p a(t+1) while premiums are due.",
        ],
        found.factors.years,
        {
            "t": ("t", "d"),
            "q": (pl.when(running).then("q"), RATE),
            "tp": ("survival", RATE),
            "b": (col("death_benefit") * amount, AMOUNT),
            "s": (col("survival_benefit") * amount, AMOUNT),
            "B(t)": (col("benefit_value") * amount, AMOUNT),
            "a(t)": ("annuity", FACTOR),
        },
    )
    _figures_table(
        voice,
        "Fackler's factors",
        ["u = (1 + i) / p.   k = q b / p.   V(t+1) = (V(t) - s + premium) u - k, before any floor."],
        found.factors.years.filter(survives),
        {"t": ("t", "d"), "u": (fackler_u(), FACTOR), "k": (fackler_k() * amount, AMOUNT)},
    )


def _methods(voice: Voice, found: Explanation) -> None:
    amount, cell, years = (
        found.record["sum_assured"],
        found.factors.cells.row(0, named=True),
        found.factors.years,
    )
    yardsticks = {
        "P = B(0) / a(0)": "level",
        "c = v q b, year 1": "first_year_cost",
        "Whole life premium": "whole_life_premium",
        "20-pay life premium": "twenty_pay_premium",
        "19-pay life premium at time 1": "nineteen_pay_premium",
    }
    voice.heading("Premiums")
    console.facts(
        [
            (voice(label), voice.number(cell[name] * amount, AMOUNT))
            for label, name in yardsticks.items()
            if cell[name] is not None
        ]
    )
    for name, method in found.factors.methods.items():
        rule = method.premiums.row(0, named=True)
        alpha, beta, level = (format(rule[key] * amount, AMOUNT) for key in ("first_year", "renewal", "level"))
        upkeep = (
            f", plus the value of {rule['upkeep'] * amount:{AMOUNT}} a year after premiums end"
            if rule["upkeep"]
            else ""
        )
        formula = f"V(t) = B(t) - P a(t) - (beta - P) modified a(t){upkeep}, from t = 1."
        if cell["paid_up"]:
            formula = f"V(t) = B(t){upkeep.replace('after premiums end', 'to the end of the term')}."
        columns: dict[str, tuple[pl.Expr | str, str]] = {
            "t": ("t", "d"),
            "premium": (col("net_premium") * amount, AMOUNT),
            "modified a(t)": ("modified_annuity", FACTOR),
            "V(t)": (col("reserve") * amount, AMOUNT),
        }
        if not method.years["reserve"].equals(method.years["unfloored"]):
            columns["before its floor"] = (col("unfloored") * amount, AMOUNT)
        _figures_table(
            voice,
            f"Reserve: {name}" + ("" if rule["method_applied"] == name else f" (applied: {rule['method_applied']})"),
            [
                f"alpha = {alpha}, beta = {beta}, modified years = {rule['modified_years']}, P = {level}",
                formula,
            ],
            years.select("t").hstack(method.years),
            columns,
        )


def _at_date(voice: Voice, found: Explanation) -> None:
    timing, reserves = found.timing, found.stored["reserves"]
    title = f"At {timing['on']}"
    if reserves.is_empty():
        voice.heading(title, [f"Not in force ({timing['standing'].replace('_', ' ')}), so it holds no reserve."])
        return
    t, h = reserves.select("duration", "fraction").row(0)
    days = f"{(timing['on'] - timing['last']).days} / {(timing['next'] - timing['last']).days} days"
    paid = found.factors.years["survival_benefit"][t] * found.record["sum_assured"]
    amounts = {"V(t)": "terminal_start", "premium": "net_premium", "V(t+1)": "terminal_end"}
    amounts |= {name: name for name in ("calculated", "reserve", "deferred_premium", "deficiency")}
    _figures_table(
        voice,
        title,
        [
            f"t = {t}, in the policy year from {timing['last']} to {timing['next']}. s = {paid:{AMOUNT}}.",
            f"h = {'1/2 (mean reserves)' if found.model.settings.interim == 'mean' else days} = {h:{RATE}}",
            "calculated = (1 - h) (V(t) - s + premium) + h V(t+1).   reserve = max(calculated, 0, cash value).",
        ],
        reserves,
        {"method": ("method", "s"), **{heading: (name, AMOUNT) for heading, name in amounts.items()}},
    )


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
    _figures_table(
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
    _figures_table(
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


def _projection(voice: Voice, found: Traced, row: dict[str, Any]) -> None:
    _assumptions(voice, found)
    _steps(voice, found)
    voice.heading("Reserve: gpv", ["The present values are on best estimates. best_estimate = outgo less premiums."])
    amounts = [name for name, kind in GPV_DATASETS["gpv"].items() if kind == pl.Float64 and row[name] is not None]
    _lines_table(voice, ["amount"], {name: [row[name]] for name in amounts})


def show(folder: Path, policy_id: str, lang: str = "en") -> None:
    found, voice = explain(Run.open(folder), policy_id), Voice(lang)
    for section in (_record, _mortality, _values, _methods) if found.factors.methods else (_record,):
        section(voice, found)
    if found.timing and (found.factors.methods or not found.gross):
        _at_date(voice, found)
    if found.gross:
        _projection(voice, found.gross, found.stored["gpv"].row(0, named=True))
    if "movement" in found.stored and (movement := found.stored["movement"]).height:
        is_new = movement.get_column("is_renewal", default=pl.repeat(False, movement.height, eager=True))
        for title, rows in (
            ("Movement", movement.filter(~is_new)),
            ("Movement of the renewal", movement.filter(is_new)),
        ):
            if rows.height:
                _lines_table(voice, list(rows["method"]), {line: rows[line] for line in MOVEMENT_LINES}, title)
    if "gpv_movement" in found.stored and (movement := found.stored["gpv_movement"]).height:
        _lines_table(voice, ["gpv"], {line: movement[line] for line in GPV_MOVEMENT_LINES}, "Movement")
    if not found.agrees_with_ledger:
        voice.warn(["this calculation differs from the run's ledger. The run was changed, or made by another version."])


def save(folder: Path, policy_id: str, output: Path, lang: str) -> None:
    from valuation.analysis.live.book import write_workbook  # loads a spreadsheet engine

    if output.suffix.lower() != ".xlsx":
        raise InputError("--output must end in .xlsx.")
    run = Run.open(folder)
    refuse_output(output, [run])
    origin = f"{run.folder.name} ({run.manifest.fingerprint[:12]})"
    agrees = write_workbook(explain(run, policy_id), output, origin, lang)
    console.tell(f"Wrote {output}")
    if not agrees:
        console.warn(["the workbook's formulas differ from the run's figures. Its first sheet shows where."])
