"""Which sheets a policy needs, in their order, and the saving of them with the values of their formulas."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import ironcalc

from valuation.analysis.explain import Explanation
from valuation.analysis.live import contract, gpv, net, parts
from valuation.analysis.live.contract import LivePolicy
from valuation.analysis.live.layout import VERDICT, Drawing, FormSection, FormSheet, TableSheet, line
from valuation.errors import InputError, ValuationError
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.storage.disk import write_whole

# An assumption has the label that it is declared with, unless one of the first pages gives it another.
_PAGES = ("live", "live_net", "live_gpv", "label", "method", "spec.assumption", "spec.convention")


def _method(policy: LivePolicy, name: str) -> FormSection:
    lines = [*net.premiums(policy, name)]
    if policy.on and name in policy.found.factors.methods:
        lines += net.at_date(policy, name)
    if policy.has_ledger(name):
        differences = f"[{name}.difference:]"
        lines.append(line(f"{name}_ledger", f"MAX(MAX({differences}),-MIN({differences}))", label="ledger", run=0))
    return FormSection(name, lines)


def _results(policy: LivePolicy) -> Iterator[FormSection]:
    if policy.found.gross:
        yield FormSection("gpv", [*gpv.results(policy, policy.found.gross)])
    yield from (_method(policy, name) for name in policy.methods)


def _inputs(policy: LivePolicy) -> Iterator[FormSection]:
    yield FormSection("policy", [*contract.facts(policy), *contract.inputs(policy)])
    if policy.needs_net_table:
        yield FormSection("net_basis", [*net.inputs(policy)])
    if policy.found.gross:
        yield FormSection("gpv", [*gpv.inputs(policy, policy.found.gross)])


def _workings(policy: LivePolicy) -> Iterator[FormSection]:
    yield FormSection("policy", [*contract.timing(policy)])
    if policy.methods:
        yield FormSection("net_values", [*net.values(policy)])
    if policy.found.factors.methods and policy.on:
        yield FormSection("at_date", [*net.position(policy)])
    if policy.found.gross:
        yield FormSection("gpv", [*gpv.clock(policy, policy.found.gross.basis)])


def _given(policy: LivePolicy) -> Iterator[TableSheet]:
    yield contract.rates(policy)
    if traced := policy.found.gross:
        yield gpv.rates(policy, traced)
        if not gpv.is_flat(traced.basis):
            assert policy.found.model.gross
            yield gpv.curve(traced.basis, policy.found.model.gross.curves.filter(gpv_basis=traced.basis.name))


def _calculated(policy: LivePolicy) -> Iterator[TableSheet]:
    if policy.needs_net_table:
        yield contract.life(policy)
    if policy.plan.is_loan:
        yield contract.loan(policy)
    if policy.plan.annuity:
        yield parts.payments(policy)
    if policy.methods:
        if policy.plan.outlives_a_death:
            yield net.by_part(policy)
        yield net.benefits(policy)
        yield from (net.reserves(policy, name) for name in policy.methods)
    if traced := policy.found.gross:
        yield from (table(policy, traced) for table in (gpv.years, gpv.steps, gpv.amounts))
        yield from (gpv.projection(policy, traced, shock) for shock in gpv.SHOCKS)


def _sheets(policy: LivePolicy) -> list[FormSheet | TableSheet]:
    return [
        FormSheet("results", [*_results(policy)]),
        FormSheet("inputs", [*_inputs(policy)]),
        *_given(policy),
        FormSheet("workings", [*_workings(policy)]),
        *_calculated(policy),
    ]


def _evaluated(workbook: bytes) -> ironcalc.Model:
    with TemporaryDirectory() as scratch:
        (path := Path(scratch, "formulas.xlsx")).write_bytes(workbook)
        model = ironcalc.load_from_xlsx(str(path))
    model.evaluate()
    return model


def write_workbook(found: Explanation, path: Path, origin: str, lang: str = "en") -> bool:
    """Whether its formulas give the run's figures. It is drawn twice: to calculate them, and to store their values."""
    policy, say = LivePolicy(found), Translator(lang, _PAGES)
    if not policy.methods and not found.gross:
        raise InputError(Message("explain.nothing_to_write", policy=policy["policy_id"]))
    sheets = _sheets(policy)
    notes = [say("origin", run=origin, file=policy["source_file"], row=policy["source_row"])]
    notes += [say("not_in_force")] * (bool(found.timing) and not policy.on) + [say("plan_amounts")] * bool(found.gross)
    notes += [say("adverse_signs")] * bool(found.gross and found.gross.basis.margin.adverse)
    model = _evaluated(Drawing(sheets, say, policy["policy_id"], notes, lambda *_: 0).draw())

    def value(sheet: int, row: int, column: int) -> float | str:
        if model.get_cell_type(sheet, row + 1, column + 1) == ironcalc.CellType.ErrorValue:
            raise ValuationError(Message("explain.formula_failed", sheet=say(sheets[sheet].key)))
        stored = model.get_cell_value(sheet, row + 1, column + 1)
        return 0 if stored is None else stored

    write_whole(path, Drawing(sheets, say, policy["policy_id"], notes, value).draw())
    return value(0, *VERDICT) == say("agrees")
