"""`valuation explain`: enough figures and formulas to redo one policy's calculation on a calculator."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from valuation.analysis.explain import Explanation, explain, fackler_k, fackler_u
from valuation.basis.gpv import GPV
from valuation.basis.plans import Plan
from valuation.basis.write import as_value
from valuation.cli import console
from valuation.cli.query import refuse_output
from valuation.engine.gpv.trace import Traced
from valuation.errors import InputError
from valuation.ingest.tables.life_table import describe_mortality
from valuation.maths.gpv.step import Amounts
from valuation.maths.gpv.timing import price_level
from valuation.maths.net import payments
from valuation.maths.net.methods import METHODS
from valuation.messages import Message
from valuation.messages.translator import Translator, entries
from valuation.reports.summary import standing_name
from valuation.spec.assumptions import BY_YEAR, CONVENTIONS
from valuation.spec.datasets import DATASET_SPECS, GPV_MOVEMENT_LINES, MOVEMENT_LINES
from valuation.spec.fields import RECORD, code_label
from valuation.storage.run_folder import Run

AMOUNT, RATE, FACTOR = "z,.2f", ".10f", ".9f"
_BENEFIT_KEYS = {"death_benefit", "survival_benefit", "certain_benefit", "premium_refund", "annuity", "event"}
_BENEFIT_KEYS |= {"loan_interest", "loan_repayments"}


def _cell(say: Translator, value: object, form: str) -> str:
    return say.number(value, form) if isinstance(value, int | float) else format(value, form)


def _heading(say: Translator, name: str) -> str:
    """A name that the catalogue has no heading for is a symbol or a code, which is the same in every language."""
    return say(f"explain.heading.{name}") if name in entries("explain.heading") else name


def _figures_table(
    say: Translator, title: str, formulas: list[str], rows: pl.DataFrame, columns: dict[str, tuple[pl.Expr | str, str]]
) -> None:
    """`columns` has each heading's values and their format."""
    console.heading(title, formulas)
    values = rows.select(**{heading: expression for heading, (expression, _) in columns.items()})
    forms = [form for _, form in columns.values()]
    cells = [
        ["" if cell is None else _cell(say, cell, form) for cell, form in zip(row, forms, strict=True)]
        for row in values.rows()
    ]
    console.table([_heading(say, heading) for heading in columns], cells)


def _lines_table(
    say: Translator, headings: list[str], lines: dict[str, Iterable[float]], title: str | None = None
) -> None:
    """Named lines, with an amount under each of the headings."""
    rows = [[say.code(line), *(say.number(each, AMOUNT) for each in lines[line])] for line in lines]
    console.table([_heading(say, each) for each in ("line", *headings)], rows, title)


def _shown(say: Translator, column: str, value: Any) -> str:
    if isinstance(value, float):
        return say.number(value, ",.2f" if abs(value) >= 100 else "g")
    if isinstance(value, bool):
        return say.code(str(value), "yes" if value else "no")
    label = code_label(column, value) if isinstance(value, str) else ""
    return say.code(value, label) if label else str(value)


def _setting(say: Translator, key: str, text: str) -> tuple[str, str]:
    """A setting and its value, as the basis file has them."""
    return say.named(key, "setting"), say.named(text, "typed")


def _terms(say: Translator, found: Explanation) -> Iterator[str]:
    """In words, what an annuity, a certain benefit or a rider pays."""
    plan, record = found.plan, found.record
    if annuity := plan.annuity:
        amount, start = record["sum_assured"], found.factors.cells["deferral"].item()
        yield say("first_annuity", amount=amount)
        yield say(f"in_{annuity.timing}", payments=annuity.frequency, each=amount / annuity.frequency, start=start)
        yield say("for_life" if record["is_life_annuity"] else "for_term", term=record["term"])
        if annuity.escalation:
            yield say("escalation", percent=100 * annuity.escalation)
        if annuity.guaranteed:
            yield say("guarantee", years=annuity.guaranteed)
        if "second" in found.factors.parts:
            yield say("spouse", percent=100 * annuity.spouse)
    if plan.certain_benefit:
        yield say("certain_benefits")
    if "first" not in found.factors.parts:
        yield say("first_is_dead")
    if plan.event:
        yield say(f"event_{plan.event}")


