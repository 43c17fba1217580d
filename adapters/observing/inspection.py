"""This module reports which series a source has, which it lacks, and what the advice loses by that."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models.core.observations import Floats, Observations, Signal
from ...models.quantities.display import show_bytes, show_count, show_duration, show_number, show_time
from ...models.resources.resource import ENGINES_OWN, signal_name
from ..sources.recording import Snapshot
from ..sources.scrape import Scraper
from ..systems.profile import Profile
from .feed import Feed
from .reading import ESSENTIAL

_NO_MODEL = "No model can be calibrated without it."
_NO_SHRINK = "It usually runs out first, so no shrink is advised until its use and its limit are seen."
_LATENCY = "Latency is predicted from an assumed network delay, and cannot be checked."
_COSTS: dict[str, str] = {
    **dict.fromkeys(ESSENTIAL, _NO_MODEL),
    Signal.CORES: "One core is assumed, so a server with more looks busier than it is.",
    Signal.MEMORY: "Nothing shows that the data would fit on fewer servers, so no shrink is advised.",
    Signal.MEMORY_LIMIT: "Nothing shows how much would fit, so only a cluster with little data is shrunk.",
    Signal.COPIES: "The profile's degree is assumed; a wrong one misjudges both load and safety.",
    Signal.MEMBERS: "Servers are counted by their series, so one that is not scraped goes unnoticed.",
    Signal.LEADER: "Primaries cannot be told from replicas, so the busiest server is predicted less well.",
    Signal.REBALANCING: "While data moves between servers, requests may seem to need more CPU than they do.",
    Signal.UPTIME: "Warm-up after a restart must be told from the CPU alone.",
    Signal.READ_LATENCY: _LATENCY,
    Signal.WRITE_LATENCY: _LATENCY,
    Signal.LATENCY_P99: "Predicted tail latency cannot be checked.",
    Signal.ROUND_TRIP: "The network delay is inferred from latency, or assumed.",
}
_COSTS_TO_A_CACHE: dict[str, str] = {
    Signal.HITS: "The cache's hit ratio is unknown, so it is kept at its size.",
    Signal.EVICTIONS: "The hit ratio at other sizes is predicted less well.",
}
# What is worth asking for beside advice, and the setting that makes it needless.
_WANTED: dict[str, tuple[str, str]] = {
    Signal.READS: ("the count of reads", ""),
    Signal.WRITES: ("the count of writes", ""),
    Signal.CPU: ("each server's use of CPU", ""),
    Signal.CORES: ("each server's number of cores", "cores"),
    Signal.MEMORY: ("each server's use of memory", "memory.data"),
    Signal.MEMORY_LIMIT: ("each server's memory limit", "memory.limit"),
    Signal.COPIES: ("the number of copies of the data", "replication"),
    Signal.LEADER: ("each server's role", ""),
    Signal.HITS: ("the count of cache hits and misses", ""),
    Signal.READ_LATENCY: ("the latency of reads", ""),
    Signal.WRITE_LATENCY: ("the latency of writes", ""),
}
_COLUMNS = {Signal.READS: "READS/S", Signal.WRITES: "WRITES/S", Signal.CPU: "CPU", Signal.MEMORY: "MEMORY"}
_RATES = (Signal.READS, Signal.WRITES, Signal.CPU)
_MOST_SERVERS_SHOWN = 50


class Gap(NamedTuple):
    signal: str
    cost: str
    remedy: str


def _latest(values: Floats) -> float | None:
    known = values[-3:][np.isfinite(values[-3:])]
    return float(known[-1]) if known.size else None


@dataclass(frozen=True)
class Inspection:
    profile: Profile
    seen: Observations
    interval: float | None
    """None for a single scrape, which has no rates."""

    @cached_property
    def found(self) -> list[str]:
        """Signals that still have values at the end of the history."""
        active = np.flatnonzero((self.seen.signal(Signal.UP) == 1).any(axis=0))[-10:]
        known = (name for name in self.profile.signals if name in self.seen.signals)
        return [name for name in known if np.isfinite(self.seen.signals[name][:, active]).any()]

    @property
    def gaps(self) -> list[Gap]:
        profile, gaps = self.profile, []
        costs = _COSTS | (_COSTS_TO_A_CACHE if (self.seen.signal(Signal.EVICTING)[:, -3:] > 0).any() else {})
        for name in costs if profile.is_grid else profile.signals:
            is_expected = name in profile.signals or name in profile.enable
            if is_expected and name not in self.found:
                series = profile.selectors_of(name) if name in profile.signals else []
                remedy = profile.enable.get(name) or f"Keep or enable {', '.join(map(str, series[:2]))}."
                gaps.append(Gap(str(name), costs.get(name, "The model must do without it."), remedy))
        for name, declared in profile.resources.items():
            is_seen = all(self._has(signal_name(name, part)) for part in ("used", "limit"))
            if declared.essential and name not in ENGINES_OWN and not is_seen:
                gaps.append(Gap(f"resources.{name}", _NO_SHRINK, declared.enable))
        return gaps

    @property
    def resources(self) -> list[str]:
        """Those whose use can be seen."""
        return [
            name
            for name in self.profile.resources
            if self._has(name if name in ENGINES_OWN else signal_name(name, "used"))
        ]

    def _has(self, signal: str) -> bool:
        return signal in self.seen.signals and bool(np.isfinite(self.seen.signals[signal][:, -10:]).any())

    def most_wanted(self, pinned: Collection[str], latency_matters: bool) -> str | None:
        """A sentence on the one missing series that would most improve the advice."""
        gaps = (gap for gap in self.gaps if gap.signal in _WANTED and _WANTED[gap.signal][1] not in pinned)
        if (gap := next((gap for gap in gaps if latency_matters or gap.cost != _LATENCY), None)) is None:
            return None
        what = _WANTED[gap.signal][0]
        return f"The missing series that would most improve this answer is {what}. {gap.cost} {gap.remedy}"

    @property
    def is_usable(self) -> bool:
        return all(gap.cost != _NO_MODEL for gap in self.gaps)

    def _servers(self) -> list[dict[str, Any]]:
        shown = [name for name in _COLUMNS if self.interval or name not in _RATES]
        servers = []
        for index, name in enumerate(self.seen.servers):
            up, leader = (_latest(self.seen.signal(signal)[index]) for signal in (Signal.UP, Signal.LEADER))
            state = "gone" if up is None else "up" if up else "down"
            role = None if leader is None else "primary" if leader else "replica"
            values = {str(signal): _latest(self.seen.signal(signal)[index]) for signal in shown}
            servers.append({"name": name, "state": state, "role": role} | values)
        return sorted(servers, key=lambda server: server["state"] == "gone")

    def to_json(self) -> dict[str, Any]:
        history = {"start": self.seen.starts[0], "end": self.seen.ends[-1], "scrape_interval": self.interval}
        return {
            "system": self.profile.name,
            "usable": self.is_usable,
            "history": history if self.interval else None,
            "servers": self._servers(),
            "found": self.found,
            "resources": self.resources,
            "missing": [gap._asdict() for gap in self.gaps],
            "notes": self.seen.notes,
        }

    def summary(self) -> list[str]:
        states = [server["state"] for server in self._servers()]
        down = f", {states.count('down')} down" if "down" in states else ""
        count = show_count(len(states) - states.count("gone"), "server")
        history = "A single scrape: it shows which series exist, but no rates."
        if self.interval:
            length, end = (
                show_duration(self.seen.ends[-1] - self.seen.starts[0]),
                show_time(self.seen.ends[-1]),
            )
            history = f"History: {length} up to {end}, scraped every {show_duration(self.interval)}."
        return [
            f"System: {self.profile.name}, with {count}{down}.",
            history,
            f"Found: {', '.join(self.found) or 'nothing'}.",
            *[f"Resources in view: {', '.join(self.resources)}."] * bool(self.resources),
        ]

    def server_table(self) -> list[list[str]]:
        def cell(key: str, value: Any) -> str:
            if value is None or isinstance(value, str):
                return value or "-"
            return show_bytes(value) if key == Signal.MEMORY else show_number(value)

        servers = self._servers()
        keys = [key for key in servers[0] if any(server[key] is not None for server in servers)]
        titles = {str(signal): title for signal, title in _COLUMNS.items()} | {"name": "SERVER"}
        rows = [[cell(key, server[key]) for key in keys] for server in servers[:_MOST_SERVERS_SHOWN]]
        if len(servers) > len(rows):
            rows.append([f"and {len(servers) - len(rows):,} more", *[""] * (len(keys) - 1)])
        return [[titles.get(key, key.upper()) for key in keys], *rows]

    def advice(self) -> list[str]:
        lines = [
            line for gap in self.gaps for line in (f"Missing {gap.signal}. {gap.cost}", f"  {gap.remedy}")
        ]
        lines += [f"Note: {note}." for note in self.seen.notes]
        return ["", *(lines or ["Nothing that gridcast uses is missing."])]


def inspect_feed(feed: Feed, until: float | None) -> Inspection:
    source = feed.source.snapshot() if isinstance(feed.source, Scraper) else feed.source
    if isinstance(source, Snapshot):
        seen = feed.glance(source)
        return Inspection(feed.profile, seen, None)
    seen = feed.observe(until)
    return Inspection(feed.profile, seen, feed.survey.interval)
