"""Fitting what CPU does not explain of latency: the network's delay, and contention for locks.

The samples are pooled into a few operating points, and the analytic engine is solved at each.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fitting import Floats, Prior, Values, fit_law
from ...observations import Signal
from ..engines import solve
from ..model import GridModel
from ..workload import MAX_CLIENTS, MAX_KEYS
from .arrays import typical
from .census import Census
from .given import resized
from .samples import Samples
from .traffic import Traffic

_POINTS = 5
_LATENCY_NOISE, _READ_NOISE, _TAIL_NOISE, _LOCKS_NOISE = 0.04, 0.02, 0.25, 0.3  # of logarithms
_ABORT_NOISE = 0.01  # of the ratio's square root, whose counting noise is the same at any level
_USUAL_JITTER = 0.2
_NEARLY_OPEN = 4.0  # clients for each request under way
_LEAST_ERROR, _UNKNOWN_ERROR = 0.03, 0.5
_FAR_OFF = 5.0  # in logarithms: the miss of a grid that the engine finds overloaded


@dataclass(frozen=True)
class TimingFit:
    settings: dict[str, Any]
    errors: dict[str, float]
    misfit: float | None = None
    """The root mean square of the relative errors in mean latency; None where none was measured."""


@dataclass(frozen=True)
class _Point:
    model: GridModel
    """With the size, mix and load of some samples, and clients that are next to the servers."""
    seen: dict[str, float]
    """By metric."""


def _points(model: GridModel, census: Census, traffic: Traffic, samples: Samples) -> list[_Point]:
    """Samples of one configuration, with much the same load of writes, are pooled."""
    requests = np.nan_to_num(traffic.throughput[samples.windows]) * samples.lengths
    pressure = np.nan_to_num(samples.mean(traffic.load * traffic.write_share * traffic.operations))
    sizes = samples.mean(census.servers * 1000 + census.copies + 1e7 * np.nan_to_num(census.admission_limit))
    sizes, busy = sizes.round(), np.bincount(samples.stretch, requests) > 0
    groups: list[np.ndarray] = []
    for age, size in enumerate(list(dict.fromkeys(sizes[busy][::-1].tolist()))[:3]):
        members = np.flatnonzero(busy & (sizes == size))
        count = min(1 if age else _POINTS, len(members))
        groups += np.array_split(members[np.argsort(pressure[members])], count)
    points = (
        _point(model, census, traffic, samples.windows[np.isin(samples.stretch, group)]) for group in groups
    )
    return [point for point in points if point.seen]


def _point(model: GridModel, census: Census, traffic: Traffic, windows: np.ndarray) -> _Point:
    lengths = census.lengths[windows]
    requests = np.nan_to_num(traffic.throughput[windows]) * lengths

    def mean(series: Floats, weights: Floats = requests) -> float:
        known = np.isfinite(series[windows]) & (weights > 0)
        return float(np.average(series[windows][known], weights=weights[known])) if known.any() else math.nan

    rate, latency = mean(traffic.throughput, lengths), mean(traffic.latency)
    workload: dict[str, Any] = {key: x for key, series in traffic.mix.items() if (x := mean(series)) >= 0}
    if traffic.is_transactional:
        attempts = requests / (1 - np.nan_to_num(traffic.abort_ratio[windows]))
        seen = {"abort_ratio": mean(traffic.abort_ratio, attempts)}
        seen["locks_held"] = (
            mean(census.total(Signal.LOCKS_HELD), lengths) if math.isnan(latency) else math.nan
        )
        workload |= _closed_load(
            rate, latency, mean(traffic.load, lengths) if traffic.is_closed else math.nan
        )
    else:
        seen = {"latency_write_mean": mean(traffic.write_latency)}
        seen["latency_p99"] = mean(traffic.latency_p99) if traffic.operations[windows[0]] == 1 else math.nan
        workload |= {"rate": rate, "clients": None}
    seen |= {"latency_mean": latency, "latency_read_mean": mean(traffic.read_latency)}
    limit = census.admission_limit[windows[0]]
    changes = {
        "workload": model.workload.model_copy(update=workload),
        "skew": model.skew,
        "client_delay": 0.0,
    }
    changes |= {"admission_limit": int(limit) if limit >= 1 else None, "memory": None}
    sized = resized(model, census.servers[windows[0]], census.copies[windows[0]]).model_copy(update=changes)
    return _Point(
        sized,
        {name: value for name, value in seen.items() if value > 0 or (name == "abort_ratio" and value == 0)},
    )


def _closed_load(rate: float, latency: float, clients: float) -> dict[str, Any]:
    """An open load too is given as clients, since those have a solution however bad the contention."""
    under_way = rate * latency if latency > 0 else 0.0
    count = round(clients) if clients >= under_way else math.ceil(_NEARLY_OPEN * max(under_way, 25))
    count = min(max(count, 1), MAX_CLIENTS)
    return {"rate": None, "clients": count, "think_time": max(count - under_way, 0.0) / rate}


def _priors(model: GridModel, census: Census, points: list[_Point]) -> dict[str, Prior]:
    """By `--set` path, of logarithms; of log odds for the jitter."""
    seen = {name for point in points for name in point.seen}
    is_timed = any(name.startswith("latency") for name in seen)
    round_trip = typical(census.average(Signal.ROUND_TRIP)[census.sound])
    delay = round_trip / 2 if round_trip else model.network_delay
    jitter = model.network_jitter if "network_jitter" in model.model_fields_set else _USUAL_JITTER
    priors = {"network_delay": Prior(math.log(max(delay, 1e-6)), 2.0 * is_timed)}
    if is_timed:
        jitter = min(max(jitter, 0.01), 0.99)
        priors["network_jitter"] = Prior(math.log(jitter / (1 - jitter)), 1.0)
    if model.protocol == "two-phase-commit" and points:
        priors["workload.keys"] = Prior(math.log(model.workload.keys), 0.0 if model.workload.trace else 3.0)
        if any(point.seen.get("abort_ratio") for point in points) and "latency_mean" in seen:
            priors["lock_timeout"] = Prior(math.log(max(model.lock_timeout, 1e-6)), 3.0)
            if census.has(Signal.REQUEST_LATENCY):
                priors["backoff"] = Prior(math.log(max(model.backoff, 1e-6)), 2.0)
    return {path: prior for path, prior in priors.items() if census.given.may_set(path)}


def _settings(values: Values, fewest_keys: float) -> dict[str, float]:
    settings = {path: math.exp(min(value, 25.0)) for path, value in values.items()}
    if odds := settings.get("network_jitter"):
        settings["network_jitter"] = odds / (1 + odds)
    if keys := settings.get("workload.keys"):
        settings["workload.keys"] = round(min(max(keys, fewest_keys), MAX_KEYS))
    return settings


def _misses(point: _Point, settings: dict[str, float]) -> dict[str, float]:
    """By metric: seen less predicted, on the scale of its noise."""
    changes: dict[str, Any] = dict(settings)
    if keys := changes.pop("workload.keys", None):
        changes["workload"] = point.model.workload.model_copy(update={"keys": keys})
    metrics = solve(point.model.model_copy(update=changes)).metrics

    def miss(name: str, seen: float) -> float:
        if name not in metrics:
            return -_FAR_OFF
        if name == "abort_ratio":
            return math.sqrt(seen) - math.sqrt(metrics[name].mean)
        return math.log(seen / max(metrics[name].mean, 1e-12))

    return {name: miss(name, seen) for name, seen in point.seen.items()}


def _noise(name: str, is_transactional: bool) -> float:
    special = {"abort_ratio": _ABORT_NOISE, "latency_p99": _TAIL_NOISE, "locks_held": _LOCKS_NOISE}
    if name == "latency_read_mean" and is_transactional:
        return _READ_NOISE
    return special.get(name, _LATENCY_NOISE if name == "latency_mean" else 3 * _LATENCY_NOISE)


def _first_guess(priors: dict[str, Prior], points: list[_Point], fewest_keys: float) -> dict[str, float]:
    """Where there are aborts: a timeout on the scale of the latency, and the best of a ladder of key counts."""
    start = {path: prior.mean for path, prior in priors.items()}
    point = max(points, key=lambda point: point.seen.get("abort_ratio", 0.0))
    if "lock_timeout" in start and "latency_mean" in point.seen:
        start["lock_timeout"] = min(start["lock_timeout"], math.log(2 * point.seen["latency_mean"]))

    def cost(keys: float) -> float:
        misses = _misses(point, _settings(start | {"workload.keys": keys}, fewest_keys))
        return sum((miss / _noise(name, True)) ** 2 for name, miss in misses.items())

    if "workload.keys" in start and priors["workload.keys"].spread:
        ladder = np.linspace(
            max(start["workload.keys"], math.log(fewest_keys) + 4), math.log(fewest_keys) + 1, 7
        )
        start["workload.keys"] = min(ladder.tolist(), key=cost)
    return start


def fit_timing(model: GridModel, census: Census, traffic: Traffic, samples: Samples) -> TimingFit:
    points = _points(model, census, traffic, samples)
    priors = _priors(model, census, points)
    shapes = [*(point.model for point in points), model]
    fewest_keys = 2 * max(item.operations for each in shapes for item in each.workload.request_classes)
    if not points:
        settings = _settings({path: prior.mean for path, prior in priors.items()}, fewest_keys)
        return TimingFit(settings if census.has(Signal.ROUND_TRIP) else {}, {"latency": _UNKNOWN_ERROR})

    def misses(values: Values) -> list[dict[str, float]]:
        settings = _settings(values, fewest_keys)
        return [_misses(point, settings) for point in points]

    def residuals(values: Values) -> Floats:
        each = [(name, miss) for found in misses(values) for name, miss in found.items()]
        return np.array([miss / _noise(name, traffic.is_transactional) for name, miss in each])

    start = _first_guess(priors, points, fewest_keys)
    fit = fit_law(residuals, priors, start, step=0.05, most_steps=8, tolerance=0.03)
    left = misses(fit.values)
    misfit = _root_mean_square([found["latency_mean"] for found in left if "latency_mean" in found])
    aborts = [
        point.seen["abort_ratio"] - (math.sqrt(point.seen["abort_ratio"]) - found["abort_ratio"]) ** 2
        for point, found in zip(points, left, strict=True)
        if "abort_ratio" in found
    ]
    errors = {"latency": _UNKNOWN_ERROR if misfit is None else min(math.hypot(misfit, _LEAST_ERROR), 10.0)}
    errors["abort_ratio"] = min(_root_mean_square(aborts) or 0.0, 1.0)
    return TimingFit(_settings(fit.values, fewest_keys), errors, misfit)


def _root_mean_square(values: list[float]) -> float | None:
    return math.sqrt(np.mean(np.square(values))) if values else None
