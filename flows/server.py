"""The Prefect server for a run: the user's if one is configured, and a quiet temporary one otherwise."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import get_current_settings, temporary_settings

from valuation.errors import ValuationError

from .server_process import ServerProcess, spawned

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


def _await_start(server: ServerProcess) -> str:
    """The server's address, once it answers. Its socket listens from the start, so one request can wait for it."""
    if port := server.serve():
        url = f"http://127.0.0.1:{port}/api"
        with suppress(httpx.HTTPError):
            httpx.get(f"{url}/health", timeout=STARTUP_SECONDS, trust_env=False).raise_for_status()
            return url
    raise ValuationError(f"Prefect's temporary server did not start ({server.last_words()}). --direct needs no server.")


@contextmanager
def _temporary_server(loading: ServerProcess | None = None) -> Iterator[str]:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with nullcontext(loading) if loading else spawned() as server:
        with FileLock(home / "valuation-start.lock"):  # two servers must not build one database at once
            url = _await_start(server)
        yield url


@contextmanager
def prefect_server(progress: Callable[[str], None], loading: ServerProcess | None = None) -> Iterator[None]:
    if configured_url():
        if loading:
            loading.stop()
        require_server()
        yield
        return
    progress("Starting a temporary Prefect server (--direct skips this)")
    with _temporary_server(loading) as url, temporary_settings({"api.url": url}):
        try:
            yield
        finally:  # send what is queued while the server is still there to take it
            APILogWorker.drain_all(timeout=20)
            EventsWorker.drain_all(timeout=20)
