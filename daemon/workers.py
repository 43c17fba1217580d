"""Where simulations run: threads here, or a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..models.errors import InputError, SourceError
from ..models.running import Result, Task, Threads, Workers

_CONNECT_SECONDS = 10


class _DaskWorkers:
    """The scheduler runs a lost worker's tasks again, and tasks carry their seeds, so nothing changes."""

    shares_memory = False

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError, FutureCancelledError

        try:
            # Bound in, since Dask would take a tuple or dataclass apart to look for its own keys.
            futures = [self._client.submit(partial(function, task), pure=False) for task in tasks]
            return list(self._client.gather(futures))
        except (KilledWorker, FutureCancelledError, ClosedClientError, OSError) as error:
            raise SourceError(f"the Dask cluster at {self._address} failed: {error}") from None


@contextmanager
def open_workers(count: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """Without a count, a thread for each core that this process may use, up to four."""
    if scheduler is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        yield Threads(count or min(cores, 4))
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install gridcast with its `dask` extra") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SourceError(f"the Dask scheduler at {scheduler} cannot be reached: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise SourceError(f"the Dask scheduler at {scheduler} has no workers") from None
        yield _DaskWorkers(client, scheduler)
