"""The cores and memory that this process may use, which in a container are fewer than the machine has."""

import os
from pathlib import Path, PurePosixPath

import polars as pl

UNKNOWN_MEMORY = 4 * 2**30  # where the system does not say


def cores() -> int:
    """Polars heeds the process's affinity, its control group's quota and POLARS_MAX_THREADS."""
    return pl.thread_pool_size()


def _group_limits(root: Path) -> list[int]:
    """The memory limits of the process's control groups and of their parents, in either version's layout."""
    groups, files = root / "proc/self/cgroup", []
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controllers, group = line.split(":", 2)
        folder, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
        inner = PurePosixPath(group.lstrip("/"))
        files += [root / "sys/fs/cgroup" / folder / each / name for each in (inner, *inner.parents)]
    limits = (file.read_text().strip() for file in files if os.access(file, os.R_OK))
    return [int(limit) for limit in limits if limit.isdigit()]


def memory(root: Path = Path("/")) -> int:
    """In bytes."""
    try:
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        installed = UNKNOWN_MEMORY
    return min([installed, *_group_limits(root)])
