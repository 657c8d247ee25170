"""Life-insurance reserves, from policy records to Parquet ledgers.

`run` values files into a run folder, `value` values a frame in memory, and `connect` opens a run in DuckDB.
"""

from typing import TYPE_CHECKING, Any

from valuation.errors import InputError, ValuationError
from valuation.version import __version__ as __version__

if TYPE_CHECKING:
    from valuation.api import RunResult, Valuation, connect, run, value

__all__ = ["InputError", "RunResult", "Valuation", "ValuationError", "connect", "run", "value"]


def __getattr__(name: str) -> Any:
    # Polars and DuckDB load on first use, which keeps `valuation --help` quick.
    if name in __all__:
        from valuation import api

        return getattr(api, name)
    raise AttributeError(f"module 'valuation' has no attribute {name!r}")
