"""Work on finished ledgers.

python -m benchmarks.ledgers agree OURS PEERS    fail unless both hold the same rows, to 1e-9 per unit
python -m benchmarks.ledgers write OURS FILE     time the bare write of a ledger that is already in memory
"""

import json
import sys
import time
from pathlib import Path

import polars as pl

import valuation
from valuation.storage.disk import flush

COMPARISON = """
SELECT count(*), count(ours.policy_id), count(peers.policy_id),
       max(greatest(abs(ours.net_level - peers.net_level), abs(ours.fpt - peers.fpt),
                    abs(ours.new_jersey - peers.new_jersey)) / sum_assured + abs(ours.survival - peers.survival))
FROM ledger AS ours
FULL JOIN read_parquet($peers) AS peers USING (policy_id, policy_year, calendar_year)
LEFT JOIN policies USING (policy_id)
"""


def agree(ours: str, peers: str) -> None:
    with valuation.connect(ours) as connection:
        ((rows, own, theirs, gap),) = connection.execute(COMPARISON, {"peers": peers}).fetchall()
    if not (rows == own == theirs and gap < 1e-9):
        raise SystemExit(f"The ledgers differ: {own:,} and {theirs:,} rows, and a gap of {gap} per unit.")
    size = sum(path.stat().st_size for path in Path(ours, "ledger").iterdir())
    print(
        f"The two ledgers agree on all {rows:,} rows to {gap:.0e} per unit. Ours takes {size / rows:.1f} bytes a row."
    )


def write(ours: str, target: str) -> None:
    ledger, seconds = pl.read_parquet(Path(ours, "ledger")), {}
    for codec in ("zstd", "snappy"):
        Path(target).unlink(missing_ok=True)
        start = time.perf_counter()
        ledger.write_parquet(target, compression=codec)
        seconds[f"write with {codec}"] = time.perf_counter() - start
    start = time.perf_counter()
    flush(Path(target))
    print(json.dumps(seconds | {"flush": time.perf_counter() - start}))


if __name__ == "__main__":
    {"agree": agree, "write": write}[sys.argv[1]](*sys.argv[2:])
