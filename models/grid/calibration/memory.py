"""Splitting the servers' memory into what each needs anyway, and the data that they share out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d

from ...fitting import Floats, robust_spread
from ...observations import Flags, Signal
from .arrays import average, filled, highest, latest, lowest, spread_out, typical
from .census import Census

_LEAST_ERROR = 0.015
_STATED_BASE_ERROR = 0.4  # a system's own figure leaves out buffers and connections
_UNKNOWN_BASE_ERROR = 0.45  # of the memory in use
_TELLING_RANGE = 1.15  # of the entries on a server, for their cost to be told from the base
_TELLING_CORRELATION = 0.95
_RECENT_WINDOWS = 30
_MOST_WINDOWS = 2000
_COLLECTED = 0.85  # a fall to this share within a window is a collection of garbage
_COLLECTIONS = 2  # on a mean server, within the last `_TOOTH_WINDOWS`
_TOOTH_WINDOWS = 61


@dataclass(frozen=True)
class MemoryFit:
    census: Census

    @cached_property
    def is_collected(self) -> bool:
        """Whether memory is a heap that fills with garbage and is emptied, again and again."""
        census = self.census
        last = np.flatnonzero(census.settled)[-_TOOTH_WINDOWS:]
        memory = census.signal(Signal.MEMORY)[:, last]
        falls = np.count_nonzero(memory[:, 1:] < _COLLECTED * memory[:, :-1])
        return bool(last.size and falls >= _COLLECTIONS * census.servers[last[-1]])

    @cached_property
    def _each(self) -> Floats:
        """By [server, window]. Of a heap, the troughs: what a collection leaves. Long windows hide those."""
        census, memory = self.census, self.census.signal(Signal.MEMORY)
        if not self.is_collected:
            return memory
        is_sharp = np.isfinite(memory) & (census.lengths <= 2 * census.lengths[-1])
        each = np.full(memory.shape, np.nan)
        for alike in (is_sharp & census.settled, is_sharp & ~census.settled):
            each[alike] = minimum_filter1d(np.where(alike, memory, np.inf), _TOOTH_WINDOWS, axis=1)[alike]
        return each

    @cached_property
    def _reported(self) -> Floats:
        """By window: the mean of the servers that gave theirs."""
        return average(self._each, self.census.up)

    @cached_property
    def used(self) -> Floats:
        """The same, only where all are there and hold their share."""
        return np.where(self.census.settled & ~self.census.lacking(self._each), self._reported, np.nan)

    @property
    def fullest(self) -> Floats:
        return highest(self._each, self.census.up)

    @cached_property
    def _recent(self) -> Flags:
        """The last known windows, of one configuration."""
        known = np.flatnonzero(np.isfinite(self.used))[-_RECENT_WINDOWS:]
        share = (self.census.copies / self.census.servers)[known]
        return np.isin(np.arange(len(self.used)), known[share == share[-1:]])

    def _stated(self, key: str) -> float:
        return float(getattr(self.census.given.model.memory, key, 0.0) or 0.0)

    @cached_property
    def _replicated(self) -> float:
        census = self.census
        measured = typical(census.average(Signal.MEMORY_REPLICATION)[census.copies > 1])
        if measured is None or census.given.holds("memory.replicated"):
            return self._stated("replicated")
        return measured

    @cached_property
    def _own(self) -> Floats:
        """By window: the memory of base and data, without what other copies cause."""
        copies = self.census.copies
        overhead = self._replicated * (copies > 1) + self._stated("per_copy") * (copies - 1)
        return np.asarray((self._reported - overhead).clip(0))

    @cached_property
    def _held(self) -> tuple[Floats, float]:
        """By window, a server's data; and the standard deviation of the split between that and its base."""
        census, own = self.census, self._own
        now = float(np.median(own[self._recent]))
        if census.given.holds("memory.base"):
            return (own - self._stated("base")).clip(0), 0.0
        if (base := self._base_from_entries()) is not None:
            return (own - base).clip(0), 0.1 * base + _LEAST_ERROR * now
        for held in (own - census.average(Signal.MEMORY_BASE), np.minimum(census.average(Signal.DATA), own)):
            if (data := typical(held[self._recent].clip(0))) is not None:
                return held.clip(0), _STATED_BASE_ERROR * max(min(now - data, data + 0.05 * now), 0.0)
        return (own - self._stated("base")).clip(0), _UNKNOWN_BASE_ERROR * now

    def _base_from_entries(self) -> float | None:
        """Where resizes have changed each server's entries, and its memory has followed them."""
        census = self.census
        entries, share = census.average(Signal.KEYS), census.copies / census.servers
        windows = spread_out(np.flatnonzero(np.isfinite(self.used) & (entries > 0)), _MOST_WINDOWS)
        entries, own, share = entries[windows], self._own[windows], share[windows]
        if not windows.size or not np.ptp(own) or min(_range(entries), _range(share)) < _TELLING_RANGE:
            return None
        base = float(np.polyfit(entries, own, 1)[1])
        return base if base > 0 and np.corrcoef(entries, own)[0, 1] > _TELLING_CORRELATION else None

    @cached_property
    def data(self) -> Floats:
        """By window: the bytes of one copy. Where servers are missing, the least that it can be.

        Those that are left may have taken over the lost copies, unless the grid is in shards.
        """
        census = self.census
        if not self._recent.any():
            return self.used
        holders = np.minimum((census.up & np.isfinite(self._each)).sum(axis=0), census.servers)
        data = self._held[0] * (census.servers if census.given.model.has_shards else holders) / census.copies
        return np.where(census.highest(Signal.REBALANCING) > 0, np.nan, data)

    @cached_property
    def limit(self) -> Floats:
        """By window: the smallest of the servers'."""
        census, limits = self.census, self.census.signal(Signal.MEMORY_LIMIT)
        measured = filled(lowest(limits, census.up & (limits >= 1)))
        return np.where(
            np.isnan(measured) | census.given.holds("memory.limit"), self._stated("limit") or np.nan, measured
        )

    def settings(self) -> dict[str, Any]:
        if not self._recent.any():
            return {}
        known = self._recent & np.isfinite(self._held[0])
        held, data = self._held[0][known], self.data[known]
        # The last reading of data that grows; the mean of readings that only scatter.
        reach = 3 * _scatter(data)
        settled = float(np.clip(data.mean(), data[-1] - reach, data[-1] + reach))
        return {
            "memory.base": float(np.mean(self._own[known] - held)),
            "memory.replicated": self._replicated or None,
            "memory.data": max(settled, (latest(self.data) or 0.0) - reach),
            "memory.limit": latest(self.limit),
            "memory.excess": self._excess(float(held.mean())),
        }

    def _excess(self, held: float) -> float:
        """Where data is a small part of memory, the servers' differences are not the data's."""
        recent = self._recent
        each = average(self._each[:, recent].T, self.census.up[:, recent].T)
        if held <= 0.2 * np.nanmean(each):
            return 0.0
        return round(max(float(np.nanmax(each) - np.nanmean(each)) / held, 0.0), 3)

    def errors(self) -> dict[str, float]:
        if not self._recent.any():
            return {}
        used = self.used[self._recent]
        noise = _scatter(used) / max(float(used.mean()), 1.0) + 0.1 * self.is_collected
        return {"memory": min(float(np.hypot(_LEAST_ERROR, noise)), 1.0), "memory_base": self._held[1]}


def _range(values: Floats) -> float:
    return float(values.max() / values.min())


def _scatter(values: Floats) -> float:
    """From one reading to the next, so that steady growth does not count."""
    steps = np.diff(values)
    return robust_spread(steps) if steps.size else 0.0
