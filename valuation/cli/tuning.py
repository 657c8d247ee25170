"""Settings for the whole process. A command makes them before its libraries load; the Python functions never do."""

import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # the names of mallopt's parameters


def _reuse_freed_memory() -> None:
    """Left alone, each allocator keeps a heap for each thread, and hands large blocks back to the system at once.

    Faulting those pages in again takes a tenth of a run.
    """
    heaps = max(1, (os.cpu_count() or 1) // 2)
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{heaps},dirty_decay_ms:5000,oversize_threshold:0")  # Polars
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # PyArrow then shares NumPy's heap
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_ARENA_MAX, heaps)
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)


def tune_process() -> None:
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    sys.setswitchinterval(0.0005)  # a thread that comes back from Polars should not wait 5 ms for the interpreter
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every installed package
    if sys.platform == "linux":
        _reuse_freed_memory()
