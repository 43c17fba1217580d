"""Open Poisson load over connection pools, with one request in flight on each connection."""

import json
import math
import os
import random
import select
import socket
import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

POOL = 32
BACKLOG = 10_000
PRELOAD_WINDOW = 32


@dataclass(slots=True)
class Request:
    due: float  # latency counts from here, so a wait for a connection or for the driver is included
    key: int
    write: bool
    redirect: str | None = None  # a server to ask this once, instead of the key's usual one


@dataclass(slots=True)
class Pool:
    size: int = 0
    idle: list = field(default_factory=list)
    waiting: deque = field(default_factory=deque)


@dataclass(slots=True)
class Connection:
    socket: socket.socket
    pool: Pool
    address: str
    request: Request | None = None
    received: bytes = b""


def dial(address):
    host, port = address.split(":")
    connection = socket.create_connection((host, int(port)), timeout=30)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


class Driver:
    def __init__(self, protocol, keys):
        self.protocol, self.keys = protocol, keys
        self.settings = {"rate": 0.0, "write_share": 0.0}
        self.pools, self.connections = defaultdict(Pool), {}
        self.events = select.epoll()
        self.pending, self.next_arrival = 0, math.inf
        self.seen, self.latencies, self.since = Counter(), Counter(), time.monotonic()

    def run(self):
        while True:
            while self.next_arrival <= time.monotonic():
                write = random.random() < self.settings["write_share"]
                self.submit(Request(self.next_arrival, random.randrange(self.keys), write))
                self.next_arrival += random.expovariate(self.settings["rate"])
            # select, unlike epoll, sleeps for less than a millisecond
            wait = min(max(self.next_arrival - time.monotonic(), 0), 1)
            ready = select.select([self.events, 0], [], [], wait)[0]
            if self.events in ready:
                self.receive(0)
            if 0 in ready:
                if not (line := os.read(0, 4096)):
                    return
                self.obey(dict(word.split("=") for word in line.decode().split()))

    def obey(self, settings):
        self.settings |= {name: float(value) for name, value in settings.items()}
        if "preload" in settings:
            self.preload()
        now, rate = time.monotonic(), self.settings["rate"]
        totals = {name: self.seen[name] for name in ("requests", "writes", "errors", "latency_sum")}
        print(json.dumps({"seconds": now - self.since, **totals, "latencies": self.latencies}), flush=True)
        self.seen, self.latencies, self.since = Counter(), Counter(), now
        self.next_arrival = now + random.expovariate(rate) if rate else math.inf

    def preload(self):
        self.protocol.prepare()
        for key in range(self.keys):
            self.submit(Request(time.monotonic(), key, write=True))
            while self.pending >= PRELOAD_WINDOW:
                self.receive(1)
        while self.pending:
            self.receive(1)

    def submit(self, request):
        self.pending += 1
        address = request.redirect or self.protocol.route(request.key)
        pool = self.pools[address]
        if len(pool.waiting) >= BACKLOG:
            self.finish(request, ok=False)
        else:
            pool.waiting.append(request)
            self.drain(address, pool)

    def drain(self, address, pool):
        while pool.waiting and (pool.idle or pool.size < POOL):
            request = pool.waiting.popleft()
            try:
                connection = pool.idle.pop() if pool.idle else self.connect(address, pool)
                connection.socket.sendall(self.protocol.encode(request))
                connection.request = request
            except OSError:
                self.finish(request, ok=False)

    def connect(self, address, pool):
        connection = Connection(dial(address), pool, address)
        self.protocol.greet(connection.socket)
        self.connections[connection.socket.fileno()] = connection
        self.events.register(connection.socket, select.EPOLLIN)
        pool.size += 1
        return connection

    def receive(self, timeout):
        for descriptor, _ in self.events.poll(timeout):
            connection = self.connections[descriptor]
            try:
                data = connection.socket.recv(65536)
            except OSError:
                data = b""
            if not data:
                self.close(connection)
            elif connection.request:
                connection.received += data
                self.read_reply(connection)
            self.drain(connection.address, connection.pool)

    def read_reply(self, connection):
        request = connection.request
        outcome = self.protocol.decode(connection.received, request)
        if outcome == "incomplete":
            return
        connection.request, connection.received = None, b""
        connection.pool.idle.append(connection)
        if outcome == "redirected":
            self.pending -= 1
            self.submit(request)
        else:
            self.finish(request, ok=outcome == "ok")

    def close(self, connection):
        del self.connections[connection.socket.fileno()]
        connection.socket.close()
        connection.pool.size -= 1
        if connection in connection.pool.idle:
            connection.pool.idle.remove(connection)
        if connection.request:
            self.finish(connection.request, ok=False)

    def finish(self, request, ok):
        self.pending -= 1
        if not ok:
            self.seen["errors"] += 1
            self.protocol.recover()
            return
        latency = time.monotonic() - request.due
        self.seen["requests"] += 1
        self.seen["writes"] += request.write
        self.seen["latency_sum"] += latency
        self.latencies[int(100 * math.log(max(latency * 1e6, 1)))] += 1
