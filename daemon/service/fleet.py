"""This module finds the clusters in one source, and reads them all through one connection to it."""

import logging
import os
import queue
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext

from ...adapters.discovery.clusters import ClusterFinder, FoundCluster, is_still_scraped
from ...adapters.discovery.identity import Identity
from ...adapters.discovery.naming import unused_name
from ...adapters.observing.feed import Feed
from ...adapters.series.selectors import Selector
from ...adapters.sources.job_log import JobLogSource
from ...adapters.sources.recording import Snapshot
from ...adapters.systems.catalog import load_profile
from ...models.core.running import Run
from ...models.errors import GridcastError, InputError, NotEnoughEvidence
from ...models.quantities.words import show_list
from ...policies.search.cheapest import Method
from ..config.daemon_file import DaemonConfig
from ..config.monitored import Discovery, MonitoredCluster
from ..storage.state import State
from .looking import is_worth_a_process, look_apart
from .shards.dispatch import Dispatcher
from .shards.messages import Batch, Shards
from .shards.remote import RemoteWatcher
from .watcher import ClusterView, Watcher

_SILENCE_IN_A_SCAN = 3600.0  # a cluster that fell silent this lately is listed, and said to be silent
_FEWEST_TO_SHARD = 8  # for fewer, starting the processes takes longer than they save
_PATIENCE_IN_A_SCAN = 600.0
_SHARE_FOR_LOOKING = 0.02  # of a core, so a large fleet is searched for new clusters less often than advised
_CHEAP_LOOK, _LONGEST_BETWEEN_LOOKS = 1.0, 900.0

log = logging.getLogger(__name__)


