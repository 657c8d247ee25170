"""Every figure of docs/performance.md. It needs Linux or macOS, this repository's history, and 20 GB of disk.

make bench                              everything
make bench ARGS="ratios --rounds 3"     the parts from `peer` to `files`
make bench ARGS="gpv --rounds 9"        one part
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import parts
from benchmarks.ratios import table
from benchmarks.workshop import Workshop

RATIOS = (
    parts.peer,
    parts.rated,
    parts.gpv,
    parts.close,
    parts.loans,
    parts.annuities,
    parts.yearend,
    parts.prefect,
    parts.files,
)
EVERYTHING = (*RATIOS, parts.ingest, parts.commands, parts.lifelib, parts.scale)
CHOICES = {"ratios": RATIOS} | {part.__name__: (part,) for part in EVERYTHING}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(CHOICES)}")
    parser.add_argument("--policies", type=int, default=1_000_000, help="`prefect` and `files` take at most their own")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(CHOICES):
        parser.error(f"no such part: {', '.join(unknown)}")
    if min(options.policies, options.rounds) < 1:
        parser.error("--policies and --rounds must be 1 or more")
    chosen = dict.fromkeys(part for name in options.parts for part in CHOICES[name]) or EVERYTHING
    os.environ.pop("PREFECT_API_URL", None)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package starts from bytecode
    print(f"{options.policies:,} policies, {os.cpu_count()} cores. A time is the median of {options.rounds} round(s).")
    with tempfile.TemporaryDirectory(prefix="valuation-bench-") as folder:
        shop = Workshop(Path(folder), options.policies, options.rounds)
        rows = [row for part in chosen for row in part(shop)]
    if rows:
        print(f"\n### Ratios\n\n{table(rows)}")


if __name__ == "__main__":
    main()
