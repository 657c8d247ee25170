"""Real servers on loopback, each ended by its own process id."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from unittest import mock

import httpx
import psutil
import pytest

AUTH = ("actuary", "made-up")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def behind_a_proxy():
    """An office's settings. Nothing listens at this proxy, so any request that goes to it fails."""
    names = ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY")
    return dict.fromkeys(names, f"http://127.0.0.1:{free_port()}") | {"no_proxy": "", "NO_PROXY": ""}


def eventually(question, seconds=120):
    """The first true answer."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError):
            if answer := question():
                return answer
        time.sleep(0.2)
    pytest.fail(f"Nothing came of {question} in {seconds} s")


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextlib.contextmanager
def background(command, log, **options):
    with log.open("w") as output:
        started = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **options
        )
    try:
        yield started
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(started.pid, signal.SIGKILL)
        started.wait()


class Server:
    def __init__(self, url):
        self.url = url
        self.env = os.environ | {"PREFECT_API_URL": url, "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
        self.env |= {"PREFECT_API_AUTH_STRING": ":".join(AUTH)} | behind_a_proxy()

    def _request(self, method, path, body=None):
        """The server answers 503 while its database is locked, and Prefect's own client then tries again too."""

        def answered():
            answer = httpx.request(method, f"{self.url}/{path}", json=body, auth=AUTH, trust_env=False, timeout=30)
            return answer.status_code != 503 and answer

        return eventually(answered)

    def get(self, path):
        return self._request("GET", path)

    def send(self, method, path, **body):
        return self._request(method, path, body).raise_for_status()

    def post(self, path, **body):
        return self.send("POST", path, **body).json()

    def of_run(self, kind, run):
        return self.post(f"{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})

    def latest_run(self):
        return self.post("flow_runs/filter", sort="START_TIME_DESC", flow_runs={"start_time": {"is_null_": False}})[0]


@pytest.fixture(scope="package")  # an idle server takes a tenth of a core
def server(scratch_prefect, tmp_path_factory):
    """`prefect server start`, with a password."""
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    command = [
        sys.executable,
        "-P",
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--no-ui",
        "--analytics-off",
    ]
    with background(
        command,
        folder / "log",
        env=os.environ | {"PREFECT_HOME": str(folder), "PREFECT_SERVER_API_AUTH_STRING": ":".join(AUTH)},
    ):
        server = Server(f"http://127.0.0.1:{port}/api")
        server.get("health").raise_for_status()
        yield server


@pytest.fixture
def connected(server):
    """For commands that run in this process."""
    from prefect.settings import temporary_settings

    with mock.patch.dict(os.environ), temporary_settings({"api.url": server.url, "api.auth_string": ":".join(AUTH)}):
        yield
