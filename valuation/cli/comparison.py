"""`valuation compare`."""

from decimal import Decimal
from pathlib import Path

from valuation.analysis.compare import compare
from valuation.cli import console
from valuation.cli.voice import Voice
from valuation.storage.run_folder import Run

_SIDES = ["A", "B", "B - A", "Change"]


def _change(voice: Voice, before: Decimal | float, after: Decimal | float) -> list[str]:
    one, two = Decimal(before), Decimal(after)
    figures = [
        f"{one:z,.2f}",
        f"{two:z,.2f}",
        f"{two - one:+z,.2f}",
        f"{(two - one) / abs(one):+z,.2%}" if round(one, 2) else "",
    ]
    return [voice.marks(each) for each in figures]


def _setting(voice: Voice, key: str) -> str:
    """A fact of the run, such as its date or a file's checksum, or else a key of the basis file."""
    kind, gap, name = key.partition(" ")
    if kind in ("extract", "table"):
        return voice.name("input", kind) + gap + name
    return key if "." in key else voice(key)


def show(folder_a: Path, folder_b: Path, year: int | None, only: str | None, lang: str = "en") -> None:
    voice = Voice(lang)
    runs = Run.open(folder_a), Run.open(folder_b)
    found = compare(*runs, year, only)
    console.facts([("A", str(folder_a)), ("B", str(folder_b))])
    voice.heading("Basis and inputs", [] if found.settings else ["No difference."])
    if found.settings:
        console.table([voice("Setting"), "A", "B"], [(_setting(voice, key), a, b) for key, a, b in found.settings])
    voice.heading("Policies")
    altered = {f"altered {voice.name('column', name)}": count for name, count in found.altered.items()}
    console.facts([(voice(label), voice.number(count)) for label, count in (found.policies | altered).items()])
    if not found.methods:
        voice.heading("Effect on the reserve", ["The runs have no method in common."])
        return
    measure = (
        "reserve at each run's date"
        if found.year is None
        else f"terminal reserve of policy year {found.year} (see --year)"
    )
    voice.heading(f"Effect on the {measure}")
    rows = [
        [currency, method, voice("All plans") if plan is None else plan, *_change(voice, a, b)]
        for currency, method, plan, a, b in found.effect
    ]
    console.table(voice.each(["Currency", "Method", "Plan", *_SIDES]), rows)
    voice.heading(f"Largest movers, {found.methods[0]}", [] if found.movers else ["None."])
    if found.movers:
        console.table(
            voice.each(["Currency", "Policy", "Plan", *_SIDES]),
            [[*row[:3], *_change(voice, *row[3:])] for row in found.movers],
        )
    if found.unprojected:
        voice.warn(
            [f"gpv leaves out {found.unprojected:,} policies that one of the runs does not project in that year."]
        )
    rejected = (run.manifest.control_totals.rejected for run in runs)
    voice.warn(
        f"run {side} rejected {count:,} row(s), which are left out of every total."
        for side, count in zip("AB", rejected, strict=True)
        if count
    )
    voice.warn(
        f"run {side} has doubts ({', '.join(run.manifest.open_doubts)})."
        for side, run in zip("AB", runs, strict=True)
        if run.manifest.open_doubts
    )
