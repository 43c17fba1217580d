"""This module decides whether the last advice still stands, so that a cycle can repeat it at no cost."""

from dataclasses import replace

import numpy as np

from ...models.core.history import History
from ...models.core.observations import Floats
from ..forecast.bins import sustained
from ..policy import Policy
from ..recommendation import Recommendation
from ..resources.changes import have_moved

_LONGEST_BETWEEN_REVIEWS = 1800.0
_REVIEWS_IN_A_HISTORY = 12  # a young history gains much from a little more data
_SOONEST = 1 / 3  # of the time between reviews
_MIX_SLACK, _MIX_FLOOR = 0.05, 0.02
_PEAK_SLACK = 1.01
_NEAR_THE_LIMIT = 0.8
_LOAD_SLACK = 1.01


def repeated(advice: Recommendation, history: History, policy: Policy, phase: float) -> Recommendation | None:
    """The advice of a full cycle, brought up to date; None if it is due for review or anything happened."""
    outlook, now = advice.outlook, float(history.ends[-1])
    if outlook is None or advice.recommended is None or outlook.is_stale:
        return None
    span = outlook.now - float(history.starts[0])
    life = min(_LONGEST_BETWEEN_REVIEWS, policy.shrink_delay, span / _REVIEWS_IN_A_HISTORY)
    if not 0 <= now - outlook.now < life * (1 - _SOONEST * phase):
        return None
    if advice.schedule and advice.schedule.next_change and now >= advice.schedule.next_change.start:
        return None
    # The last window that the advice saw is included, so that each series can be compared with it.
    new = slice(max(int(np.searchsorted(history.ends, outlook.now, side="right")) - 1, 0), None)
    loads = sustained(history, history.load)[new]
    most = _LOAD_SLACK * outlook.load_ahead
    if advice.headroom and advice.headroom.load > outlook.load_needed:
        carried = advice.headroom.load
        most = carried if advice.recommended == advice.current else min(most, carried)
    if outlook.forecast.is_seasonal:
        # Load that is near the limit and above its forecast is on its way past it.
        most = min(most, max(_NEAR_THE_LIMIT * most, outlook.forecast.peak(now - outlook.now)))
    if not loads.max() <= most or _has_changed(advice, history, new):
        return None
    if have_moved(advice.resource_marks, history):
        return None
    present = replace(outlook, now=now, last_data=now, load=float(loads[-1]), history=history)
    return replace(advice, outlook=replace(present, peak_windows=_same_windows(advice, history)))


def _has_changed(advice: Recommendation, history: History, new: slice) -> bool:
    def stays(values: Floats, slack: float = 0.0, floor: float = 0.0) -> bool:
        moved = np.abs(values[new] - values[new][0])
        return bool(np.all(moved <= max(slack * values[new][0], floor)) or np.isnan(values[new]).all())

    for objective in advice.objectives:
        if (measured := history.metrics.get(objective.metric)) is not None:
            is_above = measured[new] > objective.limit
            if is_above.any() != is_above.all():
                return True
    # The window that the advice saw last may have been read again since, and come back in doubt.
    before = advice.outlook.history.doubts if advice.outlook else {}
    doubted = {doubt for doubt, windows in before.items() if windows[-1]}
    return not (
        all(windows[new].any() == windows[new].all() for windows in history.doubts.values())
        and doubted == {doubt for doubt, windows in history.doubts.items() if windows[-1]}
        and all(stays(values) for values in history.configuration.values())
        and all(stays(values, _MIX_SLACK, _MIX_FLOOR) for values in history.conditions.values())
        and not any(np.any(values[new] > _PEAK_SLACK * values[new][0]) for values in history.peaks.values())
    )


def _same_windows(advice: Recommendation, history: History) -> np.ndarray:
    assert advice.outlook
    ends = advice.outlook.history.ends[advice.outlook.peak_windows]
    return (history.ends >= ends[0]) & (history.starts < ends[-1]) if ends.size else history.ends < 0
