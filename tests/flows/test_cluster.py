"""A real Dask scheduler and two worker processes."""

import contextlib
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pytest
from distributed import Client
from polars.testing import assert_frame_equal

from tests.flows.conftest import background, behind_a_proxy, free_port
from tests.helpers import COMMAND, QUICK, SAMPLES, cli, dataset, run
from valuation import InputError
from valuation.spec.datasets import datasets_of

pytestmark = pytest.mark.xdist_group("prefect")
BASIS = SAMPLES / "indonesia_gpv.toml"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def flows():
    """Imported only once Prefect has its scratch settings."""
    return import_module("valuation.flows.cluster")


@pytest.fixture(scope="module")
def cluster(scratch_prefect, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-P", "-m", "dask"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder, *LOOPBACK]
    env = os.environ | behind_a_proxy()
    with contextlib.ExitStack() as stack:
        stack.enter_context(background([*dask, "scheduler", "--port", port, *LOOPBACK], folder / "scheduler.log"))
        workers = [stack.enter_context(background(worker, folder / f"{number}.log", env=env)) for number in range(2)]
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, workers, client


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make a worker another user")
def test_a_worker_under_another_user(flows, cluster, monkeypatch):
    address, _, client = cluster
    with tempfile.TemporaryDirectory() as shared:
        Path(shared).chmod(0o777)  # the worker may write here, but not in the folders that the run will make
        assert flows.checked_runner(address, Path(shared, "run"))
        client.run(os.seteuid, 65534)
        try:
            with pytest.raises(InputError, match="cannot see or write new folders"):
                flows.checked_runner(address, Path(shared, "run"))
        finally:
            client.run(os.seteuid, 0)
        assert not list(Path(shared).iterdir())


@pytest.mark.parametrize("package", ["life-valuation", "polars"])
def test_a_worker_with_another_version(package, flows, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(
        flows, "SAME_VERSIONS", {name: each + ".1" * (name == package) for name, each in flows.SAME_VERSIONS.items()}
    )
    with pytest.raises(InputError, match=f"has {package} {version(package)}. Install"):
        flows.checked_runner(cluster[0], tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def year_end(tmp_path_factory):
    """A local run, and the command line that makes it again."""
    folder = tmp_path_factory.mktemp("local")
    previous = run(SAMPLES / "indonesia_2024", folder / "previous", BASIS, date="2024-12-31")
    local = run(SAMPLES / "indonesia_2025", folder / "run", BASIS, date="2025-12-31", previous=previous)
    options = [SAMPLES / "indonesia_2025", "--basis", BASIS, "--date", "2025-12-31", "--previous", previous]
    return local, [*COMMAND, "run", *map(str, options), "--no-report", "--shard-size", "40"]


@pytest.mark.parametrize("kills_a_worker", [False, True])
def test_the_cluster_gives_the_local_rows(kills_a_worker, cluster, year_end, server, tmp_path):
    (address, workers, client), (local, command) = cluster, year_end
    command = [*command, "--dask", address, "--out", tmp_path / "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=server.env) as running:
        assert any("Valued shard 1 " in line for line in running.stderr)
        if kills_a_worker:
            assert any(client.processing().values())
            workers[0].kill()
        assert "Traceback" not in running.stderr.read()
    assert running.returncode == 0
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    for name in (*datasets_of(["date", "previous", "ledger"]), "gpv", "gpv_plans", "gpv_movement"):
        assert dataset(tmp_path / "run", name).equals(dataset(local, name)), name
    assert_frame_equal(dataset(tmp_path / "run", "exposure"), dataset(local, "exposure"), rel_tol=1e-12)


def test_an_unreachable_scheduler(flows, tmp_path, monkeypatch):
    monkeypatch.setattr(flows, "CONNECT_SECONDS", 0.2)
    result = cli(
        "run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", "--dask", f"127.0.0.1:{free_port()}"
    )
    assert result.code == 2 and result.err.startswith("Error: No Dask scheduler answers")


def test_a_missing_extra(flows, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "valuation.flows.cluster")
    monkeypatch.setitem(sys.modules, "prefect_dask.task_runners", None)
    result = cli("run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", "--dask", "127.0.0.1:1")
    assert result.code == 2 and '".[dask]"' in result.err
