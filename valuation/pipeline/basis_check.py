"""Which records can be valued: those that are unique, have a basis, and stay within its tables."""

import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
from polars import col

from valuation.basis.write import Setting, for_files, to_paste
from valuation.engine.bases import basis_names, with_rank
from valuation.engine.fit import with_cover
from valuation.engine.gpv.fit import fit_gpv
from valuation.engine.model import Model
from valuation.errors import ValuationError
from valuation.findings.rejects import RejectRule, reject_findings, screen, sift, stored_message
from valuation.findings.rules import DoubtRule, Finding, WarningRule, observe
from valuation.ingest.portfolio.by_file import in_file_order, is_among, spans
from valuation.ingest.portfolio.header import APART
from valuation.maths.contract.annuities import escalation_to
from valuation.maths.contract.benefits import is_single_premium
from valuation.maths.contract.cover import cover_checks, none_before_start
from valuation.maths.contract.dates import age_at_issue
from valuation.maths.contract.renewals import with_current_term
from valuation.maths.net.methods import method_checks
from valuation.messages import Message
from valuation.money import sums_assured
from valuation.pipeline.doubts import age_rules, cover_rules, date_rules, gpv_rules, scale_rules
from valuation.pipeline.job import Job
from valuation.pipeline.unused_bases import unused_bases
from valuation.spec.datasets import DATASETS, FLAG
from valuation.spec.fields import RECORD, SOURCE, TEXT


def _repeated(policy_ids: Callable[[], Iterable[pl.Series]]) -> pl.Series:
    """Policy numbers that occur more than once. Only hashes are held for all rows; suspects are compared as text."""
    hashes = np.concatenate([ids.drop_nulls().hash().to_numpy() for ids in policy_ids()])
    hashes.sort()
    repeated = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]]).implode()
    if not repeated.list.len().item():
        return pl.Series(dtype=pl.String)
    suspects = pl.concat(ids.filter(ids.hash().is_in(repeated)) for ids in policy_ids()).drop_nulls()
    return suspects.filter(suspects.is_duplicated()).unique()


def _longer_keys(twins: pl.DataFrame) -> dict[str, list[str]]:
    """For each file, the key that leaves fewest of its rows with a twin, if any helps. Of equals, the likeliest."""
    keys, tried = {}, [name for name in twins.columns if name.startswith(APART)]
    alone = twins.select(
        "source_file",
        *((pl.struct("policy_id", name).is_unique() & col(name).is_not_null()).alias(name) for name in tried),
    )
    for file, *counts in alone.group_by("source_file", maintain_order=True).sum().rows():
        if any(counts):
            keys[file] = tomllib.loads(f"key = {tried[counts.index(max(counts))].removeprefix(APART)}")["key"]
    return keys


