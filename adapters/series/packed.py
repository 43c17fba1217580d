"""This module holds many series end to end, since a fleet's answer has thousands, each of a few samples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...models.core.observations import Flags, Floats
from .samples import Series
from .selectors import Labels


@dataclass(frozen=True)
class PackedSeries:
    labels: Sequence[Labels]
    sizes: NDArray[np.intp]
    """By series: its number of samples, which is never zero."""
    times: Floats
    values: Floats

    @classmethod
    def of(cls, series: Iterable[Series]) -> "PackedSeries":
        found = [one for one in series if one.times.size]
        return cls(
            [one.labels for one in found],
            np.array([one.times.size for one in found], np.intp),
            np.concatenate([np.zeros(0), *(one.times for one in found)]),
            np.concatenate([np.zeros(0), *(one.values for one in found)]),
        )

    @classmethod
    def joined(cls, parts: Sequence["PackedSeries"]) -> "PackedSeries":
        """From the answers for one range of time after another."""
        if len(parts) == 1:
            return parts[0]
        pieces: dict[frozenset[tuple[str, str]], list[Series]] = {}
        for piece in (one for part in parts for one in part.unpacked()):
            pieces.setdefault(frozenset(piece.labels.items()), []).append(piece)
        return cls.of(
            Series(same[0].labels, *np.concatenate([(one.times, one.values) for one in same], axis=1))
            for same in pieces.values()
        )

    @property
    def owners(self) -> NDArray[np.intp]:
        """By sample: its series."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def firsts(self) -> NDArray[np.intp]:
        """By series: its first sample."""
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    def unpacked(self) -> list[Series]:
        bounds = pairwise([0, *np.cumsum(self.sizes).tolist()])
        return [
            Series(labels, self.times[first:stop], self.values[first:stop])
            for labels, (first, stop) in zip(self.labels, bounds, strict=True)
        ]

    def where(self, is_kept: Flags) -> "PackedSeries":
        """Only these samples, and the series that have any of them."""
        if is_kept.all():
            return self
        sizes = np.add.reduceat(is_kept, self.firsts, dtype=np.intp)
        labels = [self.labels[index] for index in np.flatnonzero(sizes).tolist()]
        return PackedSeries(labels, sizes[sizes > 0], self.times[is_kept], self.values[is_kept])

    def tidy_between(self, start: float, end: float) -> "PackedSeries":
        """As `Series.tidy`, with only the samples after `start`, up to and including `end`."""
        times, values = self.times, self.values
        kept = self.where(np.isfinite(values) & (values >= 0) & (times > start) & (times <= end))
        is_backward = kept.times[1:] <= kept.times[:-1]
        is_backward[kept.firsts[1:] - 1] = False
        if is_backward.any():
            return self.of(Series.tidy(one.labels, one.times, one.values) for one in kept.unpacked())
        return kept
