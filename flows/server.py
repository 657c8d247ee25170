"""The Prefect server for a run: the user's if one is configured, and a quiet temporary one otherwise."""

import logging
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from subprocess import PIPE
from typing import IO
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import get_current_settings, temporary_settings

from valuation.errors import ValuationError

STARTUP_SECONDS = 300  # a fresh install compiles Prefect and builds its database first


def configured_url() -> str | None:
    return get_current_settings().api.url


def require_server() -> None:
    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            where = urlsplit(configured_url() or "").netloc.rpartition("@")[2]  # without any password
            raise ValuationError(
                f"The Prefect server at {where} does not answer. Start it, or correct PREFECT_API_URL."
            )


def quiet_console() -> None:
    """Prefect's log still reaches the server; the console shows this command's own messages alone."""
    for name in ("", "prefect", "distributed"):
        for handler in logging.getLogger(name).handlers:
            if name == "distributed" or isinstance(handler, PrefectConsoleHandler):
                handler.setLevel(logging.CRITICAL + 1)


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.communicate(timeout=10)  # closes its input, which is its signal to stop
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _await_start(process: subprocess.Popen[bytes], log: IO[bytes]) -> str:
    """The server's address, once it answers. Its socket listens from the start, so one request can wait for it."""
    assert process.stdout
    if port := process.stdout.readline().decode().strip():
        url = f"http://127.0.0.1:{port}/api"
        with suppress(httpx.HTTPError):
            httpx.get(f"{url}/health", timeout=STARTUP_SECONDS, trust_env=False).raise_for_status()
            return url
    log.seek(0)
    reason = log.read().decode(errors="replace").strip().rpartition("\n")[2]
    raise ValuationError(f"Prefect's temporary server did not start ({reason}). --direct needs no server.")


@contextmanager
def _temporary_server() -> Iterator[str]:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-P", "-m", "valuation.flows.temporary_server"]
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())
        with FileLock(home / "valuation-start.lock"):  # two servers must not build one database at once
            # In a session of its own, so that after Ctrl-C it can still record how the run ended.
            process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=log, start_new_session=True)
            stack.callback(_stop, process)
            url = _await_start(process, log)
        yield url


@contextmanager
def prefect_server(progress: Callable[[str], None]) -> Iterator[None]:
    if configured_url():
        require_server()
        yield
        return
    progress("Starting a temporary Prefect server (--direct skips this)")
    with _temporary_server() as url, temporary_settings({"api.url": url}):
        try:
            yield
        finally:  # send what is queued while the server is still there to take it
            APILogWorker.drain_all(timeout=20)
            EventsWorker.drain_all(timeout=20)
