"""One policy's calculation, done again from the run's own copy of the basis and rates."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from valuation.basis.gpv import GPV
from valuation.basis.plans import Plan
from valuation.basis.settings import Basis
from valuation.database import query
from valuation.engine.cells import batches
from valuation.engine.gpv.trace import Traced, trace
from valuation.engine.model import Model
from valuation.engine.net.dated import reserve_rows, reserved_policies
from valuation.engine.net.values import NetValues
from valuation.errors import InputError
from valuation.findings.rejects import reject_message
from valuation.maths.contract.dates import policy_date, position, standing
from valuation.maths.contract.lives import FIRST, SECOND, rated, rider_rates
from valuation.messages import Message
from valuation.storage.run_folder import Run, scan


@dataclass(frozen=True)
class MethodFactors:
    premiums: pl.DataFrame
    years: pl.DataFrame


@dataclass(frozen=True)
class PolicyFactors:
    """A policy's net values per unit of sum assured. `years` and each of `parts` have a row for every t.

    The main part comes first.
    """

    cells: pl.DataFrame
    years: pl.DataFrame
    parts: dict[str, pl.DataFrame]
    methods: dict[str, MethodFactors]

    @classmethod
    def of(cls, values: NetValues) -> "PolicyFactors":
        own = ("net_premium", "modified_annuity", "unfloored", "reserve")
        methods = {
            name: MethodFactors(method.premiums, method.whole_years.select(own))
            for name, method in values.methods.items()
        }
        names, years = values.by_part.parts.rows["part"], values.by_part.part_years
        parts = {name: years.gather_every(len(names), row).with_row_index("t") for row, name in enumerate(names)}
        return cls(values.cells, values.years, parts, methods)


@dataclass(frozen=True)
class Explanation:
    """`lives` has a frame for each life, and `stored` the policy's rows of the run's datasets."""

    record: dict[str, Any]
    model: Model
    lives: list[pl.DataFrame]
    factors: PolicyFactors
    stored: dict[str, pl.DataFrame]
    timing: dict[str, Any]
    gross: Traced | None
    reserves: pl.DataFrame | None  # at the date, worked out again

    @property
    def basis(self) -> Basis:
        return next(each for each in self.model.settings.basis if each.name == self.record["basis"])

    @property
    def plan(self) -> Plan:
        """One that shapes no benefits is blank."""
        shape = self.factors.cells["shape"].item()
        return self.model.settings.plans[shape] if shape else Plan()

    @property
    def agrees_with_ledger(self) -> bool:
        amount = self.record["sum_assured"]
        if self.gross and abs(self.gross.calculated - self.stored["gpv"]["calculated"].item()) >= 1e-9 * amount:
            return False
        if "ledger" not in self.stored:
            assert self.reserves is not None
            again, held = (rows.sort("method")["reserve"] for rows in (self.reserves, self.stored["reserves"]))
            return bool(((again - held).abs() < 1e-9 * amount).all())
        return all(
            bool(((self.stored["ledger"][name] / amount - method.years["reserve"]).abs() < 1e-9).all())
            for name, method in self.factors.methods.items()
        )


def fackler_u() -> pl.Expr:
    """u = (1 + i) / p: what 1 grows to with interest and survivorship."""
    return (1 + col("interest")) / (1 - col("q"))


def fackler_k() -> pl.Expr:
    """k = q b / p: the year's claims, shared among the survivors."""
    return col("q") * col("death_benefit") / (1 - col("q"))


