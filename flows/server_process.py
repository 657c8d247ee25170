"""The temporary server's process. This imports no Prefect, so that the server can load while the command does."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from subprocess import PIPE
from typing import IO


@dataclass
class ServerProcess:
    """It touches no port and no database until it is told to serve."""

    process: subprocess.Popen[bytes]
    log: IO[bytes]
    is_serving: bool = False

    def serve(self) -> str:
        """Its port, or nothing if it has died."""
        assert self.process.stdin and self.process.stdout
        self.is_serving = True
        with suppress(BrokenPipeError):
            os.write(self.process.stdin.fileno(), b"\n")
        return self.process.stdout.readline().decode().strip()

    def last_words(self) -> str:
        self.log.seek(0)
        return self.log.read().decode(errors="replace").strip().rpartition("\n")[2]

    def stop(self) -> None:
        if self.process.returncode is not None:
            return
        with suppress(subprocess.TimeoutExpired):
            self.process.communicate(timeout=10 if self.is_serving else 0)  # closing its input tells it to stop
        self.process.kill()
        self.process.wait()


@contextmanager
def spawned() -> Iterator[ServerProcess]:
    command = [sys.executable, "-P", "-m", "valuation.flows.temporary_server"]
    with (
        tempfile.TemporaryFile() as log,
        # In a session of its own, so that after Ctrl-C it can still record how the run ended.
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=log, start_new_session=True) as process,
    ):
        server = ServerProcess(process, log)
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
