"""The sections of a report that hold reserves. Every figure comes from the run's SQL views."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl
from polars import col

from valuation.reports.document import Cell, Chart, Headline, Kind, Section, Table
from valuation.reports.words import Words
from valuation.schema import MOVEMENT_LINES
from valuation.storage.manifest import Manifest

MOST_PLANS = 60
_ZERO = Decimal("0.00")


def _total(column: pl.Series) -> Cell:
    """Null, and not 0, where no policy has the amount."""
    return column.sum() if column.count() else None


def _per_currency(rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    for (currency,), part in rows.group_by("currency", maintain_order=True):
        yield str(currency), part


@dataclass(frozen=True)
class Figures:
    manifest: Manifest
    views: dict[str, pl.DataFrame]
    say: Words

    @property
    def methods(self) -> list[str]:
        return self.manifest.methods

    def _columns(self, **kinds: Kind) -> list[tuple[str, Kind]]:
        return [(self.say(key), kind) for key, kind in kinds.items()]

    def _method_columns(self) -> list[tuple[str, Kind]]:
        return [(self.say(method), "money") for method in self.methods]

    def _across(self, rows: pl.DataFrame, index: str) -> pl.DataFrame:
        """A row for each value of `index`, with each method's reserve."""
        sums = (col("reserve").filter(col("method") == method).sum().alias(method) for method in self.methods)
        return rows.group_by(index, maintain_order=True).agg(sums)

    def _footed(self, title: str, columns: list[tuple[str, Kind]], rows: pl.DataFrame) -> Table:
        sums = [
            _total(column) if kind in ("count", "money") else None
            for column, (_, kind) in zip(rows, columns, strict=True)
        ]
        return Table(title, columns, [*map(list, rows.rows()), [self.say("total"), *sums[1:]]], (rows.height,))

    def headlines(self) -> list[Headline]:
        headlines = []
        for currency, rows in _per_currency(self.views["summary"].filter(method=self.methods[0])):
            policies, assured = self.say.number(rows["policies"].sum()), Decimal(rows["sum_assured"].sum())
            if self.manifest.valuation_date:
                label, amount = (
                    self.say("headline", method=self.say(self.methods[0])),
                    Decimal(rows["reserve"].sum()),
                )
                detail = self.say("in_force_detail", policies=policies, amount=self.say.money(assured, currency))
            else:
                label, amount, detail = (
                    self.say("headline_undated"),
                    assured,
                    self.say("accepted_detail", policies=policies),
                )
            headlines.append(Headline(label, currency, amount, detail))
        return headlines

    def methods_compared(self) -> Section:
        items: list[Table | Chart] = []
        columns = self._columns(
            method="text", reserve="money", difference="money", deferred_premium="money", deficiency="money"
        )
        for currency, rows in _per_currency(self.views["summary"]):
            each = [rows.filter(method=method) for method in self.methods]
            reserves = [Decimal(part["reserve"].sum()) for part in each]
            table: list[list[Cell]] = [
                [
                    self.say(method),
                    reserve,
                    reserve - reserves[0],
                    _total(part["deferred_premium"]),
                    _total(part["deficiency"]),
                ]
                for method, reserve, part in zip(self.methods, reserves, each, strict=True)
            ]
            title = self.say("methods_compared")
            items += [
                Table(f"{title} ({currency})", columns, table),
                Chart("bars", title, currency, list(map(self.say, self.methods)), {"": list(map(float, reserves))}),
            ]
        return Section(self.say("summary"), [self.say("summary_note" if items else "nothing_in_force")], items)

    def _few_plans(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The largest plans by sum assured, and the rest as one, so that the report stays small."""
        plans = rows.filter(method=self.methods[0]).sort("sum_assured", "plan", descending=[True, False])["plan"]
        if len(plans) <= MOST_PLANS:
            return rows
        is_named = col("plan").is_in(plans.head(MOST_PLANS - 1).implode())
        others = self.say("other_plans", rows=self.say.number(len(plans) - MOST_PLANS + 1))
        grouped = (
            rows.filter(~is_named).group_by("currency", "method", maintain_order=True).agg(pl.exclude("plan").sum())
        )
        return pl.concat([rows.filter(is_named), grouped.with_columns(plan=pl.lit(others))], how="diagonal_relaxed")

    def plans(self) -> Section:
        dated = self.manifest.valuation_date is not None
        kinds: dict[str, Kind] = {
            "plan": "text",
            "policies": "count",
            "sum_assured": "money",
            "gross_premium": "money",
        }
        kinds |= {"net_premium": "money", "reserve": "money"} if dated else {"level": "money"}
        items: list[Table | Chart] = []
        for currency, all_plans in _per_currency(self.views["summary"]):
            rows = self._few_plans(all_plans)
            title = f"{self.say('book_by_plan')} ({currency}{', ' + self.say(self.methods[0]) if dated else ''})"
            items.append(
                self._footed(title, self._columns(**kinds), rows.filter(method=self.methods[0]).select(list(kinds)))
            )
            if dated and len(self.methods) > 1:
                columns = [*self._columns(plan="text"), *self._method_columns()]
                table = self._footed(f"{self.say('reserve_by_plan')} ({currency})", columns, self._across(rows, "plan"))
                items.append(replace(table, sheet=self.say("plans_by_method")))
        lacking = self.views["summary"].filter(method=self.methods[0])["without_gross_premium"].sum()
        notes = [self.say("premiums_note")] if dated else []
        notes += [self.say("no_gross_premium", rows=self.say.number(lacking))] if lacking else []
        return Section(self.say("plans"), notes, items)

    def basis(self) -> Section:
        say = self.say
        columns = self._columns(
            basis="text",
            mortality="text",
            mortality_scale="percent",
            interest="percent",
            claims="text",
            age_basis="text",
        )
        rows: list[list[Cell]] = [[*row[:4], *map(say, row[4:])] for row in self.views["bases"].rows()]
        items: list[Table | Chart] = [Table(say("assumptions"), columns, rows)]
        kinds: dict[str, Kind] = {
            "basis": "text",
            "mortality": "text",
            "interest": "percent",
            "issue_years": "text",
        }
        kinds |= {"policies": "count", "sum_assured": "money", "reserve": "money"}
        if self.manifest.valuation_date:
            years = pl.format("{}\u2013{}", "first_issue_year", "last_issue_year")
            exhibit = self.views["reserves_by_basis"].filter(method=self.methods[0]).with_columns(issue_years=years)
            for currency, part in _per_currency(exhibit):
                title = f"{say('reserve_by_basis')} ({currency}, {say(self.methods[0])})"
                items.append(self._footed(title, self._columns(**kinds), part.select(list(kinds))))
        if fallbacks := self.views["fallbacks"].rows():
            columns = self._columns(method="text", method_applied="text", policies="count")
            items.append(
                Table(
                    say("fallbacks"),
                    columns,
                    [[say(one), say(other), count] for one, other, count in fallbacks],
                )
            )
        return Section(
            say("basis"), [say(self.manifest.basis["interim"])] if self.manifest.valuation_date else [], items
        )

    def _waterfall(self, currency: str, lines: dict[str, Decimal]) -> Chart:
        """Lines too small to see are drawn as one."""
        steps = {line: lines[line] for line in MOVEMENT_LINES[1:-1] if lines[line]}
        visible = max(map(abs, [lines["opening"], lines["closing"], *steps.values()])) / 400
        small = [steps.pop(line) for line in list(steps) if abs(steps[line]) < visible]
        steps = {
            "opening": lines["opening"],
            **steps,
            **({"small_lines": sum(small, _ZERO)} if small else {}),
            "closing": lines["closing"],
        }
        title = f"{self.say('movement_of_reserve')}, {self.say(self.methods[0])}"
        return Chart("waterfall", title, currency, list(map(self.say, steps)), {"": list(map(float, steps.values()))})

    def _policy_movement(self, currency: str) -> Table:
        found = {line: amounts for _, line, *amounts in self.views["movement_counts"].filter(currency=currency).rows()}
        lines = {"opening": [0, _ZERO], **found, "closing": found.get("closing", [0, _ZERO])}
        rows: list[list[Cell]] = [[self.say(line), *amounts] for line, amounts in lines.items()]
        columns, title = (
            self._columns(line="text", policies="count", sum_assured="money"),
            self.say("movement_of_policies"),
        )
        return Table(f"{title} ({currency})", columns, rows, (0, len(rows) - 1), sheet=title)

    def movement(self) -> Section:
        say, previous, on = self.say, self.manifest.previous, self.manifest.valuation_date
        assert previous and on
        lines = [*MOVEMENT_LINES[:-1], "rounding", "closing"]
        columns = [*self._columns(line="text"), *self._method_columns()]
        items: list[Table | Chart] = []
        for currency, totals in _per_currency(self.views["movement_totals"]):
            by_method = [totals.filter(method=method).row(0, named=True) for method in self.methods]
            rows: list[list[Cell]] = [[say(line), *(each[line] for each in by_method)] for line in lines]
            items += [
                self._waterfall(currency, by_method[0]),
                Table(f"{say('movement_of_reserve')} ({currency})", columns, rows, (0, len(rows) - 1)),
                self._policy_movement(currency),
            ]
        return Section(
            say("movement"),
            [say("movement_note", start=say.date(previous.valuation_date), end=say.date(on))],
            items,
        )

    def _over_time(self, rows: pl.DataFrame, title: str, axis: str, sheet: str) -> list[Table | Chart]:
        items: list[Table | Chart] = []
        for currency, part in _per_currency(rows):
            years = self._across(part, "year").sort("year")
            series = {self.say(method): years[method].cast(pl.Float64).to_list() for method in self.methods}
            columns: list[tuple[str, Kind]] = [(axis, "year"), *self._method_columns()]
            items += [
                Chart("lines", title, currency, list(map(str, years["year"])), series, axis),
                Table(f"{title} ({currency})", columns, list(map(list, years.rows())), by_year=True, sheet=sheet),
            ]
        return items

    def runoff(self) -> Section:
        rows = self.views["runoff"].with_columns(year=col("date").dt.year())
        items = self._over_time(rows, self.say("expected_reserve"), self.say("year_end"), self.say("runoff"))
        return Section(self.say("runoff"), [self.say("runoff_note")], items)

    def by_year(self) -> Section:
        rows = self.views["reserves_by_year"].rename({"policy_year": "year"})
        items = self._over_time(rows, self.say("by_year"), self.say("policy_year"), self.say("by_year"))
        return Section(self.say("summary"), [self.say("by_year_note")], items)
