"""Serves a worker's progress over HTTP. Read-only; it shows no row and no weight."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from socketserver import BaseServer
from typing import cast

from coschedule.training.progress import PROGRESS_PATH, Progress

_CONNECTIONS = 4


def serve_progress(listener: socket.socket, progress: Callable[[], Progress]) -> None:
    """Answer from a fixed few daemon threads, so that callers cannot use up the worker's memory."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 2

        def do_GET(self) -> None:
            if self.path.partition("?")[0] not in ("/", PROGRESS_PATH):
                self.send_error(404)
                return
            body = progress().model_dump_json().encode()
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """The operator's polling would fill the log."""

    def answer() -> None:
        while listener.fileno() >= 0:
            with suppress(OSError):
                connection, address = listener.accept()
                with connection:
                    Handler(connection, address, cast(BaseServer, None))

    for _ in range(_CONNECTIONS):
        threading.Thread(target=answer, daemon=True).start()
