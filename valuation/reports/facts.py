"""What a report is made from: a run's manifest, its basis, and a few small totals from SQL."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl
from duckdb import DuckDBPyConnection
from polars import col

from valuation.basis.gpv import GPV
from valuation.basis.load import stored_settings
from valuation.basis.plans import Plan, fold_plan
from valuation.basis.settings import Settings
from valuation.database import script
from valuation.errors import ValuationError
from valuation.messages import Message
from valuation.messages.translator import Translator
from valuation.reports.document import ADDITIVE, ZERO, Cell, Column, Kind, Table
from valuation.reports.home_currency import Rates
from valuation.spec.products import PAYS_ANNUITY, PRODUCTS
from valuation.storage.manifest import Manifest

FEW_POLICIES = 4  # without a date, a book this small is shown policy by policy


def _queries(manifest: Manifest) -> dict[str, str]:
    on, headline, has_gpv = manifest.valuation_date, manifest.methods[0], GPV in manifest.methods
    moved_gross = bool(manifest.parts("gpv_movement"))
    views = ["bases", *(["runoff"] if on else ["summary", "reserves_by_year"])]
    scripts = ["book"] if on else ["few_policies"] if manifest.control_totals.accepted <= FEW_POLICIES else []
    scripts += ["other_methods"] if on and len(manifest.methods) > 1 else []
    scripts += ["fallbacks", "plan_products"]
    if manifest.previous:
        views += ["movement_totals", "movement_counts"]
        scripts += ["movement_annuities", *(["new_business_gross"] if moved_gross else [])]
        views += ["gpv_movement_totals", "previous_gpv_plans"] if moved_gross else []
        views += ["exposure"] if manifest.parts("exposure") else ["experience"] if moved_gross else []
        scripts += ["late_exits"] if manifest.parts("exposure") else []
        scripts += ["new_business", *(["opening_net"] if headline != GPV else ["opening_gross"] if moved_gross else [])]
    if has_gpv:
        views += ["gpv_plans", "gpv_bands", "gpv_curves", "sensitivities"]
        scripts += ["cash_flow_years"] if on else []
        scripts += ["gross_runoff"] if headline == GPV and manifest.parts("gpv_runoff") else []
        scripts += [] if on and headline == GPV else ["gpv_parts"]  # or else `book` has them
        scripts += ["cash_values"] if manifest.basis["gpv"].get("cash_value_floor") else []
    return {name: script(f"reports/{name}") for name in scripts} | {name: f"FROM {name}" for name in views}


def _from_book(views: dict[str, pl.DataFrame], headline: str) -> dict[str, pl.DataFrame]:
    """The totals that would each take another pass over the policies, were they not added up from `book`."""
    book, counts = views["book"], ("policies", "without_gross_premium")
    amounts = [name for name, kind in book.schema.items() if kind.is_decimal() and name not in counts]
    plans = book.group_by("currency", "plan").agg(
        col(counts).sum().round(mode="half_away_from_zero").cast(pl.Int64), *map(sum_of, amounts)
    )
    found, summary = {}, plans.with_columns(method=pl.lit(headline))
    if headline == GPV:
        found["gpv_parts"] = plans
        base = views["gpv_plans"].filter(col("scenario").is_null())
        whole = base.select("currency", "plan", whole=col("plan_floor") + col("unexpired_risk"))
        summary = summary.join(whole, on=["currency", "plan"]).with_columns(
            col("reserve") + col("whole"), deferred_premium=None, deficiency=None
        )
    methods = [summary, views["other_methods"]] if "other_methods" in views else [summary]
    return found | {"summary": pl.concat(methods, how="diagonal_relaxed").sort("currency", "plan", "method")}


def query(connection: DuckDBPyConnection, manifest: Manifest) -> dict[str, pl.DataFrame]:
    """Run each query that the report needs. `connection` has the run's views."""
    on, headline = manifest.valuation_date, manifest.methods[0]
    connection.execute("SET VARIABLE headline = $method", {"method": headline})
    connection.execute("SET VARIABLE first_net = $method::VARCHAR", {"method": next(iter(manifest.net_methods), None)})
    connection.execute("SET VARIABLE valued_on = $day::DATE", {"day": on})
    annuities = [name for name, product in PRODUCTS.items() if product.pays_annuity]
    connection.execute("SET VARIABLE annuity_products = $names", {"names": annuities})
    if manifest.previous:
        connection.execute("SET VARIABLE previous_date = $day::DATE", {"day": manifest.previous.valuation_date})
    if GPV in manifest.methods:
        connection.execute(script("reports/gpv_amounts"))
    if on:
        connection.execute(script("reports/headline_gross" if headline == GPV else "reports/headline_net"))
    views = {name: pl.DataFrame(connection.sql(text)) for name, text in _queries(manifest).items()}
    return views | _from_book(views, headline) if on else views


