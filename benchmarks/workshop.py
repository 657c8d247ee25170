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
GPV_BASIS, SCENARIOS, LOANS_BASIS, ANNUITIES_BASIS = (
    Path(__file__).with_name(f"{name}.toml") for name in ("gpv", "scenarios", "loans", "annuities")
)

_installed = cache(baseline.install)


def call(module: str, *arguments: str | Path) -> None:
    """Run a module unmeasured. It gets a process of its own, since a child's peak memory starts from its parent's."""
    sys.stdout.flush()
    if subprocess.run([sys.executable, "-m", module, *arguments]).returncode:
        raise SystemExit(f"{module} failed.")


@dataclass(frozen=True)
class Workshop:
    """Its jobs run this tree's package, or that of an earlier `commit`."""

    folder: Path
    policies: int
    rounds: int
    commit: str | None = None

    def sized(self, policies: int) -> "Workshop":
        return replace(self, policies=policies)

    def at(self, commit: str) -> "Workshop":
        return replace(self, commit=commit)

    def book(self, kind: str) -> Path:
        path = self.folder / f"{kind}-{self.policies}{'' if kind == 'folder' else '.csv'}"
        if not path.exists():
            call("benchmarks.books", kind, str(self.policies), path)
        return path

    def out(self, name: str) -> Path:
        return self.folder / f"{self.commit or 'ours'}-{name}"

    def job(self, kind: str, *options: str | Path, name: str = "valuation", out: str = "run") -> Job:
        environment = {"PREFECT_HOME": str(self.out("prefect"))}
        if self.commit:
            name, environment = (
                f"commit {self.commit}",
                environment | _installed(self.commit, self.folder / self.commit),
            )
        command: list[str | Path] = ["valuation", "run", self.book(kind), "--out", self.out(out), *options]
        return Job(name, command, self.out(out), environment)

    def main_job(self, kind: str = "clean", name: str = "valuation") -> Job:
        return self.job(kind, *NET, *BARE, name=name)

    def gpv(self, basis: Path, kind: str = "clean") -> Job:
        return self.job(kind, "--basis", basis, "--date", CLOSING, *NO_LEDGER, *BARE)

    def _closing(self, out: str, *options: str | Path) -> Job:
        """A closing run with reports. The opening run that it follows is made here, by the same version."""
        opening = f"{out}-opening"
        self.job("opening", *options, *BARE, "--date", OPENING, out=opening).run()
        return self.job("closing", *options, "--direct", "--date", CLOSING, "--previous", self.out(opening), out=out)

    def year_end(self) -> Job:
        return self._closing("closing", *NET)

    def close(self) -> Job:
        basis = self.folder / "scenarios.toml"
        basis.write_bytes(GPV_BASIS.read_bytes() + SCENARIOS.read_bytes())
        return self._closing("close", "--basis", basis, *NO_LEDGER)

    def peer(self, name: str, module: str, kind: str, *arguments: str | Path) -> Job:
        target = self.folder / "peer.parquet"
        return Job(name, [module, self.book(kind), target, *arguments], target)
