"""The listening socket and the HTTP server, on a thread of its own."""

import socket
import threading
from dataclasses import dataclass

import uvicorn

from ...models.errors import InputError
from ..service import Service
from .app import make_app


@dataclass(frozen=True)
class WebOptions:
    listen_address: str
    enable_lifecycle: bool = False


def _listen(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 2**16 and ":" in address):
        raise InputError(f"--web.listen-address {address}: expected HOST:PORT, such as 127.0.0.1:19474")
    host = host.strip("[]")
    try:
        return socket.create_server(
            (host, int(port)), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"--web.listen-address {address}: cannot listen there: {cause}") from None


class WebServer:
    def __init__(self, service: Service, options: WebOptions) -> None:
        listener = _listen(options.listen_address)
        host, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        config = uvicorn.Config(
            make_app(service, options.enable_lifecycle),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="web", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(3)
