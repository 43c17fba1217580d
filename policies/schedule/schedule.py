"""This module defines the schedule that is published: the sizes of the coming day, and the standing size."""

from dataclasses import asdict, dataclass
from typing import Any

from ...models.quantities.units import DAY


@dataclass(frozen=True)
class Entry:
    start: float
    """When to order the size. It is needed one `resize_time` later."""
    end: float
    size: int
    load: float
    """The highest load that it is chosen for."""


@dataclass(frozen=True)
class Schedule:
    size_path: str
    entries: tuple[Entry, ...]
    """They cover the coming 24 hours without a gap."""
    standing_size: int | None
    """The one size that would do for `standing_seconds`; None if no size would."""
    standing_seconds: float

    @property
    def next_change(self) -> Entry | None:
        return self.entries[1] if len(self.entries) > 1 else None

    @property
    def server_hours(self) -> float:
        return sum(entry.size * (entry.end - entry.start) for entry in self.entries) / 3600

    def largest_between(self, start: float, end: float) -> int | None:
        return max((one.size for one in self.entries if one.start < end and one.end > start), default=None)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def entries_of(changes: list[tuple[float, int, float]]) -> tuple[Entry, ...]:
    """From the start, size and load of each change in order, of which the first is now."""
    end = changes[0][0] + DAY
    merged: list[tuple[float, int, float]] = []
    for start, size, load in (change for change in changes if change[0] < end):
        if merged and merged[-1][1] == size:
            merged[-1] = merged[-1][0], size, max(merged[-1][2], load)
        else:
            merged.append((start, size, load))
    ends = [*(start for start, _, _ in merged[1:]), end]
    return tuple(
        Entry(start, until, size, load) for (start, size, load), until in zip(merged, ends, strict=True)
    )
