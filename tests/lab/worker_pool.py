"""A small HTTP service with a pool of worker threads, and Poisson load for it.

Each request hashes for a while, and then blocks as a call to a backend would. `PUT /workers/N` resizes it.
"""

import asyncio
import hashlib
import math
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

from prometheus_client import Counter, Gauge, Summary, start_http_server

HOST = "127.0.0.1"
BACKEND_MEAN, BACKEND_SIGMA = 0.04, 0.47


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hashlib.pbkdf2_hmac("sha256", b"request", b"salt", 4000)
        with self.server.backend_seconds.time():
            time.sleep(random.lognormvariate(math.log(BACKEND_MEAN) - BACKEND_SIGMA**2 / 2, BACKEND_SIGMA))
        self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")

    def do_PUT(self):
        self.server.resize(int(self.path.rpartition("/")[2]))
        self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")


class Service(HTTPServer):
    request_queue_size = 1024

    def __init__(self, port, workers):
        super().__init__((HOST, port), Handler)
        self.requests = Counter("pool_requests", "Requests accepted")
        self.request_seconds = Summary("pool_request_seconds", "From acceptance to the answer")
        self.backend_seconds = Summary("pool_backend_seconds", "Waiting for the backend")
        self.workers = Gauge("pool_workers", "Worker threads")
        self.resize(workers)

    def resize(self, workers):
        self.pool = ThreadPoolExecutor(workers)
        self.workers.set(workers)

    def process_request(self, request, client_address):
        self.requests.inc()
        self.pool.submit(self._serve, request, client_address, time.monotonic())

    def _serve(self, request, client_address, accepted):
        try:
            self.finish_request(request, client_address)
        finally:
            self.shutdown_request(request)
        self.request_seconds.observe(time.monotonic() - accepted)


class Load:
    """Open load from a thread, until the `with` block ends. Latency counts from when a request was due."""

    def __init__(self, port, rate):
        self.port, self.rate, self.latencies = port, rate, []
        self._thread = threading.Thread(target=lambda: asyncio.run(self._send_all()))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.rate = 0
        self._thread.join()

    def hold(self, rate, seconds):
        """The latencies of the requests that end meanwhile."""
        self.rate, self.latencies = rate, []
        time.sleep(seconds)
        return list(self.latencies)

    async def _send_all(self):
        gaps, due = random.Random(1), time.monotonic()
        async with asyncio.TaskGroup() as requests:
            while rate := self.rate:
                due += gaps.expovariate(rate)
                await asyncio.sleep(due - time.monotonic())
                requests.create_task(self._send(due))

    async def _send(self, due):
        reader, writer = await asyncio.open_connection(HOST, self.port)
        writer.write(b"GET / HTTP/1.0\r\n\r\n")
        if (await reader.read()).startswith(b"HTTP/1.0 200"):
            self.latencies.append(time.monotonic() - due)
        writer.close()


if __name__ == "__main__":
    port, metrics_port, workers = map(int, sys.argv[1:])
    service = Service(port, workers)
    start_http_server(metrics_port, HOST)
    service.serve_forever()
