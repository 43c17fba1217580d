"""This module is the program of a worker process. It ends as soon as the daemon does, however that ends."""

import gc
import logging
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from types import FrameType

from .messages import Batch, Key, Outcome
from .shard import Shard
from .time_limit import Overdue, calls_of, is_compiling

_NICENESS = 5  # so that the daemon answers a scrape at once, while every core is busy

Step = tuple[int, float, Key, Callable[[], Outcome]] | tuple[int, float, None, str | None]
"""A batch's number and patience, with a cluster to advise, or with the batch's end and what went wrong."""


class _Forwarder(logging.Handler):
    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        trace = record.exc_info and logging.Formatter().formatException(record.exc_info)
        plain = {"msg": record.getMessage(), "args": None, "exc_info": None, "exc_text": trace or None}
        self._send("log", 0, vars(record) | plain)


class Worker:
    """Threads read, and the main thread computes, since only it can be interrupted by a signal."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._sending = connection, threading.Lock()
        self._shard = Shard()
        self._present: tuple[int, Key | None, float] = 0, None, 0.0
        self._steps: queue.SimpleQueue[Step] = queue.SimpleQueue()

    def send(self, *message: object) -> None:
        with self._sending, suppress(OSError):
            self._connection.send(message)

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        signal.signal(signal.SIGALRM, self._interrupt)
        while True:
            number, patience, key, work = self._steps.get()
            if not callable(work):
                self.send("end", number, work)
                continue
            self._present = number, key, patience
            self._begin()
            outcome = work()
            signal.setitimer(signal.ITIMER_REAL, 0)
            self.send("outcome", number, outcome)

    def _begin(self) -> None:
        number, key, patience = self._present
        self.send("begin", number, key)
        signal.setitimer(signal.ITIMER_REAL, patience, 1.0)

    def _interrupt(self, _: int, frame: FrameType | None) -> None:
        """Only a cycle is interrupted, and never a message on its way out."""
        calls = {code.co_qualname for code in calls_of(frame)}
        if "Watcher.cycle" in calls and "Worker.send" not in calls:
            if not is_compiling():
                raise Overdue
            self._begin()

    def _listen(self) -> None:
        try:
            while True:
                threading.Thread(target=self._read, args=self._connection.recv(), daemon=True).start()
        finally:
            os._exit(0)

    def _read(self, number: int, batch: Batch) -> None:
        problem = None
        try:
            for key, advise in self._shard.read(batch):
                self._steps.put((number, batch.patience, key, advise))
        except Exception as error:
            problem = f"reading failed with an internal {type(error).__name__}"
            logging.getLogger(__package__).exception("%s", problem)
        self._steps.put((number, 0.0, None, problem))


def main() -> None:
    worker = Worker(Connection(int(sys.argv[1])))
    logging.basicConfig(level=logging.ERROR, handlers=[_Forwarder(worker.send)], force=True)
    logging.getLogger("gridcast").setLevel(int(sys.argv[2]))
    logging.captureWarnings(True)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to all; the daemon ends its workers
    os.nice(_NICENESS)
    gc.set_threshold(10_000)  # what it keeps is long-lived, and costly to walk through
    worker.serve()
