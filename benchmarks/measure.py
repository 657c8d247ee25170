"""Timing whole processes."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

# The first word of a progress line, and the step that begins with it. A run's last step ends with its process.
_STEPS = {
    "Starting": "server",
    "Reading": "ingest",
    "Joining": "join",
    "Valuing": "shards",
    "Checking": "publish",
}


@dataclass
class Job:
    """A command, run once or more. `output` is what it writes, and `environment` is added to this process's."""

    name: str
    command: list[str | Path]
    output: Path | None = None
    environment: dict[str, str] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)
    cpu: list[float] = field(default_factory=list)
    steps: dict[str, list[float]] = field(default_factory=dict)
    peak: int = 0
    written: int = 0

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def step(self, name: str) -> float:
        return statistics.median(self.steps[name])

    def clear(self) -> None:
        if self.output and self.output.exists():
            shutil.rmtree(self.output) if self.output.is_dir() else self.output.unlink()

    def run(self) -> None:
        self.clear()
        os.sync()  # so that no job waits for the disk on another's account
        marks, said = [("start-up", time.perf_counter())], []
        command = [sys.executable, "-m", *map(str, self.command)]
        with subprocess.Popen(
            command, env=os.environ | self.environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            for line in process.stdout or ():
                said.append(line)
                if step := _STEPS.get(line.split(" ")[0]):
                    marks.append((step, time.perf_counter()))
            _, status, usage = os.wait4(process.pid, 0)
        marks.append(("", time.perf_counter()))
        if status:
            raise SystemExit(f"{self.name} failed:\n{''.join(said)}")
        self.seconds.append(marks[-1][1] - marks[0][1])
        self.cpu.append(usage.ru_utime + usage.ru_stime)
        timed = {step: end - start for (step, start), (_, end) in pairwise(marks)} if len(marks) > 2 else {}
        for step, seconds in (json.loads(said[-1]) if said[-1].startswith("{") else timed).items():
            self.steps.setdefault(step, []).append(seconds)
        self.peak = max(self.peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
        self.written = size(self.output) if self.output else 0


def size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def race(jobs: list[Job], rounds: int) -> None:
    """Run the jobs in turn, round after round, so that a drift in the machine's speed falls on them all."""
    for _ in range(rounds):
        for job in jobs:
            job.run()


def show(title: str, jobs: list[Job]) -> None:
    print(f"\n### {title}\n\n| job | seconds (range) | CPU seconds | peak MiB | MB written | steps, in seconds |")
    print("|---|---|---|---|---|---|")
    for job in jobs:
        spread = f" ({min(job.seconds):.2f} to {max(job.seconds):.2f})" if len(job.seconds) > 1 else ""
        costs = f"{statistics.median(job.cpu):.2f} | {job.peak >> 20:,} | {job.written / 1e6:,.0f}"
        steps = ", ".join(f"{name} {job.step(name):.2f}" for name in job.steps)
        print(f"| {job.name} | {job.median:.2f}{spread} | {costs} | {steps} |", flush=True)
