"""Splitting the servers' memory into what each needs anyway, and the data that they share out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...fitting import Floats, robust_spread
from ...observations import Flags, Signal
from .arrays import filled, latest, lowest, ratio, spread_out, typical
from .census import Census

_LEAST_ERROR = 0.015
_STATED_BASE_ERROR = 0.4  # a system's own figure leaves out buffers and connections
_UNKNOWN_BASE_ERROR = 0.3  # of the memory in use
_TELLING_RANGE = 1.15  # of the entries on a server, for their cost to be told from the base
_TELLING_CORRELATION = 0.95
_RECENT_WINDOWS = 30
_MOST_WINDOWS = 2000


@dataclass(frozen=True)
class MemoryFit:
    census: Census

    @cached_property
    def _used(self) -> Floats:
        """By window: a mean server's, where all are there and hold their share."""
        census = self.census
        is_whole = census.settled & ~census.lacking(census.signal(Signal.MEMORY))
        return np.where(is_whole, census.average(Signal.MEMORY), np.nan)

    @cached_property
    def _recent(self) -> Flags:
        recent = np.zeros(len(self._used), bool)
        recent[np.flatnonzero(np.isfinite(self._used))[-_RECENT_WINDOWS:]] = True
        return recent

    def _stated(self, key: str) -> float:
        return float(getattr(self.census.given.model.memory, key, 0.0))

    @cached_property
    def _replicated(self) -> float:
        census = self.census
        measured = typical(census.average(Signal.MEMORY_REPLICATION)[census.copies > 1])
        return (
            self._stated("replicated")
            if measured is None or census.given.holds("memory.replicated")
            else measured
        )

    @cached_property
    def _own(self) -> Floats:
        """By window: the memory of base and data, without what other copies cause."""
        copies = self.census.copies
        return np.asarray(
            self._used - self._replicated * (copies > 1) - self._stated("per_copy") * (copies - 1)
        )

    @cached_property
    def _base(self) -> tuple[float, float]:
        """With its standard deviation."""
        census, own = self.census, self._own
        least = max(float(np.nanmin(own[self._recent])), 0.0)
        if census.given.holds("memory.base"):
            return self._stated("base"), 0.0
        if (base := self._base_from_entries()) is not None:
            return min(base, least), 0.1 * base + _LEAST_ERROR * least
        stated = typical(census.average(Signal.MEMORY_BASE)[self._recent])
        if stated is None:
            stated = typical((own - census.average(Signal.DATA))[self._recent])
        if stated is not None and stated > 0:
            return min(stated, least), _STATED_BASE_ERROR * min(stated, least - stated + 0.05 * least)
        return min(self._stated("base"), least), _UNKNOWN_BASE_ERROR * least

    def _base_from_entries(self) -> float | None:
        """Where resizes have changed each server's entries, and its memory has followed them."""
        census = self.census
        entries, share = census.average(Signal.KEYS), census.copies / census.servers
        windows = spread_out(np.flatnonzero(np.isfinite(self._own) & (entries > 0)), _MOST_WINDOWS)
        entries, own, share = entries[windows], self._own[windows], share[windows]
        if not windows.size or not np.ptp(own) or min(_range(entries), _range(share)) < _TELLING_RANGE:
            return None
        base = float(np.polyfit(entries, own, 1)[1])
        return base if base > 0 and np.corrcoef(entries, own)[0, 1] > _TELLING_CORRELATION else None

    @property
    def is_known(self) -> bool:
        return bool(self._recent.any())

    @cached_property
    def data(self) -> Floats:
        """By window: the bytes of one copy."""
        if not self.is_known:
            return self._used
        return np.asarray((self._own - self._base[0]).clip(0) * self.census.servers / self.census.copies)

    @cached_property
    def limit(self) -> Floats:
        """By window: the smallest of the servers'."""
        census = self.census
        if census.given.holds("memory.limit") or not census.has(Signal.MEMORY_LIMIT):
            return (
                census.unknown()
                if not (model := census.given.model.memory)
                else np.full(len(census.ends), model.limit or np.nan)
            )
        limits = census.signal(Signal.MEMORY_LIMIT)
        return filled(lowest(limits, census.up & (limits >= 1)))

    def settings(self) -> dict[str, Any]:
        if not self.is_known:
            return {}
        census, data = self.census, self.data[self._recent]
        scatter = _scatter(data)
        return {
            "memory.base": self._base[0],
            "memory.replicated": self._replicated or None,
            # The last reading of data that grows; the mean of readings that only scatter.
            "memory.data": float(np.clip(data.mean(), data[-1] - 3 * scatter, data[-1] + 3 * scatter)),
            "memory.limit": latest(self.limit),
            "memory.excess": self._excess(),
        }

    def _excess(self) -> float | None:
        census, recent = self.census, self._recent
        recent = recent & (census.servers == census.servers[recent][-1])
        memory, up = census.signal(Signal.MEMORY)[:, recent], census.up[:, recent]
        each = ratio(np.where(up, memory, 0).sum(axis=1), up.sum(axis=1))
        held = float(self.data[recent].mean() * np.mean(census.copies[recent] / census.servers[recent]))
        return min(float(np.nanmax(each) - np.nanmean(each)) / held, len(each) - 1.0) if held > 0 else None

    def errors(self) -> dict[str, float]:
        if not self.is_known:
            return {}
        used = self._used[self._recent]
        noise = _scatter(used) / max(float(used.mean()), 1.0)
        return {"memory": float(np.hypot(_LEAST_ERROR, noise)), "memory_base": self._base[1]}


def _range(values: Floats) -> float:
    return float(values.max() / values.min())


def _scatter(values: Floats) -> float:
    return max(robust_spread(np.diff(values)), float(np.std(np.diff(values))) / 2) if len(values) > 1 else 0.0