class Fleet:
    def __init__(self, discovery: Discovery) -> None:
        """Raises InputError, and uses no network."""
        self.discovery = discovery
        self._whole = Feed(discovery.source, discovery.system, None)
        self.source = self._whole.source
        self._selector = Selector.parse(discovery.source.selector)
        self._finder = ClusterFinder(self.source, self._selector, self._whole.profiles)
        self.found: dict[str, FoundCluster] = {}
        """By the names that the clusters are known under."""
        self.problem: str | None = None
        """Why the last look failed. What was found before it stands."""
        self.has_looked, self.next_look = False, 0.0
        if isinstance(self.source, Snapshot) or self.source.poll_interval:
            raise InputError(
                f"{self.source.name} is one exporter's scrape, and finding clusters needs a Prometheus or a "
                "recording with timestamps. `gridcast inspect` takes a single scrape"
            )

    def close(self) -> None:
        self._whole.close()

    def look(self, until: float | None = None, silence: float = 0.0) -> list[FoundCluster]:
        """Raises SourceError."""
        if isinstance(self.source, JobLogSource):
            return [FoundCluster(self._whole.profile.name, self._whole.profile.name, self._selector)]
        return self._finder.find(self._whole.span(until), silence)

    def monitored(self, name: str, found: FoundCluster) -> MonitoredCluster:
        discovery, selector = self.discovery, str(found.selector) if found.selector.matchers else ""
        source = discovery.source.model_copy(update={"selector": selector})
        is_log = isinstance(self.source, JobLogSource)
        system = discovery.system or (None if is_log else found.system)
        problem = InputError(found.problem) if isinstance(found.problem, str) else found.problem
        return MonitoredCluster(name, source, system, discovery.assumptions, discovery.policy, problem)

    def scan(
        self,
        until: float | None,
        method: Method,
        run: Run,
        report: Callable[[str, float], None],
        shards: Shards | None = None,
    ) -> list[ClusterView]:
        """Every cluster, advised once. `report` takes a cluster's name as it is begun, and the share done."""
        self.found = {found.name: found for found in self.look(until, _SILENCE_IN_A_SCAN)}
        is_worth_it = shards and (len(self.found) >= _FEWEST_TO_SHARD or not shards.shares_disk)
        if shards and is_worth_it and self.discovery.source.prometheus:
            return self._scan_on(shards, until, method, run, report)
        views: list[ClusterView] = []
        for name, found in self.found.items():
            report(name, len(views) / len(self.found))
            watcher = Watcher(self.monitored(name, found), State(None), None, self.source)
            watcher.cycle(run, nullcontext(), until, method, once=True)
            views.append(watcher.view)
        return views

    def _scan_on(
        self,
        shards: Shards,
        until: float | None,
        method: Method,
        run: Run,
        report: Callable[[str, float], None],
    ) -> list[ClusterView]:
        state, finished = State(None), queue.SimpleQueue[RemoteWatcher]()
        watchers = [
            RemoteWatcher(self.monitored(name, found), state, None, self.source)
            for name, found in self.found.items()
        ]
        limits = DaemonConfig(clusters=[]).limits
        template = Batch((), run.seed, None, shards.count, limits, _PATIENCE_IN_A_SCAN, until, method, True)
        Dispatcher(shards, finished.put).start(watchers, template)
        for done in range(len(watchers)):
            report(finished.get().monitored.name, done / len(watchers))
        return [watcher.view for watcher in watchers]

    def nothing_found(self) -> NotEnoughEvidence:
        profiles = self._whole.profiles
        known = show_list([profile.name for profile in profiles if profile.detect or not profiles[1:]], "or")
        matching = f" that match {selector}" if (selector := self.discovery.source.selector) else ""
        return NotEnoughEvidence(
            f"no cluster was found: {self.source.name} has no history of {known}{matching}"
        )

    # For the daemon

    @property
    def is_due(self) -> bool:
        is_final = self.has_looked and not self.source.is_live and not self.problem
        return not is_final and time.monotonic() >= self.next_look

    def try_to_look(self) -> tuple[list[FoundCluster] | None, str | None]:
        """As `look_again`, but a failure is logged, and gives no clusters."""
        began = _cpu_seconds()
        try:
            found, problem = self.look_again()
        except Exception as error:
            is_expected = isinstance(error, GridcastError)
            problem = str(error) if is_expected else f"an internal {type(error).__name__}"
            log.error("discovery failed, so the known clusters stay: %s", problem, exc_info=not is_expected)
            return None, problem
        if problem:
            log.error("discovery failed in part, so some known clusters stay: %s", problem)
        elif (spent := _cpu_seconds() - began) > _CHEAP_LOOK:
            self.next_look = time.monotonic() + min(spent / _SHARE_FOR_LOOKING, _LONGEST_BETWEEN_LOOKS)
        return found, problem

    def look_again(self) -> tuple[list[FoundCluster], str | None]:
        """The clusters to watch, and what went wrong. A system that was seen badly keeps its clusters."""
        known = list(self.found.values())
        is_large = self.discovery.source.prometheus and is_worth_a_process(self.source, self._selector, known)
        seen = look_apart(self.discovery, self._finder) if is_large else self.look()
        failures = {one.system: one.problem for one in seen if isinstance(one.problem, GridcastError)}
        failures |= {
            one.system: one.doubt for one in seen if one.doubt and one.system in {k.system for k in known}
        }
        present = [
            one for one in seen if one.system not in failures and not (one.is_gone and self.source.is_live)
        ]
        answering = {frozenset(labels.items()) for one in present for labels in one.targets}
        now = self.source.now()

        def stays(old: FoundCluster) -> bool:
            """One whose targets are still scraped, though none answers, is in trouble and has not gone."""
            if any(frozenset(labels.items()) in answering for labels in old.targets):
                return False
            is_found = any(_is_alike(old, new) or _shared(old.identity, new) for new in present)
            return old.system in failures or (not is_found and is_still_scraped(self.source, old, now))

        return present + list(filter(stays, known)), "; ".join(map(str, failures.values())) or None

    def keep(
        self,
        found: Sequence[FoundCluster],
        configured: Sequence[MonitoredCluster],
        stored: Mapping[str, Identity],
        reserved: Collection[str],
    ) -> None:
        """A cluster keeps the name that its servers were last known by, whatever its labels have become."""
        found = [one for one in found if not any(self._is_entry_for(entry, one) for entry in configured)]
        taken = {*reserved, *(entry.name for entry in configured)}
        known = {**stored, **{name: old.identity for name, old in self.found.items() if old.identity}}
        by_server: dict[str, set[str]] = {}
        for name, old in known.items():
            for server in old.servers:
                by_server.setdefault(server, set()).add(name)
        by_labels = {(old.system, old.selector): name for name, old in reversed(self.found.items())}
        claims = []
        for i, new in enumerate(found):
            servers = new.identity.servers if new.identity else ()
            related = {name for server in servers for name in by_server.get(server, ())}
            claims += [(-_shared(known[name], new), name, i) for name in related]
            if (alike := by_labels.get((new.system, new.selector))) is not None:
                claims.append((-1, alike, i))
        names: dict[int, str] = {}
        for shared, name, index in sorted(claims):
            if shared and name not in taken and index not in names:
                taken.add(names.setdefault(index, name))
        for index, one in enumerate(found):
            taken.add(names.setdefault(index, unused_name(self.discovery.prefix + one.name, taken)))
        self.found = {names[index]: one for index, one in enumerate(found)}

    def _is_entry_for(self, entry: MonitoredCluster, found: FoundCluster) -> bool:
        """An entry under `clusters` is how one cluster of a fleet gets a name or a policy of its own."""
        own, other = self.discovery.source, entry.source
        urls = {(url or "").rstrip("/") for url in (own.prometheus, other.prometheus)}
        is_same_source = len(urls) == 1 and own.recording == other.recording and not other.scrape
        takes = any(map(Selector.parse(other.selector).accepts, found.targets or [{}]))
        return is_same_source and takes and self._is_same_system(entry, found)

    def _is_same_system(self, entry: MonitoredCluster, found: FoundCluster) -> bool:
        profile = load_profile(entry.system) if entry.system else None
        return not profile or found.system in (profile.name, profile.extends)


def _cpu_seconds() -> float:
    """Of this thread, and of the processes that have ended, such as a look's."""
    ended = os.times()
    return time.thread_time() + ended.children_user + ended.children_system


def _is_alike(old: FoundCluster, new: FoundCluster) -> bool:
    """The same labels, though every server may have been replaced."""
    return (old.system, old.selector) == (new.system, new.selector)


def _shared(known: Identity | None, found: FoundCluster) -> int:
    """Zero unless most of the smaller is in both: all the servers behind one exporter share its pod."""
    if not known or not found.identity:
        return 0
    shared = known.servers_shared_with(found.identity)
    return shared if 2 * shared > min(len(known.servers), len(found.identity.servers)) else 0