def _record(say: Translator, found: Explanation) -> None:
    record, basis = found.record, found.basis
    console.line(
        say("record", policy=record["policy_id"], file=record["source_file"], row=record["source_row"]), "bold"
    )
    names = [*list(RECORD)[1:], "first_issue_date", "contract_id"]
    names += ["new_jersey_eligible"] if "new_jersey" in found.model.settings.methods else []
    console.facts([(say.code(name), _shown(say, name, record[name])) for name in names if record.get(name) is not None])
    if record["first_issue_date"]:
        console.line(say("current_term"))
    for sentence in _terms(say, found):
        console.line(sentence)
    cell = found.factors.cells.row(0, named=True)
    lines = [
        ("mortality", say.message(describe_mortality(basis.mortality))),
        ("interest", say("interest_is", percent=basis.interest * 100, v=cell["v"])),
        ("claims", say("claims_are", timing=say.code(basis.claims), factor=cell["claims_factor"])),
    ]
    shown = {"name", "mortality", "interest", "claims", "where"}
    others = basis.model_dump(exclude=shown, exclude_defaults=True, by_alias=True)
    others |= found.plan.model_dump(include=_BENEFIT_KEYS, exclude_defaults=True)
    console.heading(say("named_basis", name=basis.name))
    lines = [(_heading(say, label), text) for label, text in lines]
    console.facts([*lines, *(_setting(say, key, str(value)) for key, value in others.items())])


def _mortality(say: Translator, found: Explanation) -> None:
    """Commutation columns are of the table alone, so they are no use under improvement, or to a rider."""
    basis, cell = found.basis, found.factors.cells.row(0, named=True)
    commutation = {"l": "lx", "D": "comm_d", "N": "comm_n", "C": "comm_c", "M": "comm_m"}
    living = {"first": [1], "second": [2], "none": []}.get(found.record["alive"], [1, 2])
    for number, life in enumerate(found.lives, start=1):
        if number not in living:
            continue
        title, notes = "life_rates", []
        columns: dict[str, tuple[pl.Expr | str, str]] = {"t": ("t", "d"), "age": ("age", "d")}
        if basis.improvement:
            percent, scale, base = (
                100 * cell[f"improvement_{number}"],
                basis.mortality_scale,
                basis.improvement.base_year,
            )
            notes.append(say("improved_q", scale=scale, percent=percent, issued=cell["cohort"], base=base))
            columns["table_q"] = ("table_q", RATE)
        columns["q"] = ("q", RATE)
        if cell["event"]:
            notes += [say("incidence_note"), say(f"rates_of_{cell['event']}")]
            columns |= {name: (name, RATE) for name in ("incidence", "ends", "pays")}
            columns["share_paid"] = ((col("pays") / col("ends")).fill_nan(0.0), RATE)
        if not notes:
            title, notes = "life", [say("life_note")]
            columns |= {key: (name, ",.4f") for key, name in commutation.items()}
        notes += [say("past_table")] * (life.height < found.record["term"])
        _figures_table(say, say(title, life=number), notes, life, columns)


def _benefit_notes(say: Translator, found: Explanation) -> Iterator[str]:
    """What a broken year, a loan or a refund does to q, v, b and s."""
    record, cell = found.record, found.factors.cells.row(0, named=True)
    if months := record["term_months"] % 12:
        last = found.factors.years.row(record["term"] - 1, named=True)
        yield say("broken_year", months=months, interest=last["interest"], v=last["v"])
    if (rate := cell["loan_rate"]) is not None:
        if found.plan.loan_repayments == "monthly":
            yield say("monthly_loan", months=record["term_months"], percent=rate * 100)
        else:
            yield say("yearly_loan", percent=rate * 100)
    if cell["refunded_premium"] is not None:
        yield say("refund", premium=record["gross_premium"])
        if cell["less_payments"]:
            yield say("less_payments")
    if cell["event"]:
        yield say("rider_benefit")


