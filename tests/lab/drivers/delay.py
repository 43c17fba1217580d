"""python -m tests.lab.drivers.delay SECONDS FROM=TO...: a TCP proxy that delays both directions."""

import contextlib
import select
import socket
import sys
import time
from collections import deque

from .poisson import dial


class DelayingProxy:
    def __init__(self, seconds, routes):
        self.seconds, self.events = seconds, select.epoll()
        self.listeners, self.links = {}, {}
        self.in_transit = deque()  # in order of due time, since the delay is constant
        for source, target in routes:
            host, port = source.split(":")
            listener = socket.create_server((host, int(port)))
            self.listeners[listener.fileno()] = listener, target
            self.events.register(listener, select.EPOLLIN)

    def run(self):
        while True:
            wait = max(self.in_transit[0][0] - time.monotonic(), 0) if self.in_transit else None
            if select.select([self.events], [], [], wait)[0]:
                for descriptor, _ in self.events.poll(0):
                    (self.accept if descriptor in self.listeners else self.take)(descriptor)
            while self.in_transit and self.in_transit[0][0] <= time.monotonic():
                self.deliver(*self.in_transit.popleft()[1:])

    def accept(self, descriptor):
        listener, target = self.listeners[descriptor]
        near = listener.accept()[0]
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            far = dial(target)
        except OSError:
            near.close()
            return
        far.settimeout(None)
        for source, sink in ((near, far), (far, near)):
            self.links[source.fileno()] = source, sink
            self.events.register(source, select.EPOLLIN)

    def take(self, descriptor):
        source, sink = self.links[descriptor]
        data = b""
        with contextlib.suppress(OSError):
            data = source.recv(65536)
        if not data:
            self.events.unregister(source)
            del self.links[descriptor]
        self.in_transit.append((time.monotonic() + self.seconds, sink, data))

    @staticmethod
    def deliver(sink, data):
        with contextlib.suppress(OSError):
            if data:
                sink.sendall(data)
            else:
                sink.shutdown(socket.SHUT_WR)


DelayingProxy(float(sys.argv[1]), [route.split("=") for route in sys.argv[2:]]).run()
