"""`valuation compare`."""

from decimal import Decimal
from pathlib import Path

from valuation.analysis.compare import compare
from valuation.cli import console
from valuation.storage.run_folder import Run

_SIDES = ["A", "B", "B - A", "Change"]


def _change(before: Decimal | float, after: Decimal | float) -> list[str]:
    one, two = Decimal(before), Decimal(after)
    return [
        f"{one:z,.2f}",
        f"{two:z,.2f}",
        f"{two - one:+z,.2f}",
        f"{(two - one) / abs(one):+z,.2%}" if round(one, 2) else "",
    ]


def show(folder_a: Path, folder_b: Path, year: int | None, only: str | None) -> None:
    runs = Run.open(folder_a), Run.open(folder_b)
    found = compare(*runs, year, only)
    console.facts([("A", str(folder_a)), ("B", str(folder_b))])
    console.heading("Basis and inputs", [] if found.settings else ["No difference."])
    if found.settings:
        console.table(["Setting", "A", "B"], found.settings)
    console.heading("Policies")
    lines = [*found.policies.items(), *((f"altered {name}", count) for name, count in found.altered.items())]
    console.facts([(label, f"{count:,}") for label, count in lines])
    if not found.methods:
        console.heading("Effect on the reserve", ["The runs have no method in common."])
        return
    measure = (
        "reserve at each run's date"
        if found.year is None
        else f"terminal reserve of policy year {found.year} (see --year)"
    )
    console.heading(f"Effect on the {measure}")
    rows = [
        [currency, method, "All plans" if plan is None else plan, *_change(a, b)]
        for currency, method, plan, a, b in found.effect
    ]
    console.table(["Currency", "Method", "Plan", *_SIDES], rows)
    console.heading(f"Largest movers, {found.methods[0]}", [] if found.movers else ["None."])
    if found.movers:
        console.table(["Currency", "Policy", "Plan", *_SIDES], [[*row[:3], *_change(*row[3:])] for row in found.movers])
    rejected = (run.manifest.control_totals.rejected for run in runs)
    console.warn(
        f"run {side} rejected {count:,} row(s), which are left out of every total."
        for side, count in zip("AB", rejected, strict=True)
        if count
    )
    console.warn(
        f"run {side} has doubts ({', '.join(run.manifest.open_doubts)})."
        for side, run in zip("AB", runs, strict=True)
        if run.manifest.open_doubts
    )
