"""This module sorts clusters into batches, hands those to the workers, and sees each cluster through."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ....adapters.observing.sharing.meter import METER
from ....adapters.sources.config import SourceConfig
from .messages import Batch, Key, Lost, Outcome, Shards
from .remote import RemoteWatcher
from .shard import connection_of, given_up

BATCH_SIZE = 50
_BATCHES_AT_ONCE = 2  # of one source on one worker: one waits for Prometheus while the other computes
_FEWEST_FOR_A_WORKER = 4  # clusters; fewer are not worth a process's memory
_ATTEMPTS = 3
_GOLDEN = 0.618  # its multiples are evenly spread, however many batches there are
_LONGEST_TURN = 5.0  # seconds, beside its part of the budget, for which a cluster may keep others waiting
_SIDE_WORKER = -1  # the shard of the clusters that need longer
_MOST_ON_THE_SIDE = 10  # if more need longer, it is the machine that is slow

log = logging.getLogger(__name__)


class Dispatcher:
    def __init__(self, shards: Shards, finished: Callable[[RemoteWatcher], None]) -> None:
        """`finished` is called after each cluster's cycle, whatever came of it."""
        self.shards, self._finished = shards, finished
        self._lock = threading.Lock()
        self._connections: list[SourceConfig] = []
        self._lanes: dict[tuple[int, int], threading.Semaphore] = {}
        self._placed: dict[Key, int] = {}
        self._dropped: dict[int, list[Key]] = {}
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self.shards.close()

    def start(
        self, watchers: Sequence[RemoteWatcher], template: Batch, only_new: bool = False
    ) -> list[threading.Thread]:
        """Starts a cycle for each cluster that is neither in one nor resting, and does not wait for it."""
        with self._lock:
            self._place(watchers)
            in_use = set(self._placed.values()) or {0}
            # The daemon's own process, which finds the clusters, takes a share too.
            METER.limits = limits = template.limits.shared_by(len(in_use) + 1)
            each = max(1, template.threads // (len(in_use - {_SIDE_WORKER}) or 1))
            template = replace(template, limits=limits, threads=each)
            is_spread, threads = len(watchers) > BATCH_SIZE and not template.once, []
            for index, (shard, batch) in enumerate(self._batches(watchers), start=1):
                due = [one for one in batch if not one.is_busy and one.rests_until <= time.monotonic()]
                if due := [one for one in due if not (only_new and one.cycles)]:
                    phase = index * _GOLDEN % 1 if is_spread else 0.0
                    threads.append(self._thread(shard, due, replace(template, phase=phase)))
                for watcher in due:
                    watcher.is_busy = True
        for thread in threads:
            thread.start()
        return threads

    def _place(self, watchers: Sequence[RemoteWatcher]) -> None:
        """A cluster stays with its worker, which has its caches. Neighbours by name go to the same one."""
        for key in self._placed.keys() - {watcher.key for watcher in watchers}:
            self._dropped.setdefault(self._placed.pop(key), []).append(key)
        count = max(1, min(self.shards.count, len(watchers) // _FEWEST_FOR_A_WORKER))
        sizes, shard = Counter(self._placed.values()), 0
        for watcher in sorted(watchers, key=_order):
            if watcher.shard is None:
                while sizes[shard] >= len(watchers) / count and shard < count - 1:
                    shard += 1
                watcher.shard = self._placed[watcher.key] = shard
                sizes[shard] += 1

    def _batches(self, watchers: Sequence[RemoteWatcher]) -> Iterator[tuple[int, list[RemoteWatcher]]]:
        groups: dict[tuple[int, int], list[RemoteWatcher]] = {}
        for watcher in sorted(watchers, key=_order):
            groups.setdefault((watcher.shard or 0, self._source_of(watcher)), []).append(watcher)
        # The side worker's come last, so that the other batches keep their places and so their phases.
        for (shard, _), group in sorted(groups.items(), key=lambda item: item[0][0] == _SIDE_WORKER):
            for first in range(0, len(group), BATCH_SIZE):
                yield shard, group[first : first + BATCH_SIZE]

    def _thread(self, shard: int, watchers: list[RemoteWatcher], template: Batch) -> threading.Thread:
        place = shard, self._source_of(watchers[0])
        lane = self._lanes.setdefault(place, threading.Semaphore(_BATCHES_AT_ONCE))
        return threading.Thread(target=self._see_through, args=(shard, lane, watchers, template), daemon=True)

    def _source_of(self, watcher: RemoteWatcher) -> int:
        if (connection := connection_of(watcher.monitored.source)) not in self._connections:
            self._connections.append(connection)
        return self._connections.index(connection)

    def _turn_on(self, shard: int, template: Batch) -> float:
        """The seconds for which a cluster may compute there, before it is moved to the side worker."""
        is_full = list(self._placed.values()).count(_SIDE_WORKER) >= _MOST_ON_THE_SIDE
        if shard == _SIDE_WORKER or is_full or template.once or not self.shards.shares_disk:
            return template.patience
        return min(template.patience, _LONGEST_TURN + (template.max_seconds or 0.0))

    def _see_through(
        self, shard: int, lane: threading.Semaphore, watchers: list[RemoteWatcher], template: Batch
    ) -> None:
        left = {watcher.key: watcher for watcher in watchers}

        def finish(key: Key) -> None:
            watcher = left.pop(key)
            watcher.is_busy = False
            self._finished(watcher)

        def move_aside(key: Key) -> None:
            log.warning("its cycle held others up, so it moves to an extra worker", extra={"cluster": key[0]})
            with self._lock:
                left[key].shard = self._placed[key] = _SIDE_WORKER
                self._thread(_SIDE_WORKER, [left.pop(key)], template).start()

        def take(outcome: Outcome) -> None:
            METER.add(outcome.served)
            if outcome.is_hung and turn < template.patience:
                move_aside(outcome.key)
                return
            if outcome.is_hung:
                report(outcome.key, given_up(turn))
            left[outcome.key].take(outcome, template.patience)
            finish(outcome.key)

        def report(key: Key, cause: str) -> None:
            if not template.once:
                log.error("cycle failed: %s", cause, extra={"cluster": key[0]})

        def fail(key: Key, cause: str) -> None:
            report(key, cause)
            left[key].fail(cause)
            finish(key)

        attempts, cause = _ATTEMPTS, ""
        with lane:
            turn = self._turn_on(shard, template)
            while left and attempts and not self._is_closed:
                try:
                    jobs = [watcher.job(self.shards.shares_disk) for watcher in left.values()]
                    dropped = self._dropped.pop(shard, [])
                    self.shards.run(shard, replace(template, jobs=jobs, patience=turn, dropped=dropped), take)
                except Lost as lost:
                    cause = str(lost)
                    if lost.culprit in left and not self._is_closed:
                        if turn < template.patience:
                            move_aside(lost.culprit)
                        else:
                            left[lost.culprit].rest(template.patience)
                            fail(lost.culprit, cause)
                    if lost.culprit:
                        continue
                except Exception as error:
                    cause = f"the cycle failed with an internal {type(error).__name__}"
                    log.exception("%s", cause)
                attempts -= 1
        for key in [] if self._is_closed else list(left):
            fail(key, cause)


def _order(watcher: RemoteWatcher) -> tuple[str, str, str]:
    """Clusters of one system ask the same questions, and neighbours' selectors merge most narrowly."""
    monitored = watcher.monitored
    return monitored.source.prometheus or "", monitored.system or "", monitored.source.selector
