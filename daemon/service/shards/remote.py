"""This module stands in, in the daemon, for a cluster that a worker advises, and stores what comes back."""

import secrets
import time
from dataclasses import replace
from pathlib import Path

from ....adapters.discovery.identity import Identity
from ....adapters.sources.base import Source
from ....policies.record.advice_log import AdviceLog
from ...config.monitored import MonitoredCluster
from ...storage.state import State
from ..publish import render_view
from ..watcher import ClusterView, failed_view, first_view
from .messages import Job, Key, Outcome, pack, unpack
from .shard import CarriedRecords, packed

_CYCLES_BETWEEN_SAVES = 10  # of an identity whose servers are the same
_FIRST_REST, _LONGEST_REST = 5, 60
"""Times its patience, for which a cluster that hung is left out, so that it holds up the others seldom."""


class RemoteWatcher:
    def __init__(
        self, monitored: MonitoredCluster, state: State, storage: Path | None, shared: Source | None = None
    ) -> None:
        self.monitored, self.shared, self._state, self._storage = monitored, shared, state, storage
        self.key: Key = (monitored.name, secrets.token_hex(8))
        self.shard: int | None = None
        self.is_busy = self.is_retired = False
        self.cycles = 0
        self.rests_until, self._rest = 0.0, _FIRST_REST
        self._identity, self._is_unsaved = state.identity(monitored.name), False
        self._log, self._search = pack(log := state.load(monitored.name)), pack(None)
        self._load_former()
        view = first_view(monitored, log, monitored.system if shared else None)
        self._view, self.rendered = packed(view), render_view(view)
        self._records: bytes | None = None

    @property
    def brief(self) -> ClusterView:
        """Without the search and the advice log. It is unpacked at each use, to keep the daemon small."""
        view: ClusterView = unpack(self._view)
        return view

    @property
    def view(self) -> ClusterView:
        view = self.brief
        advice = replace(view.recommendation, search=unpack(self._search))
        return replace(view, recommendation=advice, advice_log=unpack(self._log))

    def retire(self) -> None:
        self.is_retired = True

    def job(self, shares_disk: bool) -> Job:
        if self._records is None:
            self._records = pack(CarriedRecords(AdviceLog(), self._identity, *self._former))
        storage = self._storage if shares_disk else None
        return Job(self.key, self.monitored, self.cycles, self._view, self._records, self._log, storage)

    def take(self, outcome: Outcome, patience: float) -> None:
        self.cycles, self._view, self.rendered = outcome.cycles, outcome.view, outcome.rendered
        self._search, self._log = outcome.search or self._search, outcome.log or self._log
        self._state.errors += outcome.storage_errors
        if outcome.is_hung:
            self.rest(patience)
        else:
            self._rest = _FIRST_REST
        if outcome.changed_cluster is not None and not self.is_retired:
            self._state.change_cluster(self.monitored.name, outcome.changed_cluster)
            self._load_former()
        is_other = _servers(outcome.identity) != _servers(self._identity)
        self._identity = outcome.identity
        if (
            outcome.log
            or is_other
            or self._is_unsaved
            or not (self.cycles + hash(self.key)) % _CYCLES_BETWEEN_SAVES
        ):
            self._save()

    def fail(self, cause: str) -> None:
        """A cycle that no worker finished. Whatever a worker has kept of the cluster is then out of date."""
        log: AdviceLog = unpack(self._log)
        view = failed_view(self.view, log, cause)
        self.cycles, self._view, self.rendered = view.cycles, packed(view), render_view(view)
        self._log = pack(log)
        self._save()

    def rest(self, patience: float) -> None:
        self.rests_until = time.monotonic() + self._rest * patience
        self._rest = min(2 * self._rest, _LONGEST_REST)

    def _save(self) -> None:
        self._records = None
        if self.is_retired:
            return
        log: AdviceLog = unpack(self._log)
        errors, entries = self._state.errors, _entries(log)
        self._state.save(self.monitored.name, log, self._identity)
        self._is_unsaved = self._state.errors > errors
        if _entries(log) > entries:  # the file could not be read at first; the worker must start from it
            self._log, self.cycles = pack(log), -1

    def _load_former(self) -> None:
        former = self._state.identity(self.monitored.name, former=True)
        self._former = self._state.load_former(self.monitored.name) if former else AdviceLog(), former


def _servers(identity: Identity | None) -> object:
    return identity and (identity.servers, identity.scope, identity.origin)


def _entries(log: AdviceLog) -> int:
    return len(log.calibrations) + len(log.scores) + len(log.advice)
