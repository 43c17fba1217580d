"""This module reduces arrays over servers and over time, so that NaN stays unknown and never becomes zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.observations import Flags
from ....fitting.regression import Floats


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Unknown where the bottom is not above zero."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def total(values: Floats, among: Flags) -> Floats:
    """By window, over the servers `among` whose value is known."""
    known = among & np.isfinite(values)
    return np.where(known.any(axis=0), values.sum(axis=0, where=known, dtype=np.float64), np.nan)


def average(values: Floats, among: Flags) -> Floats:
    known = among & np.isfinite(values)
    return ratio(values.sum(axis=0, where=known, dtype=np.float64), known.sum(axis=0))


def highest(values: Floats, among: Flags) -> Floats:
    most = np.fmax.reduce(values, axis=0, where=among, initial=-np.inf).astype(np.float64)
    return np.where(most > -np.inf, most, np.nan)


def lowest(values: Floats, among: Flags) -> Floats:
    return -highest(-values, among)


def carried(series: Floats) -> Floats:
    """Each unknown takes the last known value before it."""
    return series[np.maximum.accumulate(np.where(np.isfinite(series), np.arange(len(series)), 0))]


def filled(series: Floats) -> Floats:
    """As `carried`, and unknowns at the start take the first known value."""
    return carried(carried(series)[::-1])[::-1]


def common_limit(used: Floats, limits: Floats, among: Flags) -> Floats:
    """By window: one limit for servers whose own differ, such that the largest use is the fullest share.

    A small machine that is given a small share is then no fuller than it really is.
    """
    smallest, largest = filled(lowest(limits, among)), filled(highest(limits, among))
    is_mixed = (largest > smallest) & (smallest == smallest[-1:]) & (largest == largest[-1:])
    if not is_mixed.any():
        return smallest
    fitting = ratio(highest(used, among), highest(ratio(used, limits), among))
    # One figure for as long as the machines stay the same, taken when they were fullest.
    fullness = np.nan_to_num(highest(used, among) / fitting)
    usual = typical(fitting[is_mixed & (fullness >= np.quantile(fullness[is_mixed], 0.75))])
    return np.where(largest > smallest, np.clip(usual or 0.0, smallest, largest), smallest)


def latest(series: Floats) -> float | None:
    known = series[np.isfinite(series)]
    return float(known[-1]) if known.size else None


def typical(series: Floats) -> float | None:
    """The median of what is known."""
    known = series[np.isfinite(series)]
    return float(np.median(known)) if known.size else None


def spread_out(indices: np.ndarray, most: int) -> np.ndarray:
    """At most so many, evenly spaced, with the first and the last."""
    return (
        indices
        if len(indices) <= most
        else indices[np.linspace(0, len(indices) - 1, most).round().astype(int)]
    )


def lowest_nearby(values: NDArray[Any], width: int) -> NDArray[Any]:
    """The least of the `width` windows around each. SciPy has this too, but takes long to import."""
    lowest = values.copy()
    for shift in range(1, width // 2 + 1):
        np.minimum(lowest[..., shift:], values[..., :-shift], out=lowest[..., shift:])
        if shift <= (width - 1) // 2:
            np.minimum(lowest[..., :-shift], values[..., shift:], out=lowest[..., :-shift])
    return lowest
