"""This module says how soon one resize may follow another."""

import math

import numpy as np

from ...models.quantities.display import show_duration
from ...models.quantities.units import DAY
from ..forecast.outlook import Outlook
from ..policy import Policy

_BACK_OFF = 6
_BETWEEN_STEPS = 3 * 3600.0


def resizes_in(outlook: Outlook, path: str, seconds: float = math.inf) -> int:
    """Every step; or with `seconds`, the changes in that time, of which each may take several steps."""
    history = outlook.history
    sizes = history.configuration.get(path, np.full(len(history.ends), np.nan))
    known = np.isfinite(sizes) & (history.ends > outlook.now - seconds)
    steps = np.diff(sizes[known])
    times, signs = history.ends[known][1:][steps != 0], np.sign(steps[steps != 0])
    if math.isinf(seconds):
        return len(times)
    return int(
        np.count_nonzero((np.diff(times, prepend=-math.inf) > 3600) | (np.diff(signs, prepend=0) != 0))
    )


def is_descending(outlook: Outlook, path: str, one_rung: float) -> bool:
    """Whether the cluster has just shed one rung, and so may be part of the way through one change."""
    ago, shed = outlook.last_resize(path)
    return 0 < shed <= one_rung and ago < _BETWEEN_STEPS


def waits_in_a_short_history(outlook: Outlook, policy: Policy, path: str) -> list[str]:
    """Clauses that put off a shrink while the day's peak may not have been seen."""
    if outlook.pattern.is_jumpy:
        return ["the load has jumped more than once, and a whole day of it has not been seen yet"]
    if (policy.change_every or 0) >= DAY:
        return [
            f"a size that must last {show_duration(policy.change_every or 0)} needs over a day of history"
        ]
    resizes, (ago, _) = resizes_in(outlook, path), outlook.last_resize(path)
    wait = policy.shrink_delay * _BACK_OFF ** min(max(_shrinks_in_a_row(outlook, path) - 1, 1), 9)
    if outlook.pattern.is_moving and resizes > 1 and ago < wait:
        return [f"it has been resized {resizes} times, and a whole day of its load has not been seen yet"]
    return waits_after_a_change(outlook, policy.change_every, path)


def waits_after_a_change(outlook: Outlook, seconds: float | None, path: str) -> list[str]:
    ago, _ = outlook.last_resize(path)
    if seconds is None or ago >= seconds or math.isinf(ago):
        return []
    since, every = show_duration(ago), show_duration(seconds)
    return [f"it was resized {since} ago, and a change is welcome only every {every}"]


def _shrinks_in_a_row(outlook: Outlook, path: str) -> int:
    sizes = outlook.history.configuration.get(path, np.empty(0))
    steps = np.diff(sizes[np.isfinite(sizes)])
    return int(np.cumprod(steps[steps != 0][::-1] < 0).sum())