def per_currency(rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    for (currency,), part in rows.sort("currency", maintain_order=True).group_by("currency", maintain_order=True):
        yield str(currency), part


def added(amounts: pl.Series) -> Decimal:
    return sum(amounts.drop_nulls(), ZERO)


def added_if_any(amounts: pl.Series) -> Decimal | None:
    return added(amounts) if amounts.count() else None


def ratio(part: Decimal | float, whole: Decimal | float) -> float | None:
    return float(part) / float(whole) if whole > 0 else None


def must_agree(total: str, found: Cell, expected: Decimal) -> None:
    """`total` is a key of `export.total` in the catalogue."""
    if (found or 0) != expected:
        what = Message(f"export.total.{total}")
        raise ValuationError(Message("export.control_failed", what=what, found=found, expected=expected))


@dataclass(frozen=True)
class Facts:
    """`views` holds the result of each query. Plans beyond the largest `most_plans` are shown as one."""

    manifest: Manifest
    views: dict[str, pl.DataFrame]
    say: Translator
    most_plans: int

    @cached_property
    def settings(self) -> Settings:
        return stored_settings(self.manifest.basis)

    @property
    def headline(self) -> str:
        return self.manifest.methods[0]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """The rows of `summary` under the headline method."""
        return self.views["summary"].filter(method=self.headline)

    def reserves(self, method: str) -> dict[str, Decimal]:
        return self.manifest.reserves_now(method)

    def reserves_before(self, method: str) -> dict[str, Decimal] | None:
        return self.manifest.reserves_before(method)

    @cached_property
    def currencies(self) -> list[str]:
        """The currencies that have a reserve at either date. The basis file's own comes first."""
        found = {*self.summary["currency"], *(self.reserves_before(self.headline) or ())}
        return sorted(found, key=lambda each: (each != self.settings.currency, each))

    @cached_property
    def rates(self) -> Rates:
        return Rates.of(self.manifest)

    @property
    def without_rate(self) -> list[str]:
        return [currency for currency in self.currencies if currency not in self.rates.now]

    @property
    def is_combined(self) -> bool:
        """Whether there are other currencies than the basis file's, and each has its rate."""
        return bool(set(self.currencies) - {self.settings.currency}) and not self.without_rate

    @cached_property
    def annuity_plans(self) -> list[str]:
        """A plan's records are all annuities, or none is."""
        return self.views["plan_products"].filter(PAYS_ANNUITY)["plan"].to_list()

    def apart(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows by plan, with an annuity's amount moved from `sum_assured` to `annuity`."""
        is_annuity = col("plan").is_in(self.annuity_plans)
        return rows.with_columns(
            pl.when(~is_annuity).then("sum_assured"), annuity=pl.when(is_annuity).then("sum_assured")
        )

    def amounts(self, currency: str) -> dict[str, Kind]:
        """Which of those two columns a currency's tables have."""
        rows = self.apart(self.summary.filter(currency=currency))
        names = [name for name in ("sum_assured", "annuity") if rows[name].count()]
        return dict.fromkeys(names or ["sum_assured"], "money")

    def plan_name(self, plan: str) -> str:
        """A policy with no plan is grouped under its product, which is shown by its label."""
        return self.say(PRODUCTS[plan].label) if plan in PRODUCTS and plan not in self.settings.plans else plan

    @cached_property
    def _plans(self) -> dict[str, Plan]:
        return {fold_plan(code): plan for code, plan in self.settings.plans.items()}

    def plan(self, code: str) -> Plan:
        return self._plans.get(fold_plan(code)) or Plan()

    def titled(self, code: str) -> str:
        title = self.plan(code).title
        return f"{code} \u00b7 {title}" if title else self.plan_name(code)

    def by_plan(self, rows: pl.DataFrame, currency: str, *totals: pl.Expr) -> pl.DataFrame:
        """These totals for each of the largest plans by sum assured, and for the rest as one."""
        plans = self.summary.filter(currency=currency).sort("sum_assured", "plan", descending=[True, False])["plan"]
        rest = plans[self.most_plans - 1 :] if len(plans) > self.most_plans else plans.clear()
        named = pl.when(~col("plan").is_in(rest.implode())).then("plan")
        found = rows.group_by(named.alias("plan")).agg(*totals).sort("plan", nulls_last=True)
        others = self.say("other_plans", rows=self.say.number(len(rest)))
        names = [others if plan is None else self.titled(plan) for plan in found["plan"]]
        return found.with_columns(plan=pl.Series(names, dtype=pl.String))

    def footed(self, title: str, columns: list[Column], rows: list[list[Cell]], currency: str, note: str = "") -> Table:
        """A table with a total under each column of amounts or counts. The total of an empty column is blank."""
        total: list[Cell] = [self.say("total")]
        for at, (_, kind) in list(enumerate(columns))[1:]:
            figures = [cell for row in rows if isinstance(cell := row[at], int | Decimal)]
            total.append(sum(figures) if figures and kind in ADDITIVE else None)
        return Table(title, columns, [*rows, total], currency, foots=True, note=note)


def sum_of(name: str) -> pl.Expr:
    """The column's sum, which is null rather than 0 where no row has the amount."""
    return pl.when(col(name).count() > 0).then(col(name).sum()).alias(name)


def cells(rows: pl.DataFrame) -> list[list[Cell]]:
    return list(map(list, rows.rows()))


def each_method(methods: list[str]) -> list[pl.Expr]:
    return [col("reserve").filter(col("method") == method).sum().alias(method) for method in methods]
