"""A whole book's doubts, and the runs that they stop."""

from collections.abc import Iterable, Sequence

from valuation.basis.settings import Settings
from valuation.errors import InputError
from valuation.findings.doubts import Doubt, Finding, conclude
from valuation.findings.reading import SourceReading
from valuation.messages.message import NEW_LINE

MOST_QUOTED = 5
NOT_CHECKED = "This run was made by an earlier release, and was not checked for doubts. Run it again with --replace."


def doubts_of(counts: Iterable[Finding], reading: Sequence[SourceReading], settings: Settings) -> list[Doubt]:
    read = {source.source_file: {each.heading.lower() for each in source.columns} for source in reading}
    return conclude(counts, read, settings.checks.accept)


def refuse_doubts(doubts: Sequence[Doubt] | None) -> None:
    """For `--fail-on-doubt`. `doubts` is None for a run that was never checked."""
    if doubts is None:
        raise InputError(f"{NOT_CHECKED} Until then --fail-on-doubt cannot pass it.")
    if unsettled := [each for each in doubts if not each.accepted]:
        quoted = "".join(f"{NEW_LINE}{each}" for each in unsettled[:MOST_QUOTED])
        more = f"{NEW_LINE}`valuation check` lists them all." if unsettled[MOST_QUOTED:] else ""
        raise InputError(f"{len(unsettled):,} doubt(s) are not settled, and --fail-on-doubt allows none.{quoted}{more}")
