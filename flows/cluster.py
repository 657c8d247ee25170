"""Mapping shards over an existing Dask cluster, after making sure that its workers can do the work."""

import shutil
import socket
import uuid
from importlib.metadata import version
from pathlib import Path
from typing import Any

from distributed import Client
from prefect.task_runners import TaskRunner
from prefect_dask.task_runners import DaskTaskRunner

from valuation.errors import InputError
from valuation.messages import Message
from valuation.pipeline.run import disk_faults
from valuation.version import __version__

from .logs import quiet_console
from .server import configured_url

CONNECT_SECONDS = 5
SAME_VERSIONS = {"life-valuation": __version__, "polars": version("polars")}  # a control total is of Polars' hashes


def _probe() -> Any:
    """A function for the workers. It is nested so that it travels whole, even to one that lacks this package."""

    def inspect(token: str, names: tuple[str, ...]) -> dict[str, Any]:
        import contextlib
        import os
        import socket
        import uuid
        from importlib import metadata
        from pathlib import Path

        # Prefect is about to be imported on this worker, and may be told of a server on loopback.
        direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "localhost"
        direct += "" if direct == "*" or "127.0.0.1" in direct.split(",") else ",127.0.0.1,localhost"
        os.environ.update(no_proxy=direct, NO_PROXY=direct)
        os.environ.update(DO_NOT_TRACK="1", PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false")
        answer = Path(token, uuid.uuid4().hex, "answer")
        with contextlib.suppress(OSError):  # all that a shard does: read a file, make a folder, and write in it
            question = Path(token, "question").read_bytes()
            answer.parent.mkdir()
            answer.write_bytes(question)
        versions = {name: next((each.version for each in metadata.distributions(name=name)), None) for name in names}
        return {"versions": versions, "answer": str(answer), "host": socket.gethostname()}

    return inspect


def _can_take_over(answer: str) -> bool:
    """The worker wrote a file, and this process can read and remove it."""
    try:
        Path(answer).read_bytes()
        Path(answer).unlink()
    except OSError:
        return False
    return True


def _refuse_unfit(worker: str, facts: dict[str, Any], folder: Path) -> None:
    for name, needed in SAME_VERSIONS.items():
        if (found := facts["versions"][name]) != needed:
            raise InputError(
                Message(
                    "flow.dask.wrong_version",
                    worker=worker,
                    library=name,
                    found=found or Message("flow.dask.missing"),
                    needed=needed,
                )
            )
    if not _can_take_over(facts["answer"]):
        raise InputError(Message("flow.dask.cannot_write", worker=worker, folder=folder))
    if facts["host"] != socket.gethostname() and not configured_url():
        raise InputError(Message("flow.dask.needs_server", worker=worker))


def _check_workers(client: Client, out: Path) -> None:
    """The trial folder is made just as the run's own will be."""
    token = out.with_name(f".{out.name}.probe-{uuid.uuid4().hex}")
    token.mkdir(parents=True)
    try:
        (token / "question").touch()
        for worker, facts in client.run(_probe(), str(token), tuple(SAME_VERSIONS)).items():
            _refuse_unfit(worker, facts, out.parent)
    finally:
        shutil.rmtree(token, ignore_errors=True)


def checked_runner(address: str, out: Path) -> TaskRunner[Any]:
    quiet_console()
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(Message("flow.dask.no_scheduler", address=address)) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(Message("flow.dask.no_workers", address=address)) from None
        with disk_faults(out):
            _check_workers(client, out.resolve())
    return DaskTaskRunner(address=address)
