"""Run as a program: Prefect's API on a free loopback port, from a first line of input until the input closes.

The input closes however the parent ends, kill -9 included, so no server is left behind.
"""

import socket
import sys
import threading

import uvicorn
from prefect.server.api.server import create_app


def main() -> None:
    server = uvicorn.Server(
        uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error", timeout_graceful_shutdown=2)
    )
    if not sys.stdin.readline():
        return
    listener = socket.create_server(("127.0.0.1", 0))

    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    print(listener.getsockname()[1], flush=True)
    server.run([listener])


if __name__ == "__main__":
    main()
