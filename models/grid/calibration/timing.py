"""Fitting what CPU does not explain of latency: the network's delay, and contention for locks.

Parameters are logarithms, named by `--set` path; the jitter's is that of its odds. The analytic engine fits them
all. Where transactions abort, the simulator then refits those of contention, since it is the engine that
predictions use, and a few per cent in the keys is a great deal of throughput once a grid thrashes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fitting import Fit, Floats, Prior, Values, fit_law
from ...observations import Signal
from ...prediction import Prediction
from ...running import Run
from ..engines import simulate, solve
from ..model import GridModel
from ..workload import MAX_KEYS
from .arrays import typical
from .points import Point, operating_points
from .samples import Samples
from .traffic import Traffic

_KEYS = "workload.keys"
_CONTENTION = (_KEYS, "lock_timeout", "backoff")
# Of logarithms; for aborts, of the ratio's square root, whose counting noise is the same at any level.
_NOISE = {"latency_mean": 0.04, "abort_ratio": 0.02, "latency_p99": 0.25, "locks_held": 0.3}
_PART_NOISE, _REMOTE_READ_NOISE = 0.12, 0.02
_USUAL_JITTER = 0.1
_SOME_ABORTS, _MANY_ABORTS = 0.002, 0.05
_COMPLETIONS = 8000
_LEAST_ERROR, _LEAST_KEYS_ERROR, _UNKNOWN_ERROR = 0.03, 0.05, 0.3
_FAR_OFF = 5.0  # in logarithms: the miss where an engine finds the grid overloaded

Engine = Callable[[GridModel], Prediction]


@dataclass(frozen=True)
class TimingFit:
    settings: dict[str, Any]
    errors: dict[str, float]
    misfit: float | None = None
    """The root mean square of the relative errors in mean latency; None where none was measured."""


def _simulate(model: GridModel) -> Prediction:
    return simulate(model, Run(max_completions=_COMPLETIONS))


@dataclass(frozen=True)
class _Problem:
    points: Sequence[Point]
    engine: Engine
    fewest_keys: float

    def settings(self, values: Values) -> dict[str, float]:
        settings = {path: math.exp(min(value, 25.0)) for path, value in values.items()}
        if odds := settings.get("network_jitter"):
            settings["network_jitter"] = odds / (1 + odds)
        if _KEYS in settings:
            settings[_KEYS] = round(min(max(settings[_KEYS], self.fewest_keys), MAX_KEYS))
        return settings

    def predictions(self, values: Values) -> list[dict[str, float]]:
        changes: dict[str, Any] = self.settings(values)
        keys = {"keys": changes.pop(_KEYS)} if _KEYS in changes else {}
        models = (
            point.model.model_copy(
                update=changes | {"workload": point.model.workload.model_copy(update=keys)}
            )
            for point in self.points
        )
        return [{name: value.mean for name, value in self.engine(model).metrics.items()} for model in models]

    def residuals(self, values: Values) -> Floats:
        pairs = zip(self.points, self.predictions(values), strict=True)
        return np.array(
            [
                _miss(name, seen, predicted.get(name)) / _noise(name, point.model)
                for point, predicted in pairs
                for name, seen in point.seen.items()
                if self.engine is solve or name in ("latency_mean", "abort_ratio")
            ]
        )


def _miss(name: str, seen: float, predicted: float | None) -> float:
    if predicted is None:
        return -_FAR_OFF
    if name == "abort_ratio":
        return math.sqrt(seen) - math.sqrt(predicted)
    return math.log(seen / max(predicted, 1e-12))


def _noise(name: str, model: GridModel) -> float:
    """A transaction's reads wait for no locks, so they show the network's delay cleanly."""
    return _NOISE.get(name, _REMOTE_READ_NOISE if model.protocol == "two-phase-commit" else _PART_NOISE)


def _most(points: Sequence[Point], metric: str) -> float:
    return max((point.seen.get(metric, 0.0) for point in points), default=0.0)


def _priors(model: GridModel, traffic: Traffic, points: list[Point]) -> dict[str, Prior]:
    census, stated = traffic.census, model.model_fields_set
    latency, aborts = _most(points, "latency_mean"), _most(points, "abort_ratio")
    is_timed = bool(latency or _most(points, "latency_read_mean") or _most(points, "latency_write_mean"))
    round_trip = typical(census.average(Signal.ROUND_TRIP)[census.sound])
    priors = {}
    if is_timed or round_trip:
        delay = round_trip / 2 if round_trip else model.network_delay
        priors["network_delay"] = Prior(math.log(max(delay, 1e-6)), 2.0 * is_timed)
        jitter = min(max(model.network_jitter, 0.01), 0.99) if "network_jitter" in stated else _USUAL_JITTER
        # Jitter causes deadlocks, and would be used to explain any abort.
        priors["network_jitter"] = Prior(math.log(jitter / (1 - jitter)), float(is_timed and not aborts))
    if traffic.is_transactional and points and not model.workload.trace:
        priors[_KEYS] = Prior(math.log(model.workload.keys), 3.0)
    if latency and aborts > _SOME_ABORTS:
        priors["lock_timeout"] = Prior(math.log(max(model.lock_timeout, 1e-6)), 3.0)
    if aborts > _MANY_ABORTS and census.has(Signal.REQUEST_LATENCY) and latency:
        priors["backoff"] = Prior(
            math.log(max(model.backoff if "backoff" in stated else latency / 10, 1e-6)), 1.0
        )
    return {path: prior for path, prior in priors.items() if census.given.may_set(path)}


def _first_guess(priors: dict[str, Prior], points: list[Point], fewest_keys: float) -> dict[str, float]:
    """Far from contention nothing depends on the keys, so a search must start near it."""
    start = {path: prior.mean for path, prior in priors.items()}
    if "lock_timeout" in start:
        start["lock_timeout"] = min(start["lock_timeout"], math.log(_most(points, "latency_mean")))
    if _KEYS not in start:
        return start
    worst = _Problem([max(points, key=lambda point: point.seen.get("abort_ratio", 0.0))], solve, fewest_keys)
    if "network_delay" in start and (read := worst.points[0].seen.get("latency_read_mean")):
        guessed = worst.predictions(start)[0].get("latency_read_mean", read)
        start["network_delay"] += min(max(math.log(read / max(guessed, 1e-12)), -1.0), 1.0)
    ladder = np.arange(start[_KEYS], math.log(fewest_keys), -0.7).tolist()[::-1][:24]
    costs = {keys: np.linalg.norm(worst.residuals(start | {_KEYS: keys})) for keys in [start[_KEYS], *ladder]}
    near_enough = min(costs.values()) + 0.5
    return start | {_KEYS: max(keys for keys, cost in costs.items() if cost <= near_enough)}


def fit_timing(model: GridModel, traffic: Traffic, samples: Samples) -> TimingFit:
    points = operating_points(model, traffic, samples)
    priors = _priors(model, traffic, points)
    workloads = [model.workload, *(point.model.workload for point in points)]
    fewest_keys = 2 * max(item.operations for workload in workloads for item in workload.request_classes)
    problem = _Problem(points[::-2], solve, fewest_keys)
    if not points:
        means = {path: prior.mean for path, prior in priors.items()}
        return TimingFit(problem.settings(means), {"latency": _UNKNOWN_ERROR})
    start = _first_guess(priors, points, fewest_keys)
    fit = fit_law(problem.residuals, priors, start, step=0.05, most_steps=5, tolerance=0.02)
    if _most(points, "abort_ratio") > _SOME_ABORTS:
        problem = _Problem(points, _simulate, fewest_keys)
        priors = {
            path: p if path in _CONTENTION else Prior(fit.values[path], 0.0) for path, p in priors.items()
        }
        fit = fit_law(problem.residuals, priors, fit.values, step=0.12, most_steps=4, tolerance=0.15)
    return _summarise(problem, fit)


def _summarise(problem: _Problem, fit: Fit) -> TimingFit:
    pairs = list(zip(problem.points, problem.predictions(fit.values), strict=True))

    def error(metric: str, miss: Callable[[float, float], float]) -> float | None:
        misses = [miss(p.seen[metric], found[metric]) for p, found in pairs if metric in {*p.seen} & {*found}]
        return min(math.sqrt(np.mean(np.square(misses))), 1.0) if misses else None

    misfit = error("latency_mean", lambda seen, found: _miss("latency_mean", seen, found))
    errors = {"latency": _UNKNOWN_ERROR if misfit is None else math.hypot(misfit, _LEAST_ERROR)}
    if (aborts := error("abort_ratio", lambda seen, found: seen - found)) is not None:
        errors["abort_ratio"] = aborts
    if _KEYS in fit.free:
        errors["keys"] = math.hypot(min(fit.spread(_KEYS), 1.0), _LEAST_KEYS_ERROR)
    return TimingFit(problem.settings(fit.values), errors, misfit)
