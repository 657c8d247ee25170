"""Fail unless a run and a peer's file hold the same rows, to 1e-9 per unit of sum assured.

python -m benchmarks.agree DATASET RUN FILE      the dataset is `ledger` or `gpv`
"""

import sys
from pathlib import Path

import valuation
from valuation.spec.datasets import PRESENT_VALUES

TOLERANCE = 1e-9
# For each dataset: its key, its amounts, and its figures that are already per unit.
COLUMNS = {
    "ledger": (("policy_id", "policy_year", "calendar_year"), ("net_level", "fpt", "new_jersey"), ("survival",)),
    "gpv": (("policy_id",), (*PRESENT_VALUES, "best_estimate", "calculated", "margin", "reserve"), ()),
}


def _comparison(dataset: str) -> str:
    """The gaps are added up, so that a row or a figure that one side lacks gives a null, and so an infinite gap."""
    key, amounts, shares = COLUMNS[dataset]
    gaps = [f"abs(ours.{name} - peers.{name}) / policies.sum_assured" for name in amounts]
    gaps += [f"abs(ours.{name} - peers.{name})" for name in shares]
    return f"""
        SELECT count(ours.policy_id), count(peers.policy_id), max(coalesce({" + ".join(gaps)}, 'inf'::DOUBLE))
        FROM {dataset} AS ours
        FULL JOIN read_parquet($peers) AS peers USING ({", ".join(key)})
        LEFT JOIN policies USING (policy_id)
    """


def main(dataset: str, run: str, peers: str) -> None:
    with valuation.connect(run) as connection:
        ((own, theirs, gap),) = connection.execute(_comparison(dataset), {"peers": peers}).fetchall()
    if not (own and gap < TOLERANCE):
        raise SystemExit(f"The peer's `{dataset}` differs: {theirs:,} rows to our {own:,}, a gap of {gap} per unit.")
    size = sum(path.stat().st_size for path in Path(run, dataset).iterdir())
    print(f"\nThe peer agrees on all {own:,} rows to {gap:.0e} per unit. Ours takes {size / own:.1f} bytes a row.")


if __name__ == "__main__":
    main(*sys.argv[1:])
