"""Which sheets a policy needs, in their order, and the saving of them with the values of their formulas."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import ironcalc

from valuation.analysis.explain import Explanation
from valuation.analysis.live import assumptions, contract, discount, gross, methods, net
from valuation.analysis.live.drawing import VERDICT, Drawing
from valuation.analysis.live.layout import Form, Section, Table, line
from valuation.analysis.live.policy import Policy
from valuation.analysis.live.words import Words
from valuation.errors import InputError, ValuationError
from valuation.storage.disk import write_whole


def _method(policy: Policy, name: str) -> Section:
    lines = [*methods.premiums(policy, name)]
    if policy.on and name in policy.found.factors.methods:
        lines += net.at_date(policy, name)
    if policy.has_ledger(name):
        differences = f"[{name}.difference:]"
        lines.append(line(f"{name}_ledger", f"MAX(MAX({differences}),-MIN({differences}))", label="ledger", run=0))
    return Section(name, lines)


def _results(policy: Policy) -> Iterator[Section]:
    if policy.found.gross:
        yield Section("gpv", [*gross.results(policy, policy.found.gross)])
    yield from (_method(policy, name) for name in policy.methods)


def _inputs(policy: Policy) -> Iterator[Section]:
    yield Section("policy", [*contract.facts(policy), *contract.inputs(policy)])
    if policy.needs_net_table:
        yield Section("net_basis", [*net.inputs(policy)])
    if policy.found.gross:
        yield Section("gpv", [*assumptions.inputs(policy, policy.found.gross)])


def _workings(policy: Policy) -> Iterator[Section]:
    yield Section("policy", [*contract.timing(policy)])
    if policy.methods:
        yield Section("net_values", [*net.values(policy)])
    if policy.found.factors.methods and policy.on:
        yield Section("at_date", [*net.position(policy)])
    if policy.found.gross:
        yield Section("gpv", [*gross.clock(policy)])


def _given(policy: Policy) -> Iterator[Table]:
    yield contract.rates(policy)
    if traced := policy.found.gross:
        yield assumptions.rates(policy, traced)
        if not discount.is_flat(traced.basis):
            assert policy.found.model.gross
            yield discount.curve(traced.basis, policy.found.model.gross.curves.filter(gpv_basis=traced.basis.name))


def _calculated(policy: Policy) -> Iterator[Table]:
    if policy.needs_net_table:
        yield contract.life(policy)
    if policy.plan.is_loan:
        yield contract.loan(policy)
    if policy.methods:
        yield net.benefits(policy)
        yield from (net.reserves(policy, name) for name in policy.methods)
    if traced := policy.found.gross:
        yield from (table(policy, traced) for table in (assumptions.years, gross.steps, gross.amounts))
        yield from (gross.projection(policy, traced, shock) for shock in gross.SHOCKS)


def _sheets(policy: Policy) -> list[Form | Table]:
    return [
        Form("results", [*_results(policy)]),
        Form("inputs", [*_inputs(policy)]),
        *_given(policy),
        Form("workings", [*_workings(policy)]),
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
    policy, say = Policy(found), Words(lang)
    if not policy.methods and not found.gross:
        raise InputError(f"Policy {policy['policy_id']} is not in force at the run's date, so it has no calculation.")
    sheets = _sheets(policy)
    notes = [say("origin", run=origin, file=policy["source_file"], row=policy["source_row"])]
    notes += [say("not_in_force")] * (bool(found.timing) and not policy.on) + [say("plan_amounts")] * bool(found.gross)
    model = _evaluated(Drawing(sheets, say, policy["policy_id"], notes, lambda *_: 0).draw())

    def value(sheet: int, row: int, column: int) -> float | str:
        if model.get_cell_type(sheet, row + 1, column + 1) == ironcalc.CellType.ErrorValue:
            raise ValuationError(
                f"A formula on the sheet {say(sheets[sheet].key)} has no value, so nothing is written."
            )
        stored = model.get_cell_value(sheet, row + 1, column + 1)
        return 0 if stored is None else stored

    write_whole(path, Drawing(sheets, say, policy["policy_id"], notes, value).draw())
    return value(0, *VERDICT) == say("agrees")
