"""This module runs batches of clusters on a Dask cluster's workers, which read Prometheus themselves."""

import logging
import threading
from collections.abc import Callable
from functools import partial

from ....models.errors import SourceError
from ...workers import DaskWorkers
from .messages import Batch, Lost, Outcome, Shards
from .shard import Shard

_SHARD = Shard(watches_clock=True)  # in each Dask worker's process
_TURN = threading.Lock()

log = logging.getLogger(__name__)


def _run_batch(batch: Batch) -> list[Outcome]:
    outcomes = []
    for _, advise in _SHARD.read(batch):
        with _TURN:
            outcomes.append(advise())
    return outcomes


class OnDask:
    """A shard prefers the worker that has its caches. The scheduler moves a lost worker's batches."""

    shares_disk = False

    def __init__(self, dask: DaskWorkers, fallback: Shards | None) -> None:
        self._dask, self._fallback = dask, fallback
        self._homes: list[str] = []
        self._lock = threading.Lock()
        self._home_of(0)

    @property
    def count(self) -> int:
        return max(len(self._homes), 1)

    def _home_of(self, shard: int) -> str | None:
        """A worker that joins takes the place of one that has left, so that no other shard moves."""
        present = sorted(self._dask.connect().nthreads())
        with self._lock:
            new = [address for address in present if address not in self._homes]
            self._homes = [home if home in present or not new else new.pop() for home in self._homes] + new
            if shard < len(self._homes) and self._homes[shard] in present:
                return self._homes[shard]
        return present[shard % len(present)] if present else None

    def run(self, shard: int, batch: Batch, take: Callable[[Outcome], None]) -> None:
        try:
            if (home := self._home_of(shard)) is None and self._fallback:
                raise SourceError("the Dask scheduler has no workers")
            # Dask cannot kill a thread, so a cycle that is stuck in compiled code can only be left behind.
            longest = batch.patience * (2 + len(batch.jobs) / 5)
            outcomes = self._dask.call(partial(_run_batch, batch), home, longest)
        except (SourceError, OSError) as error:
            if not self._fallback:
                raise Lost(str(error)) from None
            log.error("advising on this machine for now: %s", error)
            self._fallback.run(shard % self._fallback.count, batch, take)
            return
        for outcome in outcomes:
            take(outcome)

    def resize(self, processes: int) -> None:
        if self._fallback:
            self._fallback.resize(processes)

    def usage(self) -> tuple[float, float]:
        return self._fallback.usage() if self._fallback else (0.0, 0.0)

    def close(self) -> None:
        if self._fallback:
            self._fallback.close()
