"""A real Dask scheduler and two worker processes."""

import contextlib
import subprocess
import sys

import pytest
from distributed import Client

from tests.flows.conftest import background, free_port
from tests.helpers import COMMAND, QUICK, SAMPLES, dataset, process, run
from valuation.schema import DATASETS

pytestmark = pytest.mark.xdist_group("prefect")
BASIS = SAMPLES / "synthetic.toml"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(scratch_prefect, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-P", "-m", "dask"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder, *LOOPBACK]
    with contextlib.ExitStack() as stack:
        stack.enter_context(background([*dask, "scheduler", "--port", port, *LOOPBACK], folder / "scheduler.log"))
        workers = [stack.enter_context(background(worker, folder / f"{number}.log")) for number in range(2)]
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield address, workers, client


def test_a_worker_that_cannot_see_the_folder(cluster, server, tmp_path):
    address, _, client = cluster

    def set_sight(blind):
        import os

        os.real_access = getattr(os, "real_access", os.access)
        os.access = (lambda *arguments: False) if blind else os.real_access

    client.run(set_sight, True)
    result = process(
        "run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", "--dask", address, env=server.env
    )
    client.run(set_sight, False)
    assert result.code == 2 and "cannot see" in result.err
    assert not list(tmp_path.iterdir())


def test_the_cluster_gives_the_local_rows_even_if_a_worker_is_killed(cluster, server, tmp_path):
    address, workers, client = cluster
    previous = run(SAMPLES / "synthetic_2024.csv", tmp_path / "previous", BASIS, date="2024-12-31")
    local = run(SAMPLES / "synthetic_2025.csv", tmp_path / "local", BASIS, date="2025-12-31", previous=previous)
    options = [
        "run",
        SAMPLES / "synthetic_2025.csv",
        "--basis",
        BASIS,
        "--date",
        "2025-12-31",
        "--previous",
        previous,
    ]
    options += ["--no-report", "--shard-size", 40, "--dask", address, "--out"]
    result = process(*options, tmp_path / "whole", env=server.env)
    assert result.code == 0, result.err
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    with subprocess.Popen(
        [*COMMAND, *map(str, options), tmp_path / "killed"], stderr=subprocess.PIPE, text=True, env=server.env
    ) as running:
        assert any("Valued shard 1 " in line for line in running.stderr)
        assert any(client.processing().values())
        workers[0].kill()
        assert "Traceback" not in running.stderr.read()
    assert running.returncode == 0
    for out in (tmp_path / "whole", tmp_path / "killed"):
        for name in DATASETS:
            assert dataset(out, name).equals(dataset(local, name)), name


def test_an_unreachable_scheduler(tmp_path):
    result = process(
        "run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", "--dask", f"127.0.0.1:{free_port()}"
    )
    assert result.code == 2 and result.err.startswith("Error: No Dask scheduler answers")


def test_a_missing_extra(tmp_path):
    program = "import sys; sys.modules['prefect_dask'] = None; from valuation.cli.app import main; main()"
    arguments = ["run", SAMPLES / "bhinneka.csv", *QUICK, "--out", tmp_path / "run", "--dask", "127.0.0.1:1"]
    result = subprocess.run([sys.executable, "-P", "-c", program, *arguments], capture_output=True, text=True)
    assert result.returncode == 2 and '".[dask]"' in result.stderr