@dataclass(frozen=True)
class Duplicates:
    """Policy numbers that are on more than one row. `settings` has, by file, a longer key that tells them apart."""

    policy_ids: pl.Series
    settings: dict[str, Setting]

    @classmethod
    def among(
        cls, policy_ids: Callable[[], Iterable[pl.Series]], records: Iterable[pl.DataFrame], sources: int
    ) -> "Duplicates":
        """`records` are looked at only if there are duplicates. A key goes in `[input]` if all `sources` need it."""
        repeated = _repeated(policy_ids)
        if repeated.is_empty():
            return cls(repeated, {})
        wanted = "policy_id", "source_file", pl.selectors.starts_with(APART)
        twins = (rows.filter(col("policy_id").is_in(repeated.implode())).select(wanted) for rows in records)
        keys = _longer_keys(pl.concat(twins, how="diagonal"))
        own = {file: {"columns": {"policy_id": key}} for file, key in keys.items()}
        is_shared = len(keys) == sources and len(set(map(str, keys.values()))) == 1
        return cls(
            repeated,
            {file: {"input": each} if is_shared else for_files(each, [file]) for file, each in own.items()},
        )

    def screen(self, records: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
        """Which records have a twin, and their rows of `rejects`, each with the advice for its own file."""
        has_twin = col("policy_id").is_in(self.policy_ids.implode())
        twins, problems = screen(
            records, [RejectRule("duplicate", "policy_id", has_twin, Message("book.reject.duplicate"))]
        )
        if not self.settings:
            return twins, problems
        advice = pl.DataFrame(
            {"source_file": file, **stored_message(Message("book.reject.duplicate_with_key", setting=to_paste(each)))}
            for file, each in self.settings.items()
        )
        return twins, problems.update(advice, on="source_file")


def _with_basis(rows: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    conditions = model.conditions
    unmatched, is_named = col("rank").is_null(), col("basis").is_not_null()
    checks = [
        RejectRule(
            "no_basis",
            "basis",
            unmatched & is_named,
            Message("book.reject.unknown_basis", names=conditions["basis"]),
        ),
        RejectRule("no_basis", "basis", unmatched & ~is_named, Message("book.reject.no_basis_matches")),
        RejectRule("missing", "issue_date", ~unmatched & ~col("certain"), Message("book.reject.basis_needs_date")),
    ]
    rows, problems = sift(with_rank(rows, conditions, named=col("basis")), checks)
    return rows.with_columns(basis=basis_names(rows, conditions), names_basis=is_named), problems


def _with_terms_to_ages(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Turn "to age 60" into years, by the first life's issue age."""
    if not (rows["term_to_age"].count() or rows["premium_to_age"].count()):
        return rows.with_columns(pays_to_age=False), pl.DataFrame(schema=DATASETS["rejects"])
    years = {
        name: col(age) - col("issue_age") for name, age in (("term", "term_to_age"), ("premium_term", "premium_to_age"))
    }
    rows = rows.with_columns(
        *(col(name).fill_null(each) for name, each in years.items()),
        col("term_months").fill_null(12 * years["term"]),
        pays_to_age=col("premium_to_age").is_not_null(),
    )
    message = Message("book.reject.age_reached")
    return sift(
        rows,
        [RejectRule("out_of_range", name, each < 1, message, each + col("issue_age")) for name, each in years.items()],
    )


def _with_yearly_premiums(rows: pl.DataFrame) -> pl.DataFrame:
    """Multiply an instalment by its frequency. A single premium is already whole, unless it is paid to an age."""
    is_instalment = (col("premium_per") == "instalment") & (~is_single_premium() | col("pays_to_age"))
    return rows.with_columns(col("gross_premium") * pl.when(is_instalment).then("premium_frequency").otherwise(1))


def _with_ages(rows: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, list[Finding]]:
    """Fill each blank age from the birth date, as the record's basis counts ages. Renewals then add their years."""
    findings = []
    for life in ("", "_2"):
        if rows[f"birth_date{life}"].count():
            age = col(f"issue_age{life}")
            rows = rows.with_columns(age_basis=model.parameters["age_basis"].gather(rows["rank"]))
            rows = rows.with_columns(worked_out=age_at_issue(col(f"birth_date{life}")))
            findings += observe(rows, [*age_rules(age, col("worked_out"))])
            rows = rows.with_columns(age.fill_null(col("worked_out")))
    if "years_renewed" in rows:
        rows = rows.with_columns(col("issue_age", "issue_age_2") + col("years_renewed"))
    return rows, findings


def _of_accepted(rows: pl.DataFrame, job: Job, model: Model) -> list[Finding]:
    """What the tables, the gross premium basis and the valuation date show of the records that will be valued."""
    table_rules = job.assumptions.doubts
    rules: list[DoubtRule | WarningRule] = [*table_rules, *(date_rules(rows, job.on) if job.on else ())]
    rules += scale_rules(model.settings)
    if model.gross:
        rules += gpv_rules(model.gross, job.on)
        if any(rule.code == "table_blanks" for rule in table_rules):
            rows = rows.with_columns(blank_after=model.gross.look_up(rows).blank_after())
    return [*observe(rows, rules), *unused_bases(rows, model.settings)]


def _with_first_annuities(rows: pl.DataFrame, on: date | None) -> tuple[pl.DataFrame, dict[str, Decimal]]:
    """Take each current annuity back to its first year's. That needs its deferral, and so its age on its basis."""
    if on is None or rows.is_empty() or not rows["annuity_is_current"].any():
        return rows, {}
    # The last digits are dropped, or a pension that has only escalated would differ from last year's, as if altered.
    earlier = (col("sum_assured") / escalation_to(on)).round_sig_figs(13)
    first = rows.with_columns(sum_assured=pl.when("annuity_is_current").then(earlier).otherwise("sum_assured"))
    before = sums_assured(rows)
    return first, {currency: amount - before[currency] for currency, amount in sums_assured(first).items()}


@dataclass(frozen=True)
class Sifted:
    """A chunk's accepted records, with their basis and cover; and every problem of its other records."""

    policies: pl.DataFrame
    problems: pl.DataFrame
    findings: list[Finding]
    restated: dict[str, Decimal]  # by currency: what taking annuities back to their first year added to the amounts


def check_against_basis(
    records: pl.DataFrame, earlier: pl.DataFrame, duplicates: Duplicates, job: Job, model: Model
) -> Sifted:
    """`earlier` has the problems that were found in reading these records."""
    problems, findings, rows = [earlier], list[Finding](), records
    is_rejected = records["rejected"]
    if len(duplicates.policy_ids):
        has_twin, found = duplicates.screen(records)
        may_be_a_name = is_among(earlier.filter(col("policy_id").is_null()), *SOURCE)
        problems.append(found.with_columns(pl.when(~may_be_a_name).then(col("policy_id", "value")).name.keep()))
        is_rejected = is_rejected | has_twin
    rows = rows.filter(~is_rejected)
    if job.on and rows["first_issue_date"].count():
        rows = with_current_term(rows, job.on)
    if rows.height:
        rows, found = _with_basis(rows, model)
        problems.append(found)
    if rows.height:
        rows, findings = _with_ages(rows, model)
        rows, found = _with_terms_to_ages(rows)
        problems.append(found)
    if rows.height:
        rows = _with_yearly_premiums(with_cover(rows, model))
        rows, found = sift(
            rows,
            cover_checks(
                [*method_checks(model.settings), *([none_before_start(job.on)] if rows["deferral"].count() else ())]
            ),
        )
        problems.append(found)
        findings += observe(rows, [*cover_rules()])
    if rows.height and model.gross:
        rows, found = fit_gpv(rows, model, job.on, job.assumptions.by_currency)
        problems.append(found)
    if rows.height:
        findings += _of_accepted(rows, job, model)
    rows, restated = _with_first_annuities(rows, job.on)
    every = in_file_order(pl.concat(problems), [file for file, _ in spans(records)])
    if rows.height + every.n_unique(list(SOURCE)) != records.height:
        raise ValuationError(Message("control.joins"))
    kept = [name for name in records.columns if name.startswith("kept.")]
    fitted = dict.fromkeys(("is_single_premium", "is_life_annuity", "pays_for_term"), FLAG) | {"gpv_basis": TEXT}
    policies = rows.select(
        *(*RECORD, *SOURCE, "contract_id", "first_issue_date", "premium_per", *kept),
        *(name if name in rows else pl.lit(None, kind).alias(name) for name, kind in fitted.items()),
    )
    return Sifted(policies, every, [*findings, *reject_findings(every)], restated)
