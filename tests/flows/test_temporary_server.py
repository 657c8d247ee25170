"""The server that a run starts for itself, seen from outside while the run is held at its first step."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import httpx
import psutil
import pytest
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from tests.flows.conftest import behind_a_proxy, eventually, has_ended
from tests.helpers import SAMPLES, cli

pytestmark = [pytest.mark.xdist_group("temporary server"), pytest.mark.slow]
HELD = """
import sys, valuation.cli.app as app, valuation.pipeline.ingest as ingest
read = ingest.read_book
ingest.read_book = lambda *given: (print("held", flush=True), sys.stdin.readline(), read(*given))[2]
app.main()
"""


@contextlib.contextmanager
def held(out):
    """The command, and its server's process."""
    command = [sys.executable, "-P", "-c", HELD, "run", SAMPLES / "bhinneka.csv", "--basis", SAMPLES / "bhinneka.toml"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = {"text": True, "env": os.environ | behind_a_proxy(), "start_new_session": True, **pipes}
    with subprocess.Popen([*command, "--no-report", "--out", out], **options) as running:
        try:
            assert running.stdout.readline() == "held\n", running.stderr.read()
            (server,) = psutil.Process(running.pid).children()
            yield running, server
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(running.pid, signal.SIGKILL)


def recorded(query):
    with contextlib.closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as history:
        return history.execute(query).fetchone()[0]


def last_state():
    return recorded("SELECT state_name FROM flow_run ORDER BY created DESC")


def test_it_is_quiet_passes_a_proxy_by_and_is_closed_to_others(tmp_path):
    with held(tmp_path / "run") as (running, server):
        (address,) = (each.laddr for each in server.net_connections() if each.status == psutil.CONN_LISTEN)
        assert address.ip == "127.0.0.1"
        with httpx.Client(base_url=f"http://127.0.0.1:{address.port}/api", trust_env=False) as stranger:
            for kind in ("flow_runs", "artifacts", "logs"):
                assert stranger.post(f"{kind}/filter").status_code == 401
            page = {"Origin": "https://page.example", "Access-Control-Request-Method": "POST"}
            for answer in (stranger.options("artifacts/filter", headers=page), stranger.get("health", headers=page)):
                assert "access-control-allow-origin" not in answer.headers
        for stream in ("events", "logs"):
            url = f"ws://127.0.0.1:{address.port}/api/{stream}/out"
            with pytest.raises(WebSocketException), connect(url, subprotocols=["prefect"], proxy=None) as socket:
                socket.send('{"type": "auth", "token": null}')
                socket.recv(30)
        password = server.environ()["PREFECT_SERVER_API_AUTH_STRING"].partition(":")[2]
        assert len(password) >= 32 and password not in str(server.cmdline())
        out, err = running.communicate("\n", timeout=120)
        assert has_ended(server)
    assert running.returncode == 0 and "Rp526,073.71" in out and password not in out
    assert [line.split()[0] for line in err.splitlines()] == [
        "Starting",
        "Reading",
        "Joining",
        "Valuing",
        "Valued",
        "Checking",
    ]
    assert last_state() == "Completed" and recorded("SELECT count(*) FROM log")


def test_a_run_that_outlives_it_is_reported_as_published(tmp_path):
    with held(tmp_path / "run") as (running, server):
        server.kill()
        out, err = running.communicate("\n", timeout=60)  # Prefect's own retries take several minutes
    assert running.returncode == 0 and "Rp526,073.71" in out and cli("verify", tmp_path / "run").code == 0
    assert err.splitlines()[-2].startswith("Checking") and "Traceback" not in err
    assert err.splitlines()[-1].startswith("Warning: The run is published, but the Prefect server stopped answering")


def test_it_outlasts_ctrl_c_and_records_the_crash(tmp_path):
    with held(tmp_path / "run") as (running, server):
        os.killpg(running.pid, signal.SIGINT)
        running.stdin.close()
        assert running.wait(60) and has_ended(server) and "Traceback" not in running.stderr.read()
    assert last_state() == "Crashed" and not list(tmp_path.iterdir())


def test_it_ends_with_a_command_that_is_killed():
    program = "import os, valuation.flows.server_process as it; made = it.spawned(); server = made.__enter__();"
    program += "print(server.serve(), server.process.pid, flush=True); os.kill(os.getpid(), 9)"
    _, pid = subprocess.run([sys.executable, "-P", "-c", program], stdout=subprocess.PIPE, timeout=120).stdout.split()
    server = psutil.Process(int(pid))  # it is still opening its database
    assert eventually(lambda: has_ended(server), 60)
