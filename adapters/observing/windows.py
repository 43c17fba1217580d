"""This module cuts history into time windows: short ones for the recent past, and longer ones further back.

Edges are multiples of a window's length, so they stay put from one cycle to the next, and across restarts.
"""

import math

import numpy as np

from ...models.core.observations import Floats

WINDOWS_PER_TIER = 120
_MERGED_AT_ONCE = 5  # so that most cycles need no queries for older tiers
_ROUND_LENGTHS = (30, 120, 600, 1800, 7200, 21600, 86400)
_LONGEST = 1800.0  # still shows a day's peak
_MOST_OF_THE_LONGEST = 1000


def shortest_window(interval: float) -> float:
    """Quick scrapes hold few CPU ticks each, so more of them are taken together."""
    return interval * (3 if interval < 10 else 2)


def _next_length(length: float) -> float:
    fits = (longer for longer in _ROUND_LENGTHS if 3 <= longer / length <= 6 and longer % length == 0)
    return next(fits, 4 * length)


def _edges(start: float, end: float, length: float) -> Floats:
    first, last = math.ceil(start / length - 1e-4), math.floor(end / length + 1e-4)
    return np.round(np.arange(first, last + 1) * float(length), 3)


def lay_out(
    start: float, end: float, interval: float, step: float | None, phase: float = 0.0
) -> list[Floats]:
    """The edges of each tier of equal windows, newest tier first. `phase` puts off merging them."""
    length = step or shortest_window(interval)
    longest = max(_LONGEST, (end - start) / _MOST_OF_THE_LONGEST)
    tiers = []
    while True:
        longer = _next_length(length)
        stride = _MERGED_AT_ONCE * longer
        boundary = math.floor((end - WINDOWS_PER_TIER * length) / stride - phase) * stride
        is_last = step or longer > 1.1 * longest or boundary - longer < start
        tiers.append(_edges(start if is_last else boundary, end, length))
        if is_last:
            return [edges for edges in tiers if len(edges) > 1]
        end, length = boundary, longer
