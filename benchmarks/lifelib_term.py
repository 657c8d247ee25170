"""lifelib's BasicTerm_M, valued by the real pipeline from that package's own files.

    python -m benchmarks.lifelib_term FOLDER

Its 10,000 new policies have a net present value of 14,489,630.5346, so our total is minus that.
"""

import sys
from importlib.metadata import distribution
from pathlib import Path

import polars as pl
from polars import col

import valuation
from valuation.basis.write import as_toml

NET_PRESENT_VALUE = 14_489_630.5346
MODEL = Path(str(distribution("lifelib").locate_file("lifelib/libraries/basiclife/BasicTerm_M")))
LOADING = 1.5


def _curve(path: Path) -> None:
    """The model discounts each month at the spot rate of its policy year, so the curve is given at every month."""
    rates = pl.read_excel(MODEL / "disc_rate_ann.xlsx")["zero_spot"]
    months = pl.int_range(12 * 21, eager=True)
    pl.DataFrame({"tenor": months / 12, "spot rate": rates.gather(months // 12)}).write_csv(path)


def _basis(path: Path, **more: object) -> Path:
    mortality = {"file": str(MODEL / "mort_table.xlsx"), "column": "0", "unisex": True}
    gross = {
        "name": "lifelib",
        "discount": {"curve": "curve.csv", "kind": "spot"},
        "mortality_scale": [1.1**duration for duration in range(6)],
        "lapse": [0.1, 0.08, 0.06, 0.04, 0.02],
        "claims": "start",
        "fractional_ages": "constant_force",
    }
    settings = {
        "methods": ["gpv"],
        "currency": "USD",
        "basis": [{"name": "lifelib", "mortality": mortality, "interest": 0.0}],
        "input": {"defaults": {"product": "term", "premium_frequency": 12}, "decimal": "."},
        "gpv": {"floor": "none", "basis": [gross | more]},
    }
    path.write_text(as_toml(settings), encoding="utf-8")
    return path


def total(folder: Path) -> float:
    """The model's premium is 1.5 times the claims over the policies in force, so a first run finds those."""
    folder.mkdir(parents=True, exist_ok=True)
    _curve(folder / "curve.csv")
    points = pl.read_excel(MODEL / "model_point_table.xlsx").select(
        "age_at_entry", "sex", "policy_term", "sum_assured", policy_id=pl.nth(0).cast(pl.String)
    )
    pricing = valuation.value(points.with_columns(gross_premium=12), _basis(folder / "pricing.toml")).gpv
    assert pricing is not None
    monthly = pricing.select("policy_id", gross_premium=12 * (LOADING * col("pv_death") / col("pv_premiums")).round(2))
    points.join(monthly, on="policy_id").write_parquet(folder / "points.parquet")
    costs = {
        "commission": [1.0, 0.0],
        "acquisition": {"per_policy": 300},
        "upkeep": {"per_policy": 60},
        "inflation": 0.01,
    }
    result = valuation.run(
        folder / "points.parquet", _basis(folder / "basis.toml", **costs), folder / "run", report=False, replace=True
    )
    assert result.accepted == 10_000
    with valuation.connect(result.path) as connection:
        return float(connection.sql("SELECT sum(calculated) FROM gpv").fetchall()[0][0])


if __name__ == "__main__":
    found = total(Path(sys.argv[1]))
    print(f"\nlifelib's BasicTerm_M: our total is {found:,.4f}, and its net present value {NET_PRESENT_VALUE:,.4f}.")
    sys.exit(abs(found + NET_PRESENT_VALUE) > 0.0001)
