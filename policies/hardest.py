"""Which recent moment to size for. The most requests need not be the most work, if the mix has changed."""

import math
from dataclasses import replace

import numpy as np

from ..models.model import Model
from ..models.observations import Flags
from .forecast import sustained
from .situation import Situation, with_known

_SAME_MIX = 0.03


def at_hardest(situation: Situation, model: Model, delay: float) -> Situation:
    """The situation with the mix that strains the servers most, and with loads in terms of that mix."""
    mix = situation.mix(situation.peak_windows)
    rivals = [
        (windows, load)
        for windows in _other_moments(situation, delay)
        if not _is_same(situation.mix(windows), mix)
        if (load := situation.history.mean(situation.history.load, windows))
    ]
    if not rivals or not (ahead := _strain(model, mix, situation.load_ahead)):
        return situation
    strains = [_strain(model, situation.mix(windows), load) for windows, load in rivals]
    windows, load = rivals[int(np.argmax(strains))]
    if max(strains) > ahead:
        return replace(situation, peak_windows=windows, load_soon=load, load_needed=load, load_ahead=load)
    equivalent = situation.load_ahead * max(strains) / ahead
    return replace(situation, load_needed=max(situation.load_needed, equivalent))


def _other_moments(situation: Situation, delay: float) -> list[Flags]:
    """The latest one, and each at which a measure of CPU peaked."""
    history = situation.history
    moments = [situation.moment(situation.last_data)]
    for metric, series in history.metrics.items():
        recent = np.where(history.ends >= situation.last_data - delay, sustained(history, series), np.nan)
        if _is_use_of_cpu(metric) and np.isfinite(recent).any():
            moments.append(situation.moment(history.ends[np.nanargmax(recent)]))
    return moments


def _is_use_of_cpu(metric: str) -> bool:
    return metric.endswith("utilization_max") and not metric.startswith("memory")


def _is_same(mix: dict[str, float | None], other: dict[str, float | None]) -> bool:
    pairs = ((value, other[path]) for path, value in mix.items())
    return all(
        a is None or b is None or math.isclose(a, b, rel_tol=_SAME_MIX, abs_tol=0.01) for a, b in pairs
    )


def _strain(model: Model, mix: dict[str, float | None], load: float) -> float:
    """Above 1 when overloaded."""
    prediction = with_known(model, mix).with_load(load).analyse()
    if prediction.saturated and (capacity := prediction.metrics.get("throughput")) and capacity.mean:
        return max(load / capacity.mean, 1.0)
    return max(
        (value.mean for name, value in prediction.metrics.items() if _is_use_of_cpu(name)), default=0.0
    )
