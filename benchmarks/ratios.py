"""The closing table: each job against another of the same run."""

from dataclasses import astuple, dataclass
from statistics import median

from benchmarks.measure import Job


@dataclass(frozen=True)
class Row:
    job: str
    ours: str
    other: str
    ratio: str
    asked: str


def _ratio(above: list[float], below: list[float], unit: str) -> str:
    """That of the medians, and then that of each round if both ran in several."""
    whole = f"**{median(above) / median(below):.2f}** {unit}"
    if len(above) != len(below) or len(above) == 1:
        return whole
    return f"{whole} (by round: {', '.join(f'{a / b:.2f}' for a, b in zip(above, below, strict=True))})"


def _cost(job: Job) -> str:
    return f"{job.median:.2f} s, {job.peak >> 20:,} MiB"


def speed(job: str, ours: Job, other: Job, asked: str) -> Row:
    ratio = _ratio(other.seconds, ours.seconds, "times its speed")
    return Row(job, _cost(ours), f"{other.name}: {_cost(other)}", ratio, asked)


def duration(job: str, ours: Job, other: Job, asked: str) -> Row:
    ratio = _ratio(ours.seconds, other.seconds, "times as long")
    return Row(job, _cost(ours), f"{other.name}: {_cost(other)}", ratio, asked)


def cpu(job: str, ours: Job, other: Job, asked: str) -> Row:
    own, theirs = (f"{median(each.cpu):.2f} s of CPU" for each in (ours, other))
    return Row(job, own, f"{other.name}: {theirs}", _ratio(ours.cpu, other.cpu, "times its CPU"), asked)


def table(rows: list[Row]) -> str:
    lines = ["| job | ours | the other | ratio | asked |", "|---|---|---|---|---|"]
    return "\n".join(lines + [f"| {' | '.join(astuple(row))} |" for row in rows])
