"""Threads for work on this machine. Polars, DuckDB and PyArrow all release the interpreter's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache, cached_property
from typing import Any, TypeVar

from valuation import machine

T = TypeVar("T")
R = TypeVar("R")

MEMORY_PER_JOB = 640 * 2**20  # a job holds a chunk or a shard, and some is left for everything else
_chosen: int | None = None


def jobs_for(cores: int, memory: int) -> int:
    """One more than the cores, since a thread sometimes waits for the interpreter; and as many as memory allows."""
    return max(1, min(cores + 1, memory // MEMORY_PER_JOB))


@cache
def _default_jobs() -> int:
    return jobs_for(machine.cores(), machine.memory())


def jobs() -> int:
    """How many chunks or shards are worked on at once. No result depends on it."""
    return _chosen or _default_jobs()


@contextmanager
def using_jobs(number: int | None) -> Iterator[None]:
    global _chosen  # every thread of the run must see it, Prefect's too
    before, _chosen = _chosen, number or _chosen
    try:
        yield
    finally:
        _chosen = before


class once(cached_property[T]):
    """A cached property of an object that one thread owns. Python 3.11's own makes all objects queue for one lock."""

    def __init__(self, work: Callable[[Any], T]) -> None:
        super().__init__(work)
        self.lock = nullcontext()


def in_parallel(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Results in order. After an error or Ctrl-C, items under way finish and no more are begun."""
    if len(items) == 1:
        yield work(items[0])
        return
    pool = ThreadPoolExecutor(jobs())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(warm_up: Callable[[], object]) -> Iterator[None]:
    """Fill caches on another thread. An error there is dropped, since whatever needs the result will meet it again."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(warm_up)
        yield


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
