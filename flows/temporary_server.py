"""Run as a program: Prefect's API on a free loopback port, for as long as the command that started it needs it.

It serves once it has read a line with the port of its lifeline, a socket of the command's. That closes however the
command ends, kill -9 included, so no server is left behind. Standard input would do the same, but on Windows a thread
that waits on it can stop libraries from loading.
"""

import gc
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from types import FrameType

import uvicorn


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Ctrl-C reaches both processes. This one stays, so that the command can record how its run ended."""


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)  # Prefect's imports make many objects and no garbage
    from prefect.server.api.server import create_app

    server = _Server(
        uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error", timeout_graceful_shutdown=2)
    )
    if not (port := sys.stdin.readline()):
        return
    lifeline = socket.create_connection(("127.0.0.1", int(port)))
    listener = socket.create_server(("127.0.0.1", 0))

    def stop_with_the_command() -> None:
        with suppress(OSError):
            lifeline.recv(1)
        server.should_exit = True

    threading.Thread(target=stop_with_the_command, daemon=True).start()
    print(listener.getsockname()[1], flush=True)
    server.run([listener])
    os._exit(0)  # all is saved by now, and the command would wait while Python took its objects apart


if __name__ == "__main__":
    main()
