"""This module is a worker's side of a cycle: it reads a batch of clusters together, and advises each."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial

from ....adapters.discovery.identity import Identity
from ....adapters.observing.sharing.merging import Member, read_together
from ....adapters.observing.sharing.meter import METER
from ....adapters.observing.sharing.metered import MeteredPrometheus
from ....adapters.series.selectors import Selector
from ....adapters.sources.config import SourceConfig
from ....models.core.running import Run, Threads
from ....models.errors import GridcastError
from ....models.quantities.display import show_duration
from ....policies.record.advice_log import AdviceLog
from ....policies.search.cheapest import SearchResult
from ..memory import release_memory
from ..publish import render_view
from ..watcher import ClusterView, Watcher
from .messages import Batch, Job, Key, Outcome, pack, unpack
from .time_limit import Overdue, time_limit

_FORGOTTEN_AFTER = 3 * 3600.0  # a Dask worker outlives the daemons that used it
_COLD_AT_ONCE = 13  # reading a whole history takes several times the memory that keeping it does


def connection_of(source: SourceConfig) -> SourceConfig:
    """Clusters for which this is equal can share a connection and its queries."""
    return source.model_copy(update={"selector": ""})


def given_up(seconds: float) -> str:
    return f"computing this cluster's advice took more than {show_duration(seconds)}, so it was stopped"


def packed(view: ClusterView) -> bytes:
    """Without the search and the advice log, which change seldom and travel on their own."""
    advice = replace(view.recommendation, search=None)
    error = view.error if isinstance(view.error, GridcastError | None) else RuntimeError(repr(view.error))
    return pack(replace(view, recommendation=advice, advice_log=AdviceLog(), error=error))


@dataclass
class CarriedRecords:
    """Stands in for the state file, which only the daemon itself writes."""

    log: AdviceLog
    present: Identity | None
    former_log: AdviceLog
    former: Identity | None
    changed_cluster: bool | None = None

    def load(self, cluster: str) -> AdviceLog:
        return self.log

    def identity(self, cluster: str, former: bool = False) -> Identity | None:
        return self.former if former else self.present

    def save(self, cluster: str, advice_log: AdviceLog, identity: Identity | None = None) -> None:
        self.log, self.present = advice_log, identity

    def change_cluster(self, cluster: str, is_former: bool) -> AdviceLog:
        self.log, self.former_log = self.former_log if is_former else AdviceLog(), self.log
        self.former, self.changed_cluster = self.present, is_former
        return self.log


@dataclass
class _Kept:
    watcher: Watcher
    member: Member
    records: CarriedRecords
    used_at: float = 0.0
    sent_search: SearchResult | str | None = "nothing yet"


@dataclass
class Shard:
    """Batches may be read side by side, but only one cluster is advised at a time."""

    watches_clock: bool = False
    """Whether it must itself stop a cycle that is overdue, since no signal will."""
    _kept: dict[Key, _Kept] = field(default_factory=dict)
    _sources: list[tuple[SourceConfig, MeteredPrometheus]] = field(default_factory=list)
    _loading: dict[str, threading.Lock] = field(default_factory=lambda: defaultdict(threading.Lock))
    """By source: held while whole histories are read."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def read(self, batch: Batch) -> Iterator[tuple[Key, Callable[[], Outcome]]]:
        """Reads every cluster, and then gives for each the function that advises it."""
        METER.limits = batch.limits
        with self._lock:
            self._forget(batch)
            clusters = [(job, self._kept_for(job)) for job in batch.jobs]
        warm = [(job, kept) for job, kept in clusters if kept.watcher.feed.has_history]
        cold = [(job, kept) for job, kept in clusters if not kept.watcher.feed.has_history]
        groups = [
            warm,
            *(cold[first : first + _COLD_AT_ONCE] for first in range(0, len(cold), _COLD_AT_ONCE)),
        ]
        for group in filter(None, groups):
            readers = [
                (kept.member, partial(kept.watcher.fetch, batch.until, batch.phase)) for _, kept in group
            ]
            with nullcontext() if group is warm else self._loading[group[0][1].member.name]:
                read_together(readers)
            release_memory()
            for job, kept in group:
                yield job.key, partial(self._advise, job, kept, batch)

    def _forget(self, batch: Batch) -> None:
        long_ago = time.monotonic() - _FORGOTTEN_AFTER
        unused = [key for key, kept in self._kept.items() if kept.used_at < long_ago]
        for key in {*batch.dropped, *unused} - {job.key for job in batch.jobs}:
            self._kept.pop(key, None)

    def _kept_for(self, job: Job) -> _Kept:
        kept = self._kept.get(job.key)
        if kept is None or kept.watcher.view.cycles != job.cycles:
            source, records = job.monitored.source, unpack(job.records)
            member = Member(self._source_for(source), Selector.parse(source.selector).labels)
            kept = self._kept[job.key] = _Kept(
                Watcher(job.monitored, records, job.storage, member), member, records
            )
            kept.watcher.view = unpack(job.view)
        kept.watcher.monitored, kept.used_at = job.monitored, time.monotonic()
        return kept

    def _source_for(self, config: SourceConfig) -> MeteredPrometheus:
        wanted = connection_of(config)
        if not (found := [source for known, source in self._sources if known == wanted]):
            self._sources.append((wanted, MeteredPrometheus(wanted)))
        return found[0] if found else self._sources[-1][1]

    def _advise(self, job: Job, kept: _Kept, batch: Batch) -> Outcome:
        watcher, records, is_hung = kept.watcher, kept.records, False
        records.log = unpack(job.log)
        watcher.use_log(records.log)
        before = watcher.view.advice_log
        run = Run(batch.seed, max_seconds=batch.max_seconds, workers=Threads(batch.threads))
        try:
            turn = time_limit(batch.patience) if self.watches_clock else nullcontext()
            watcher.cycle(run, turn, batch.until, batch.method, batch.once)
        except Overdue:
            is_hung = True
            watcher.fail(given_up(batch.patience))
        if is_hung or batch.once:  # a cycle that was cut off may have left its caches in any state
            with self._lock:
                self._kept.pop(job.key, None)
        view, changed, records.changed_cluster = watcher.view, records.changed_cluster, None
        search, log = view.recommendation.search, view.advice_log
        outcome = Outcome(
            job.key,
            view.cycles,
            packed(view),
            {} if batch.once else render_view(view),
            None if search is kept.sent_search else pack(search),
            None if log == before and changed is None else pack(log),
            records.present,
            changed,
            is_hung,
            watcher.feed.take_storage_errors(),
            METER.take(),
        )
        kept.sent_search, records.log = search, AdviceLog()
        watcher.use_log(records.log)
        return outcome
