"""The Prefect server for a run: the user's if one is configured, and a quiet temporary one otherwise."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings, temporary_settings

from valuation.cli.shell import server_lost
from valuation.errors import ValuationError
from valuation.messages import Message

from .server_process import ServerProcess, spawned

STARTUP_SECONDS = 300  # a fresh install compiles Prefect and builds its database first
ANSWER_SECONDS = 10


def configured_url() -> str | None:
    return get_current_settings().api.url


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _bypass_proxies() -> None:
    """A proxy cannot reach this machine's loopback. This process and its flow runs call nothing but the server."""
    if _is_loopback(urlsplit(configured_url() or "").hostname or ""):
        os.environ.update(no_proxy="*", NO_PROXY="*")


def _fault() -> Exception | None:
    """What goes wrong in one request that needs the server's password, if it has one."""
    try:
        with get_client(sync_client=True, httpx_settings={"timeout": ANSWER_SECONDS}) as client:
            client.hello()
    except Exception as error:
        return error
    return None


def still_answers() -> bool:
    with temporary_settings({"client.max_retries": 0}):
        return _fault() is None


def require_server() -> None:
    _bypass_proxies()
    if (fault := _fault()) is None:
        return
    server = urlsplit(configured_url() or "").netloc.rpartition("@")[2]  # with no password
    cause = fault if isinstance(fault, httpx.HTTPStatusError) else fault.__cause__
    if isinstance(cause, httpx.HTTPStatusError) and cause.response.status_code in (401, 403):
        raise ValuationError(Message("flow.server.refuses", server=server))
    if isinstance(fault, RuntimeError) and cause is None:
        raise ValuationError(Message("flow.server.unusable", server=server, fault=fault))
    raise ValuationError(Message("flow.server.silent", server=server))


def _await_start(server: ServerProcess) -> str:
    """The server's address, once it answers. Its socket listens from the start, so one request can wait for it."""
    if port := server.serve():
        url = f"http://127.0.0.1:{port}/api"
        with suppress(httpx.HTTPError):
            httpx.get(f"{url}/health", timeout=STARTUP_SECONDS, trust_env=False).raise_for_status()
            return url
    raise ValuationError(Message("flow.server.did_not_start", reason=server.last_words()))


@contextmanager
def _temporary_server(loading: ServerProcess | None = None) -> Iterator[None]:
    home = get_current_settings().home
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with nullcontext(loading) if loading else spawned() as server:
        with FileLock(home / "valuation-start.lock"):  # two servers must not build one database at once
            url = _await_start(server)
        with temporary_settings({"api.url": url, "api.auth_string": server.auth}):
            _bypass_proxies()
            try:
                yield
            finally:
                if server_lost.is_set():
                    server.stop(patience=0)
                else:  # send what is queued while the server is still there to take it
                    APILogWorker.drain_all(timeout=20)
                    EventsWorker.drain_all(timeout=20)


@contextmanager
def prefect_server(progress: Callable[[Message], None], loading: ServerProcess | None = None) -> Iterator[None]:
    if configured_url():
        if loading:
            loading.stop()
        require_server()
        yield
        return
    progress(Message("flow.server.starting"))
    with _temporary_server(loading):
        yield
