"""This module divides a cache's history into spells at one size, and finds when its servers were filling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....core.observations import Flags, Signal
from ....fitting.regression import Floats
from ....quantities.units import DAY
from ..evidence.arrays import carried, filled
from ..evidence.topology import Topology

_FULL = 0.97  # of the limit, where no series counts evictions
_EMPTIED = 0.6  # a fall to this share within a window is a restart or a flush
_RESIZED = 0.02
_RISING = 1.02  # over the last third of the time since a server began to fill
_RISING_BY_DAYS = 1.05  # one day's peak may pass another's by chance
_TOO_SOON = 4  # windows after a change, in which a server that does not evict may still be filling
_UNSETTLED = 2  # windows after a resize, which hold its burst of evictions


@dataclass(frozen=True)
class Phases:
    """Series are by window, and tables by [server, window]."""

    topology: Topology

    @cached_property
    def holders(self) -> Flags:
        """The servers that hold one copy of the data between them: the primaries, where there are roles."""
        return self.topology.up & ~(self.topology.signal(Signal.LEADER) <= 0.5)

    @cached_property
    def evicting(self) -> Flags:
        signal = self.topology.signal
        evictions = signal(Signal.EVICTIONS)
        is_full = signal(Signal.MEMORY) >= _FULL * signal(Signal.MEMORY_LIMIT)
        return self.topology.up & np.where(np.isnan(evictions), is_full, evictions > 0)

    @cached_property
    def level(self) -> Floats:
        """How much each server holds, in keys if they are counted."""
        return self.topology.signal(Signal.KEYS if self.topology.has(Signal.KEYS) else Signal.MEMORY)

    @cached_property
    def room(self) -> Floats:
        """The sum of the limits of one copy."""
        topology = self.topology
        return filled(topology.average(Signal.MEMORY_LIMIT) * topology.servers / topology.copies)

    @cached_property
    def spell(self) -> Floats:
        """A number that rises with each resize."""
        room = filled(np.where(self.topology.settled, self.room, np.nan))
        return np.cumsum(np.abs(np.diff(np.log(room.clip(1)), prepend=np.log(room[:1].clip(1)))) > _RESIZED)

    @cached_property
    def filling_servers(self) -> Flags:
        filling = np.zeros(self.level.shape, bool)
        ends, is_resized = self.topology.ends, np.diff(self.spell, prepend=0) > 0
        for server, up in enumerate(self.topology.up):
            level = carried(np.where(up, self.level[server], np.nan))
            before = np.r_[np.nan, level[:-1]]
            is_new = np.isfinite(level) & (np.isnan(before) | is_resized | (level < _EMPTIED * before))
            for first, end in pairwise([*np.flatnonzero(is_new), len(level)]):
                span = slice(first, end)
                count = _windows_to_fill(level[span], ends[span], self.evicting[server, span], first > 0)
                filling[server, first : first + count] = True
        return filling & self.holders

    @cached_property
    def filling(self) -> Flags:
        return np.asarray(self.filling_servers.any(axis=0))

    @cached_property
    def steady(self) -> Flags:
        """The windows whose hit ratio is that of their size."""
        since_resize = np.arange(len(self.spell)) - np.searchsorted(self.spell, self.spell)
        is_fresh = (self.spell > 0) & (since_resize < _UNSETTLED)
        return np.asarray(self.topology.settled & ~self.filling & ~is_fresh)


def _windows_to_fill(level: Floats, ends: Floats, evicting: Flags, saw_start: bool) -> int:
    """A server has filled when it first evicts, or when what it holds stops reaching new heights."""
    until = int(np.argmax(evicting)) if evicting.any() else len(level)
    has_risen = bool(level[0] < _FULL * level[: until + 2].max())
    if until <= _TOO_SOON and (saw_start or has_risen):
        return min(until + (has_risen or until > 0), len(level))
    height = np.maximum.accumulate(level[:until])
    age = ends[:until] - ends[0]
    earlier = (np.searchsorted(age, 2 * age / 3, side="right") - 1).clip(0)
    rising = np.flatnonzero(height > np.where(age > DAY, _RISING_BY_DAYS, _RISING) * height[earlier] + 10)
    # The window in which it reaches its limit is partly one of filling.
    return min(int(rising[-1]) + 2, len(level)) if rising.size else 0
