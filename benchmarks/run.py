"""Every figure of docs/performance.md. It needs Linux or macOS, and 20 GB of disk for the last part.

make bench                             everything
make bench ARGS="peer --rounds 9"      one part
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import Job, race

QUICK = ["--table", "tmi_2019", "--interest", "5.75%"]
DIRECT = ["--direct", "--no-report"]


@dataclass
class Bench:
    folder: Path
    policies: int
    rounds: int

    def book(self, kind: str, times: int = 1) -> Path:
        path = self.folder / f"{kind}-{times}.csv"
        if not path.exists():
            subprocess.run(
                [sys.executable, "-m", "benchmarks.books", kind, str(self.policies * times), path], check=True
            )
        return path

    def ours(self, name: str, book: Path, *options: str | Path, out: str = "run") -> Job:
        return Job(name, ["valuation", "run", book, *QUICK, "--out", self.folder / out, *options], self.folder / out)

    def year_end(self, times: int) -> list[Job]:
        previous: list[str | Path] = ["--date", "2025-12-31", "--previous", self.folder / "opening"]
        return [
            self.ours(
                f"x{times}: `--date`",
                self.book("opening", times),
                *DIRECT,
                "--date",
                "2024-12-31",
                out="opening",
            ),
            self.ours(
                f"x{times}: `--date --previous`, with reports",
                self.book("closing", times),
                "--direct",
                *previous,
                out="closing",
            ),
        ]

    def peer(self) -> None:
        book, ledger, run = self.book("clean"), self.folder / "peer.parquet", self.folder / "run"
        ours, *peers = jobs = [
            self.ours("valuation", book, *DIRECT),
            Job("heavylight, default writes", ["benchmarks.peer", book, ledger], ledger),
            Job("heavylight, Snappy", ["benchmarks.peer", book, ledger, "snappy"], ledger),
        ]
        race("Against the peer", jobs, self.rounds)
        print(
            "\n" + " ".join(f"{peer.median / ours.median:.2f} times the speed of {peer.name}." for peer in peers),
            flush=True,
        )
        subprocess.run([sys.executable, "-m", "benchmarks.ledgers", "agree", run, ledger], check=True)
        race(
            "The bare write",
            [Job("load, then write twice", ["benchmarks.ledgers", "write", run, ledger], ledger)],
            1,
        )

    def ingest(self) -> None:
        clean, messy = (self.ours(f"{kind} CSV", self.book(kind), *DIRECT) for kind in ("clean", "indonesian"))
        race("Ingest", [clean, messy], self.rounds)
        print(f"\nThe Indonesian file takes {messy.step('ingest') / clean.step('ingest'):.2f} times as long to ingest.")

    def others(self) -> None:
        jobs = [
            self.ours("rated joint lives", self.book("joint"), *DIRECT),
            self.ours("through Prefect", self.book("clean"), "--no-report"),
        ]
        race("Other runs", [*jobs, *self.year_end(1)], 1)
        closing, policy = self.folder / "closing", f"SYN{self.policies:08d}"
        commands: dict[str, list[str | Path]] = {
            "`--help`": ["--help"],
            "`sql`, one policy": ["sql", closing, f"FROM ledger WHERE policy_id = '{policy}'"],
            "`explain`": ["explain", self.folder / "run", policy],
            "`report`, with movement": ["report", closing],
            "`report`, by policy year": ["report", self.folder / "run"],
            "`verify`": ["verify", closing],
        }
        race("Commands", [Job(name, ["valuation", *command]) for name, command in commands.items()], self.rounds)

    def lifelib(self) -> None:
        subprocess.run([sys.executable, "-m", "benchmarks.lifelib_term", self.folder / "lifelib"], check=True)

    def scale(self) -> None:
        small, large = (
            [self.ours(f"x{times}: the main job", self.book("clean", times), *DIRECT), *self.year_end(times)]
            for times in (1, 10)
        )
        race("Scale: the base", small, self.rounds)
        race("Scale: ten times as many", large, 1)
        print(
            "\nTimes as long: "
            + ", ".join(f"{big.median / base.median:.1f}" for base, big in zip(small, large, strict=True))
        )


def main() -> None:
    parts = {part.__name__: part for part in (Bench.peer, Bench.ingest, Bench.others, Bench.lifelib, Bench.scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--policies", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory(prefix="valuation-bench-") as folder:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package starts from bytecode
        os.environ["PREFECT_HOME"] = str(Path(folder, "prefect"))
        print(f"{options.policies:,} policies, {os.cpu_count()} cores. A range is that of {options.rounds} rounds.")
        for name in options.parts or parts:
            parts[name](Bench(Path(folder), options.policies, options.rounds))


if __name__ == "__main__":
    main()
