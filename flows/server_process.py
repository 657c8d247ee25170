"""The temporary server's process. This imports no Prefect, so that the server can load while the command does."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from subprocess import PIPE
from typing import IO


@dataclass
class ServerProcess:
    """It touches no port and no database until it is told to serve."""

    process: subprocess.Popen[bytes]
    log: IO[bytes]
    auth: str = field(repr=False)
    lifeline: socket.socket | None = None

    def serve(self) -> str:
        """Its port, or nothing if it has died."""
        assert self.process.stdin and self.process.stdout
        self.lifeline = socket.create_server(("127.0.0.1", 0))
        with suppress(OSError):
            os.write(self.process.stdin.fileno(), b"%d\n" % self.lifeline.getsockname()[1])
        return self.process.stdout.readline().decode().strip()

    def last_words(self) -> str:
        self.log.seek(0)
        return self.log.read().decode(errors="replace").strip().rpartition("\n")[2]

    def stop(self, patience: float = 10) -> None:
        if self.lifeline:
            self.lifeline.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(patience)
        self.process.kill()
        self.process.wait()


def _guards(auth: str) -> dict[str, str]:
    """Any local user can reach a loopback port, and any web page can try. Only its owner can read an environment."""
    origins = ("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", "PREFECT_SERVER_CORS_ALLOWED_ORIGINS")
    return {"PREFECT_SERVER_API_AUTH_STRING": auth, **dict.fromkeys(origins, "none")}


@contextmanager
def spawned() -> Iterator[ServerProcess]:
    command, auth = [sys.executable, "-P", "-m", "valuation.flows.temporary_server"], f"valuation:{secrets.token_hex()}"
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=log, env=os.environ | _guards(auth)) as process,
    ):
        server = ServerProcess(process, log, auth)
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def loading() -> Iterator[ServerProcess | None]:
    """A server that may not be needed: only Prefect can tell whether a profile names one."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
    else:
        with spawned() as server:
            yield server
