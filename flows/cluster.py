"""Mapping shards over an existing Dask cluster, after making sure that its workers can do the work."""

import tempfile
from pathlib import Path
from typing import Any

from distributed import Client
from prefect.task_runners import TaskRunner
from prefect_dask.task_runners import DaskTaskRunner

from valuation.errors import InputError
from valuation.pipeline.run import disk_faults
from valuation.version import __version__

from .server import configured_url, quiet_console

CONNECT_SECONDS = 5


def _probe() -> Any:
    """A function for the workers. It is nested so that it travels whole, even to one that lacks this package."""

    def inspect(path: str) -> tuple[str | None, bool, str]:
        import os
        import socket
        from importlib import metadata

        # Prefect is about to be imported on this worker.
        os.environ.update(DO_NOT_TRACK="1", PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false")
        versions = {each.name: each.version for each in metadata.distributions()}
        return versions.get("life-valuation"), os.access(path, os.R_OK | os.W_OK), socket.gethostname()

    return inspect


def _refuse_unfit_workers(answers: dict[str, tuple[str | None, bool, str]], host: str, folder: Path) -> None:
    for worker, (version, sees_folder, its_host) in answers.items():
        if version != __version__:
            raise InputError(
                f"The Dask worker {worker} has life-valuation {version or 'missing'}. Install {__version__} on it."
            )
        if not sees_folder:
            raise InputError(
                f"The Dask worker {worker} cannot see or write {folder}. Share it under the same path on every worker."
            )
        if its_host != host and not configured_url():
            raise InputError(
                f"The Dask worker {worker} is on another machine, and needs a Prefect server. Set PREFECT_API_URL."
            )


def checked_runner(address: str, out: Path) -> TaskRunner[Any]:
    quiet_console()
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"No Dask scheduler answers at {address}. Start it, or correct --dask.") from None
    folder = out.resolve().parent
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        with disk_faults(out):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=f".{out.name}.probe-", dir=folder) as token:
                Path(token).chmod(folder.stat().st_mode)
                answers = client.run(_probe(), token)
        _refuse_unfit_workers(answers, _probe()(str(folder))[2], folder)
    return DaskTaskRunner(address=address)