def _why_not_found(run: Run, policy_id: str) -> Message:
    rejects = run.scan("rejects").filter(col("policy_id") == policy_id).head(3).collect()
    if rejects.height:
        reasons = [
            Message(
                "explain.reject",
                file=row["source_file"],
                row=row["source_row"],
                reason=reject_message(row["message"], row.get("message_parts")),
            )
            for row in rejects.iter_rows(named=True)
        ]
        return Message("explain.was_rejected", policy=policy_id, reasons=reasons)
    if run.manifest.parts("excluded"):
        for english in run.scan("excluded").filter(col("policy_id") == policy_id).head(1).collect()["reason"]:
            reason = next((each.reason for each in run.manifest.exclusions if each.reason == english), english)
            return Message("explain.was_excluded", policy=policy_id, reason=reason)
    if "contract_id" in run.scan("policies").collect_schema():
        members = run.scan("policies").filter(col("contract_id") == policy_id).head(5).collect()["policy_id"]
        if len(members):
            return Message("explain.is_contract", policy=policy_id, rows=members)
    return Message("explain.no_policy", policy=policy_id)


def _locate(run: Run, policy_id: str) -> tuple[int, pl.DataFrame]:
    """The policy's shard and record. Its rows of every dataset are in the files of that shard."""
    for shard, path in enumerate(run.files("policies")):
        rows = scan(path).select(pl.arg_where(col("policy_id") == policy_id)).collect()
        if rows.height:
            return shard, run.records(path).slice(rows.item(), 1).collect()
    raise InputError(_why_not_found(run, policy_id))


def _with_event(life: pl.DataFrame, values: NetValues) -> pl.DataFrame:
    """A rider's rated `incidence`, and the chances that its cover `ends` and that it `pays`."""
    model, (event, rating) = values.model, values.cells.select("event", "rating").row(0)
    assert model.incidence_tables
    given = model.incidence_tables.life_q(model.with_incidence(values.cells)["incidence_life"], life.height)
    incidence = rated(given.ravel(), rating)
    ends, pays = rider_rates(event, life["q"].to_numpy(), incidence)
    return life.with_columns(incidence=incidence, ends=ends, pays=pays).head(values.cells["term"].item())


def _lives(values: NetValues) -> list[pl.DataFrame]:
    """Each life's rated q within the term, beside its table's own q and commutation columns."""
    cell, tables, frames = values.cells.row(0, named=True), values.model.life_tables, []
    for number, (*_, rating) in (("1", FIRST), ("2", SECOND)):
        if (life := cell[f"life_{number}"]) is not None:
            table_q = tables.whole_table(life)[: cell["term"] + 1]
            q = rated(tables.own_q(values.cells, number, len(table_q)).ravel(), cell[rating])
            rates = tables.lives[life].join(pl.DataFrame({"t": range(len(q)), "q": q}), how="cross")
            rows = query("joins/life_commutation", rates=rates, commutation=values.model.commutation)
            frames.append(rows.with_columns(table_q=table_q))
    return [_with_event(frames[0], values)] if cell["event"] else frames


def explain(run: Run, policy_id: str) -> Explanation:
    shard, policy = _locate(run, policy_id)
    model = run.model()
    (batch,) = batches(policy, model)
    record, values = policy.row(0, named=True), NetValues(batch.cells, model)
    stored = {
        name: (run.projected if name == "gpv" else scan)(run.files(name)[shard])
        .filter(col("policy_id") == policy_id)
        .collect()
        for name in ("premiums", "ledger", "reserves", "movement", "gpv", "gpv_movement")
        if run.manifest.parts(name)
    }
    timing, reserves = {}, None
    if on := run.manifest.valuation_date:
        reserves = reserve_rows(reserved_policies(batch.policies, values, on), values, on)
        now = position(policy, pl.lit(on), "interpolated")
        t = pl.lit(now["duration"].clip(0).item())
        dates = policy.select(on=on, standing=standing(on), last=policy_date(t), next=policy_date(t + 1))
        timing = dates.with_columns(now["months_gone"]).row(0, named=True)
    gross = None
    if stored.get("gpv", policy.clear()).height:
        premium = stored["premiums"].filter(method=GPV)["level"].item()
        gross = trace(batch, model, on, stored["gpv"], premium)
    return Explanation(record, model, _lives(values), PolicyFactors.of(values), stored, timing, gross, reserves)
