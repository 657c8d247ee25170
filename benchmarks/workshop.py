"""A scratch folder, with the books and the commands that the benchmarks share."""

import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks import baseline
from benchmarks.measure import Job

OPENING, CLOSING = "2024-12-31", "2025-12-31"
NET = ("--table", "tmi_2019", "--interest", "5.75%")
BARE = ("--direct", "--no-report")
NO_LEDGER = ("--no-ledger",)
GPV_BASIS, SCENARIOS = (Path(__file__).with_name(name) for name in ("gpv.toml", "scenarios.toml"))

_installed = cache(baseline.install)


def call(module: str, *arguments: str | Path) -> None:
    """Run a module unmeasured. It gets a process of its own, since a child's peak memory starts from its parent's."""
    sys.stdout.flush()
    if subprocess.run([sys.executable, "-m", module, *arguments]).returncode:
        raise SystemExit(f"{module} failed.")


@dataclass(frozen=True)
class Workshop:
    """Its jobs run this tree's package, or the baseline commit's."""

    folder: Path
    policies: int
    rounds: int
    is_baseline: bool = False

    def sized(self, policies: int) -> "Workshop":
        return replace(self, policies=policies)

    def baseline(self) -> "Workshop":
        return replace(self, is_baseline=True)

    def book(self, kind: str) -> Path:
        path = self.folder / f"{kind}-{self.policies}{'' if kind == 'folder' else '.csv'}"
        if not path.exists():
            call("benchmarks.books", kind, str(self.policies), path)
        return path

    def out(self, name: str) -> Path:
        return self.folder / f"{'baseline' if self.is_baseline else 'ours'}-{name}"

    def job(self, kind: str, *options: str | Path, name: str = "valuation", out: str = "run") -> Job:
        environment = {"PREFECT_HOME": str(self.out("prefect"))}
        if self.is_baseline:
            name, environment = f"commit {baseline.COMMIT}", environment | _installed(self.folder / "baseline")
        command: list[str | Path] = ["valuation", "run", self.book(kind), "--out", self.out(out), *options]
        return Job(name, command, self.out(out), environment)

    def main_job(self, kind: str = "clean", name: str = "valuation") -> Job:
        return self.job(kind, *NET, *BARE, name=name)

    def gpv(self, basis: Path, name: str = "valuation") -> Job:
        return self.job("clean", "--basis", basis, "--date", CLOSING, *NO_LEDGER, *BARE, name=name)

    def year_end(self, *opening_options: str, name: str = "valuation") -> Job:
        """The closing run. The opening run that it follows is made here, by the same version."""
        self.job("opening", *NET, *BARE, "--date", OPENING, *opening_options, out="opening").run()
        options: list[str | Path] = ["--direct", "--date", CLOSING, "--previous", self.out("opening")]
        return self.job("closing", *NET, *options, name=name, out="closing")

    def peer(self, name: str, module: str, kind: str, *arguments: str | Path) -> Job:
        target = self.folder / "peer.parquet"
        return Job(name, [module, self.book(kind), target, *arguments], target)
