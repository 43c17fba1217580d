"""This module defines the interface that every source of series implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence

from ...models.core.observations import Floats
from ...models.errors import SourceError
from ..series.packed import PackedSeries
from ..series.probes import Probe
from ..series.samples import Row, Series
from ..series.selectors import NAME, Selector
from ..series.summaries import summarise

Span = tuple[float, float]
Warn = Callable[[str], None]
"""Takes a source's own words when it says that an answer may be incomplete."""


def ignore_warning(warning: str) -> None:
    """For queries that only need some series, not all."""


class QueryError(SourceError):
    """The source is there, but refused or failed one query. Others may still work."""


class Source(ABC):
    """Methods raise SourceError. Selectors passed to `samples` and `aggregate` name one metric."""

    name: str
    """For messages, so without secrets."""
    is_live = True
    has_retention = False
    """Whether it drops old samples by rules of its own, which the user may not know of."""
    asks_in_turn = False
    """Whether it must be asked one question at a time."""
    poll_interval: float | None = None

    @abstractmethod
    def now(self) -> float:
        """By the source's own clock."""

    @abstractmethod
    def names(self, selector: Selector, start: float, end: float) -> frozenset[str]:
        """The metrics that have such series. It may name some from outside that time."""

    @abstractmethod
    def samples(self, selector: Selector, start: float, end: float, warn: Warn) -> list[Series]:
        """Those after `start`, up to and including `end`."""

    @abstractmethod
    def last_seen(self, selectors: Sequence[Selector], start: float, end: float) -> float | None:
        """A time at or soon after their last sample."""

    def aggregate(
        self, probe: Probe, by: Collection[str], edges: Floats, interval: float, warn: Warn
    ) -> list[Row] | None:
        """None where these windows are better computed from the samples."""
        return None

    def summarise(
        self, probe: Probe, by: Collection[str], edges: Floats, interval: float, span: Span, warn: Warn
    ) -> list[Row]:
        """The windows, worked out from the samples in `span`."""
        series = PackedSeries.of(self.samples(probe.selector, *span, warn))
        return summarise(probe.function, series, by, edges, interval)

    def poll(self) -> None:  # noqa: B027 - most sources have nothing to do here
        """Called every `poll_interval`."""

    def rest(self) -> None:  # noqa: B027
        """Called after each cycle, to let go of what only that cycle needed."""

    def close(self) -> None:  # noqa: B027
        pass


class HeldSeries(Source):
    """Series in memory."""

    is_live = False

    def __init__(self, name: str, series: Iterable[Series]) -> None:
        self.name = name
        self._by_name: dict[str, list[Series]] = {}
        for one in series:
            if one.times.size:
                self._by_name.setdefault(one.labels[NAME], []).append(one)

    def now(self) -> float:
        return max((float(one.times[-1]) for named in self._by_name.values() for one in named), default=0.0)

    def names(self, selector: Selector, start: float, end: float) -> frozenset[str]:
        found = self._by_name.items()
        return frozenset(name for name, named in found if any(selector.accepts(one.labels) for one in named))

    def samples(self, selector: Selector, start: float, end: float, warn: Warn) -> list[Series]:
        return self._select(selector, start, end)

    def last_seen(self, selectors: Sequence[Selector], start: float, end: float) -> float | None:
        found = (one for selector in selectors for one in self._select(selector, start, end))
        return max((float(one.times[-1]) for one in found), default=None)

    def _select(self, selector: Selector, start: float, end: float) -> list[Series]:
        named = self._by_name.get(selector.name, [])
        parts = (one.between(start, end) for one in named if selector.accepts(one.labels))
        return [part for part in parts if part.times.size]
