"""Which records can be valued: unique, with a basis, and within its tables."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl
from polars import col

from valuation.engine.bases import with_rank
from valuation.engine.fit import with_cover
from valuation.engine.gpv.fit import fit_gross
from valuation.engine.model import Model
from valuation.errors import ValuationError
from valuation.findings.rejects import RejectRule, reject_findings, screen, sift
from valuation.findings.rules import Finding, observe
from valuation.ingest.portfolio.by_file import in_file_order, is_among
from valuation.ingest.tables.mortality.oddities import TableOddity
from valuation.maths.contract.benefits import is_single_premium
from valuation.maths.contract.cover import cover_checks
from valuation.maths.contract.dates import age_at_issue, standing
from valuation.maths.net.methods import method_checks
from valuation.messages import Message
from valuation.pipeline.doubts import age_rules, cash_value_rules, cover_rules, date_rules, gpv_rules, table_rule
from valuation.spec.datasets import DATASETS
from valuation.spec.fields import RECORD, SOURCE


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
    return rows.with_columns(basis=conditions["basis"].gather(rows["rank"])), problems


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


@dataclass
class Admission:
    """Admits a book chunk by chunk, and counts what deserves a warning or a doubt."""

    model: Model
    on: datetime.date | None
    duplicates: RejectRule
    oddities: Sequence[TableOddity]
    standing: Counter[str] = field(default_factory=Counter)  # rows
    policies: dict[str, float] = field(
        default_factory=dict
    )  # those that the rows stand for: `accepted`, and by standing
    findings: list[Finding] = field(default_factory=list)

    def _add_policies(self, counts: dict[str, float]) -> None:
        for which, count in counts.items():
            self.policies[which] = self.policies.get(which, 0.0) + count

    def take_in(self, later: "Admission") -> None:
        """Add the counts of a later part of the book."""
        self.standing.update(later.standing)
        self._add_policies(later.policies)
        self.findings += later.findings

    def _with_ages(self, rows: pl.DataFrame) -> pl.DataFrame:
        for life in ("", "_2"):
            if rows[f"birth_date{life}"].count():
                age = col(f"issue_age{life}")
                rows = rows.with_columns(age_basis=self.model.parameters["age_basis"].gather(rows["rank"]))
                rows = rows.with_columns(worked_out=age_at_issue(col(f"birth_date{life}")))
                self.findings += observe(rows, [*age_rules(age, col("worked_out"))])
                rows = rows.with_columns(age.fill_null(col("worked_out")))
        return rows

    def admit(self, records: pl.DataFrame, earlier: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The accepted records, resolved; and every problem of the others, the `earlier` ones included."""
        rows, problems = records, [earlier]
        repeated, found = screen(rows, [self.duplicates])
        withheld = is_among(earlier.filter(col("policy_id").is_null()), *SOURCE)
        problems.append(
            found.with_columns(pl.when(~withheld).then(col("policy_id", "value")).name.keep())
        )  # it may be a name
        rows = rows.filter(~(rows["rejected"] | repeated))
        kept = [name for name in rows.columns if name.startswith("kept.")]
        if rows.height:
            rows, found = _with_basis(rows, self.model)
            problems.append(found)
        if rows.height:
            rows, found = _with_terms_to_ages(self._with_ages(rows))
            problems.append(found)
        if rows.height:
            rows = _with_yearly_premiums(with_cover(rows, self.model))
            rows, found = sift(rows, cover_checks(method_checks(self.model.settings)))
            problems.append(found)
            self.findings += observe(rows, [*cover_rules()])
        if rows.height and self.model.gross:
            rows, found = fit_gross(rows, self.model, self.on)
            problems.append(found)
            floor = cash_value_rules(self.on) if self.model.gross.settings.cash_value_floor else ()
            self.findings += observe(rows, [*gpv_rules(), *floor])
        if rows.height and self.oddities:
            rules = list(map(table_rule, self.oddities))
            has_blanks = any(rule.code == "table_blanks" for rule in rules)
            self.findings += observe(
                self.model.gross.with_series(rows) if self.model.gross and has_blanks else rows, rules
            )
        if rows.height and self.on:
            self.findings += observe(rows, [*date_rules(rows, self.on)])
            counts = rows.group_by(why=standing(self.on)).agg(pl.len(), col("policy_count").sum())
            self.standing.update(dict(counts.select("why", "len").iter_rows()))
            self._add_policies(dict(counts.select("why", "policy_count").iter_rows()))
        self._add_policies({"accepted": float(rows["policy_count"].sum())})
        every = in_file_order(pl.concat(problems), records["source_file"].unique(maintain_order=True))
        if rows.height + every.n_unique(list(SOURCE)) != records.height:
            raise ValuationError("A control total failed: the joins lost or doubled a record. Nothing was published.")
        self.findings += reject_findings(every)
        wanted = [*RECORD, *SOURCE, "contract_id", "premium_per", *kept]
        fitted = {"pays_for_term": pl.Boolean(), "gpv_basis": pl.String()}
        return rows.select(
            *wanted, *(name if name in rows else pl.lit(None, kind).alias(name) for name, kind in fitted.items())
        ), every
