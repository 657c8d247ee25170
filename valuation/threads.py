"""Threads for work on this machine. Polars, DuckDB and PyArrow all release the interpreter's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

T = TypeVar("T")
R = TypeVar("R")

# One more than the cores, since a thread sometimes waits for the interpreter; and few, since each holds a shard.
THREADS = min(pl.thread_pool_size() + 1, 3)


def in_parallel(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Results in order. After an error or Ctrl-C, items under way finish and no more are begun."""
    pool = ThreadPoolExecutor(THREADS)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(items: Iterator[T]) -> Iterator[T]:
    """Make the next item on another thread while the caller works on this one."""
    pool = ThreadPoolExecutor(1)
    try:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
    finally:
        pool.shutdown(wait=False)  # after an error the garbage collector runs this, and joining there can deadlock
