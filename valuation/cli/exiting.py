"""Ending the process without waiting for a Prefect server that is gone."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

server_lost = threading.Event()


@contextmanager
def promptly() -> Iterator[None]:
    """As Python exits, Prefect tries for minutes to send its queued log and events. With no server, that is skipped."""
    try:
        yield
    except SystemExit as stop:
        if server_lost.is_set():
            sys.stdout.flush()
            os._exit(stop.code if isinstance(stop.code, int) else 1)
        raise