def _parts(say: Translator, found: Explanation) -> None:
    """For an annuity or a plan with certain benefits."""
    amount, cell, annuity = found.record["sum_assured"], found.factors.cells, found.plan.annuity
    notes = [say("benefits_note"), *_benefit_notes(say, found), say("part_recursion" if annuity else "part_value")]
    if annuity:
        sums = cell.select(**payments.timing()).row(0, named=True)
        notes += [say("inside_note", value=sums["inside_value"], at_risk=sums["inside_at_risk"])]
    console.heading(say("parts"), notes)
    for part, years in found.factors.parts.items():
        amounts = {"b": "death_benefit"} if part == "first" else {}
        amounts |= {"s": "survival_benefit"} | ({"payment": "payment", "inside": "payments_value"} if annuity else {})
        _figures_table(
            say,
            say("part", part=say(f"part_{part}")),
            [say(f"about_{part}")],
            years.filter((col("benefit_value") != 0) | (col("t") == 0)),
            {
                "t": ("t", "d"),
                "q": (pl.when(col("t") < found.record["term"]).then("q"), RATE),
                **{heading: (col(name) * amount, AMOUNT) for heading, name in amounts.items()},
                "B(t)": (col("benefit_value") * amount, AMOUNT),
            },
        )


def _values(say: Translator, found: Explanation) -> None:
    amount, running = found.record["sum_assured"], col("t") < col("term")
    survives = running & (col("q") < 1)
    two_lives = {"joint_life": ["tp = tp(1) tp(2)"], "last_survivor": ["tp = tp(1) + tp(2) - tp(1) tp(2)"]}
    notes = [*two_lives.get(found.record["lives"], []), say("benefits_note"), *_benefit_notes(say, found)]
    if has_parts := found.plan.outlives_a_death:
        _parts(say, found)
    _figures_table(
        say,
        say("benefits"),
        [say("sum_of_parts")] if has_parts else [*notes, say("recursion")],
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
    if has_parts:  # a death then releases less than the whole reserve, so Fackler's recursion does not hold
        return
    _figures_table(
        say,
        say("fackler"),
        [say("fackler_note")],
        found.factors.years.filter(survives),
        {"t": ("t", "d"), "u": (fackler_u(), FACTOR), "k": (fackler_k() * amount, AMOUNT)},
    )


def _methods(say: Translator, found: Explanation) -> None:
    amount, cell, years = (
        found.record["sum_assured"],
        found.factors.cells.row(0, named=True),
        found.factors.years,
    )
    yardsticks = ("level", "first_year_cost", "whole_life_premium", "twenty_pay_premium", "nineteen_pay_premium")
    labels = {name: name for name in (yardsticks[:1] if found.plan.annuity else yardsticks) if cell[name] is not None}
    if found.plan.certain_benefit:
        labels["first_year_cost"] = "cost_with_certain"
    if "first" in found.factors.parts:
        console.heading(say("premiums"))
        console.facts([(say(label), say.number(cell[name] * amount, AMOUNT)) for name, label in labels.items()])
    for name, method in found.factors.methods.items():
        rule = method.premiums.row(0, named=True)
        alpha, beta, level = (rule[key] * amount for key in ("first_year", "renewal", "level"))
        formula = ("paid_up_formula" if cell["paid_up"] else "formula") + ("_with_upkeep" if rule["upkeep"] else "")
        applied = rule["method_applied"]
        columns: dict[str, tuple[pl.Expr | str, str]] = {
            "t": ("t", "d"),
            "premium": (col("net_premium") * amount, AMOUNT),
            "modified_annuity": ("modified_annuity", FACTOR),
            "V(t)": (col("reserve") * amount, AMOUNT),
        }
        if not method.years["reserve"].equals(method.years["unfloored"]):
            columns["unfloored"] = (col("unfloored") * amount, AMOUNT)
        _figures_table(
            say,
            say("reserve_of" if applied == name else "reserve_of_applied", method=name, applied=applied),
            [
                say("modified_premiums", alpha=alpha, beta=beta, years=rule["modified_years"], level=level),
                say(formula, upkeep=(rule["upkeep"] or 0) * amount),
            ],
            years.select("t").hstack(method.years),
            columns,
        )


def _interim_formula(say: Translator, found: Explanation, t: int, h: float) -> Iterator[str]:
    if not (annuity := found.plan.annuity) or found.model.settings.interim == "mean":
        yield say("interim_formula")
        return
    each = found.factors.years["payment"][t] * found.record["sum_assured"]
    inside, made = annuity.frequency - 1, found.timing["months_gone"] * annuity.frequency // 12
    yield say("accrued", each=each, inside=inside, y=inside * each, made=made, accrued=(h * inside - made) * each)
    yield say("annuity_interim_formula")


def _at_date(say: Translator, found: Explanation) -> None:
    timing, reserves = found.timing, found.stored["reserves"]
    title = say("at_date", date=timing["on"])
    if reserves.is_empty():
        console.heading(title, [say("not_in_force", standing=standing_name(timing["standing"], say))])
        return
    t, h = reserves.select("duration", "fraction").row(0)
    gone, days = ((timing[end] - timing["last"]).days for end in ("on", "next"))
    paid = found.factors.years["survival_benefit"][t] * found.record["sum_assured"]
    amounts = {"V(t)": "terminal_start", "premium": "net_premium", "V(t+1)": "terminal_end"}
    amounts |= {name: name for name in ("calculated", "reserve", "deferred_premium", "deficiency")}
    _figures_table(
        say,
        title,
        [
            say("position", t=t, start=timing["last"], end=timing["next"], paid=paid),
            say("mean_fraction" if found.model.settings.interim == "mean" else "fraction", gone=gone, days=days, h=h),
            *_interim_formula(say, found, t, h),
        ],
        reserves,
        {
            "method": (col("method").replace({each: say.named(each, "method") for each in METHODS}), "s"),
            **{heading: (name, AMOUNT) for heading, name in amounts.items()},
        },
    )


def _assumptions(say: Translator, found: Traced, improves: bool) -> None:
    basis, parts = found.basis, found.years["part"].unique(maintain_order=True).to_list()
    years = found.years.filter(part=parts[0]).with_columns(
        col("q_1") * ("first" in parts),
        col("q_2") * (found.policy["alive"].item() not in ("first", "none")),
        col("surrender_start", "surrender_end") * (12 * col("t") < col("open_months")),
        full_payment=col("payment" if parts == ["certain"] else "full_payment") * found.policy["sum_assured"].item(),
    )
    given = {key: getattr(basis, key) for key in CONVENTIONS} | basis.stored()
    console.heading(say("gpv_basis", name=basis.name))
    console.facts([_setting(say, key, as_value(value)) for key, value in given.items() if key not in ("name", "where")])
    # These come first, and any other assumption by year follows them.
    rates = ["q_1", "q_2", "mortality_scale", *["incidence"] * ("incidence" in years), "full_payment"]
    rates += ["lapse", "commission", "surrender_start", "surrender_end"]
    rates += [
        name
        for name, each in BY_YEAR.items()
        if name not in (*rates, "surrender_value") and not (each.is_paid_at_issue and found.on)
    ]
    amounts = ["full_payment", *(name for name, each in BY_YEAR.items() if each.limits.kind == "amount")]
    columns: dict[str, tuple[pl.Expr | str, str]] = {"year": (col("t") + 1, "d")}
    columns |= {name: (name, AMOUNT if name in amounts else ".8f") for name in rates if years[name].abs().sum()}
    _figures_table(
        say,
        say("best_estimates"),
        [say("best_estimates_note"), *[say("improved_note")] * improves],
        years.filter(col("t") < col("term"), col("t") >= found.first_step // basis.steps_a_year),
        columns,
    )


def _steps(say: Translator, found: Traced, plan: Plan) -> None:
    start = say("no_premium") if found.premium is None else say("premium_a_year", premium=found.premium)
    if found.basis.margin.adverse:
        start += " " + say("margins_taken", mortality=100 * found.margin.mortality, lapse=100 * found.margin.lapse)
    if found.basis.prices_at:
        start += " " + say("price_level", level=price_level(found.basis, found.on), date=found.basis.prices_at)
    if found.on:
        start += " " + say("step_gone", h=found.elapsed_fraction)
    notes = [start, say("in_force_note"), say("amounts_note"), say("value_note")]
    notes += [say("rider_steps")] * bool(plan.event) + [say("steps_by_part")] * plan.outlives_a_death
    notes += [say("outliving_note")] * bool(plan.certain_benefit and found.policy["alive"].item() == "first")
    notes += [say("annuity_steps")] * bool(plan.annuity)
    steps = found.steps
    if plan.outlives_a_death:
        steps = steps.filter((col("present_value") != 0).cum_sum(reverse=True).over("part") > 0)
        console.heading(say("projection"), [say("nothing_left")] if steps.is_empty() else notes)
    for (part,), rows in steps.partition_by("part", as_dict=True).items():
        title = say("part_steps", part=say(f"part_{part}"), value=rows["present_value"].sum())
        _figures_table(
            say,
            title if plan.outlives_a_death else say("projection"),
            [say(f"about_{part}")] if plan.outlives_a_death else notes,
            rows,
            {
                "step": ("step", "d"),
                "begins": ("begins", ""),
                "l": ("chance_in_force", FACTOR),
                "q": ("q", RATE),
                **({"share_paid": ("share_paid", RATE)} if plan.event else {}),
                "w": ("w", RATE),
                **{name: (name, AMOUNT) for name in Amounts._fields if rows[name].abs().sum()},
                **{f"at_{when}": (f"at_{when}", FACTOR) for when in ("start", "claims", "end")},
                "value": ("present_value", AMOUNT),
            },
        )


def _projection(say: Translator, found: Explanation, gross: Traced) -> None:
    _assumptions(say, gross, bool(gross.basis.improvement or found.basis.improvement))
    _steps(say, gross, found.plan)
    row = found.stored["gpv"].row(0, named=True)
    console.heading(say("reserve_of", method=GPV), [say("present_values_note")])
    amounts = [name for name in DATASET_SPECS["gpv"].in_unit("money") if row[name] is not None]
    _lines_table(say, ["amount"], {name: [row[name]] for name in amounts})


def show(folder: Path, policy_id: str, lang: str = "en") -> None:
    found, say = explain(Run.open(folder), policy_id), console.translator(lang, "explain")
    for section in (_record, _mortality, _values, _methods) if found.factors.methods else (_record,):
        section(say, found)
    if found.timing and (found.factors.methods or not found.gross):
        _at_date(say, found)
    if found.gross:
        _projection(say, found, found.gross)
    if "movement" in found.stored and (movement := found.stored["movement"]).height:
        is_new = movement.get_column("is_renewal", default=pl.repeat(False, movement.height, eager=True))
        for title, rows in (
            (say("movement"), movement.filter(~is_new)),
            (say("renewal_movement"), movement.filter(is_new)),
        ):
            if rows.height:
                _lines_table(
                    say.within("spec.movement"),
                    [say.named(each, "method") for each in rows["method"]],
                    {line: rows[line] for line in MOVEMENT_LINES},
                    title,
                )
    if "gpv_movement" in found.stored and (movement := found.stored["gpv_movement"]).height:
        _lines_table(
            say.within("spec.gpv_movement"),
            [say.named(GPV, "method")],
            {line: movement[line] for line in GPV_MOVEMENT_LINES},
            say("movement"),
        )
    if not found.agrees_with_ledger:
        console.warn([Message("explain.differs_from_ledger")], say)


def save(folder: Path, policy_id: str, output: Path, lang: str) -> None:
    from valuation.analysis.live.book import write_workbook  # loads a spreadsheet engine

    if output.suffix.lower() != ".xlsx":
        raise InputError(Message("explain.output_format"))
    run, say = Run.open(folder), console.translator(lang)
    refuse_output(output, [run])
    origin = f"{run.folder.name} ({run.manifest.fingerprint[:12]})"
    agrees = write_workbook(explain(run, policy_id), output, origin, lang)
    console.tell(say("wrote", file=output))
    if not agrees:
        console.warn([Message("explain.formulas_differ")], say)
