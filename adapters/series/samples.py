"""This module holds raw samples, and joins the series of one target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from ...models.core.observations import Floats
from .probes import ACROSS_SERIES, Function
from .selectors import Labels

Row = tuple[Labels, Floats]
"""A target's labels, and a value for each window."""


@dataclass(frozen=True)
class Series:
    labels: Labels
    times: Floats
    values: Floats

    @classmethod
    def tidy(cls, labels: Labels, times: Floats, values: Floats) -> "Series":
        """In order, once each, and without NaN, stale markers or the -1 that means "switched off"."""
        usable = np.isfinite(values) & (values >= 0)
        times, values = times[usable], values[usable]
        if (times[1:] <= times[:-1]).any():
            times, first = np.unique(times, return_index=True)
            values = values[first]
        return cls(labels, times, values)

    def between(self, start: float, end: float) -> "Series":
        if self.times.size and start < self.times[0] and self.times[-1] <= end:
            return self
        first, stop = self.times.searchsorted((start, end), side="right")
        return Series(self.labels, self.times[first:stop], self.values[first:stop])


def scrape_interval(series: Iterable[Series]) -> float | None:
    """The upper quartile of the gaps, since two unlabelled replicas interleave short gaps with long."""
    each = (sorted(b - a for a, b in pairwise(one.times[-50:].tolist())) for one in series)
    gaps = [own[3 * (len(own) - 1) // 4] for own in each if own]
    return max(float(f"{median(gaps):.2g}"), 0.01) if gaps else None


def combine(function: Function, parts: Sequence[Floats]) -> Floats:
    """Across the series of one target. NaN only where all are."""
    if len(parts) == 1:
        return parts[0]
    how = ACROSS_SERIES[function]
    result: Floats
    if how == "sum":
        result = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    else:
        result = (np.fmax if how == "max" else np.fmin).reduce(parts)
    return result


def histogram_quantile(share: float, rates: dict[float, Floats]) -> Floats:
    """From cumulative rates by upper bound; linear within a bucket, as in PromQL."""
    bounds = np.array(sorted(rates))
    counts = np.array([rates[bound] for bound in bounds])
    is_whole = np.isfinite(counts[-1]) & (counts[-1] > 0) & ~np.isinf(counts).any(axis=0)
    if len(bounds) < 2 or np.isfinite(bounds[-1]):
        return np.full(is_whole.shape, np.nan)
    counts = np.maximum.accumulate(np.where(np.isfinite(counts), counts, 0), axis=0)
    counts = np.concatenate([np.zeros_like(counts[:1]), counts])
    rank = share * counts[-1]
    bucket = np.argmax(counts[1:] >= rank, axis=0)
    below, above = (np.take_along_axis(counts, bucket[None] + step, axis=0)[0] for step in (0, 1))
    corners = np.concatenate([[0], bounds[:-1], bounds[-2:-1]])
    part = np.divide(rank - below, above - below, out=np.zeros_like(rank), where=above > below)
    return np.where(is_whole, corners[bucket] + part * np.diff(corners)[bucket], np.nan)
