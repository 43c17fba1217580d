"""Just enough of each wire protocol to get and put a key."""

import base64
import binascii
import contextlib
import random
import re
import time

from . import cql
from .poisson import dial

SLOTS = 16384


def key_name(key):
    return b"key:%08d" % key


def redis_command(address, command):
    with dial(address) as connection, connection.makefile(newline="") as replies:
        connection.sendall(f"{command}\r\nQUIT\r\n".encode())
        return replies.read().removesuffix("+OK\r\n")


class Protocol:
    """Subclasses add `encode(request)` and `decode(reply, request)`: incomplete, ok, failed or redirected."""

    def __init__(self, addresses, value):
        self.addresses, self.value = addresses, value

    def route(self, key):
        return random.choice(self.addresses)

    def prepare(self):
        """Called before each preload."""

    def greet(self, connection):
        """Called on each new connection."""

    def recover(self):
        """Called after each failed request."""


class Redis(Protocol):
    """A cluster client: follows MOVED and ASK in a resharding, and finds the new primary after a failure."""

    def __init__(self, addresses, value):
        super().__init__(addresses, value)
        self.owners, self.refreshed = [addresses[0]] * SLOTS, -1.0
        self.recover()

    def recover(self):
        if time.monotonic() - self.refreshed < 0.5:
            return
        self.refreshed = time.monotonic()
        with contextlib.suppress(OSError):
            for line in redis_command(random.choice(self.addresses), "CLUSTER NODES").splitlines():
                words = line.split()
                for span in (word.split("-") for word in words[8:] if word[0] != "["):
                    first, last = int(span[0]), int(span[-1])
                    self.owners[first : last + 1] = [words[1].partition("@")[0]] * (last - first + 1)

    def route(self, key):
        return self.owners[binascii.crc_hqx(key_name(key), 0) % SLOTS]

    def encode(self, request):
        name = key_name(request.key)
        words = (b"SET", name, self.value) if request.write else (b"GET", name)
        command = b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in words)
        return b"ASKING\r\n" + command if request.redirect else command

    def decode(self, reply, request):
        if request.redirect:
            reply = reply.partition(b"\r\n")[2]
        line, ended, body = reply.partition(b"\r\n")
        if not ended or (line[:1] == b"$" and line != b"$-1" and len(body) < int(line[1:]) + 2):
            return "incomplete"
        if line.startswith((b"-MOVED", b"-ASK")):
            kind, slot, address = line.decode().split()
            request.redirect = address if kind == "-ASK" else None
            if kind == "-MOVED":
                self.owners[int(slot)] = address
            return "redirected"
        return "failed" if line[:1] == b"-" else "ok"


class Etcd(Protocol):
    """Through the JSON gateway, which each member turns into the gRPC calls that its metrics count."""

    def encode(self, request):
        body = b'{"key":"%s"' % base64.b64encode(key_name(request.key))
        body += b',"value":"%s"}' % base64.b64encode(self.value) if request.write else b"}"
        head = b"POST /v3/kv/%s HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n"
        return head % (b"put" if request.write else b"range", len(body)) + body

    def decode(self, reply, request):
        head, ended, body = reply.partition(b"\r\n\r\n")
        length = re.search(rb"Content-Length: (\d+)", head)
        whole = len(body) >= int(length[1]) if length else re.search(rb"\r\n0\r\n(.+\r\n)*\r\n$", body)
        if not (ended and whole):
            return "incomplete"
        return "ok" if head.startswith(b"HTTP/1.1 200") else "failed"


class Cassandra(Protocol):
    """Prepared statements, sent to a random coordinator."""

    def prepare(self):
        for address in self.addresses:
            self.select = cql.prepare(address, "SELECT value FROM lab.data WHERE key = ?")
            self.insert = cql.prepare(address, "INSERT INTO lab.data (key, value) VALUES (?, ?)")

    def greet(self, connection):
        cql.start_session(connection)

    def encode(self, request):
        if request.write:
            return cql.execute_frame(self.insert, [key_name(request.key), self.value])
        return cql.execute_frame(self.select, [key_name(request.key)])

    def decode(self, reply, request):
        if len(reply) < cql.HEADER.size:
            return "incomplete"
        *_, opcode, length = cql.HEADER.unpack_from(reply)
        if len(reply) < cql.HEADER.size + length:
            return "incomplete"
        return "failed" if opcode == cql.ERROR else "ok"


PROTOCOLS = {"redis": Redis, "etcd": Etcd, "cassandra": Cassandra}
