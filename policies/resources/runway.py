"""This module says how full each resource is, and when it will pass its ceiling and run out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...models.core.history import History
from ...models.core.model import Model
from ...models.core.prediction import Prediction
from ...models.quantities.estimate import Estimate
from ...models.quantities.units import DAY
from ...models.resources.fit import FORESIGHT
from ...models.resources.resource import Resource
from ...models.resources.trend import Trend
from ...models.resources.usage import Usage
from ..objectives.objective import Objective

_FULL = 0.995
_FARTHEST = 365 * DAY
_REACH = 30  # lengths of history for which growth in data is projected
_REACH_OF_LOAD = 5  # the same for what follows the load, which wanders from day to day


@dataclass(frozen=True)
class Runway:
    """One resource on the fullest server that runs now. Levels are shares of that server's limit."""

    name: str
    resource: Resource = field(repr=False)
    utilization: float
    """As last measured."""
    peak: float
    """The most in the whole window."""
    ceiling: float | None
    """None where no objective bounds it."""
    after_failures: float = 1.0
    """How many times fuller the policy's failures leave the fullest server."""
    trend: Trend | None = None
    passes_ceiling: Estimate | None = None
    """Seconds from `as_of`, with the policy's failures. None when no end is in sight."""
    runs_out: Estimate | None = None
    """Seconds from `as_of`, with every server up. None when no end is in sight."""
    usage: Usage | None = field(default=None, repr=False, compare=False)
    """None for a model alone."""

    @property
    def title(self) -> str:
        return self.resource.title_of(self.name)

    @property
    def metric(self) -> str:
        return self.resource.utilization_metric(self.name)

    @property
    def as_of(self) -> float | None:
        return float(self.usage.layout.ends[-1]) if self.usage else None

    def projected(self, trend: Trend | None) -> "Runway":
        """What has no ceiling is meant to be full, as a cache's memory is, and has no end."""
        if trend is None or self.ceiling is None:
            return self
        reach = trend.span * (_REACH if self.resource.follows in ("data", "nothing") else _REACH_OF_LOAD)
        times = trend.time_to(self.ceiling / self.after_failures), trend.time_to(1.0)
        crossing, end = (seconds if seconds.mean <= min(reach, _FARTHEST) else None for seconds in times)
        return replace(self, trend=trend, passes_ceiling=crossing, runs_out=end)

    def to_json(self) -> dict[str, Any]:
        end, crossing = self.runs_out, self.passes_ceiling
        return {
            "name": self.name,
            "utilization": self.utilization,
            "runs_out_seconds": end.mean if end else None,
            "runs_out_range_seconds": {"low": end.low, "high": end.high} if end else None,
            "passes_ceiling_seconds": crossing.mean if crossing else None,
            "peak": self.peak,
            "ceiling": self.ceiling,
            "metric": self.metric,
        }


def _ceiling(metric: str, objectives: Sequence[Objective]) -> float | None:
    return next((one.limit for one in objectives if one.metric == metric and one.is_ceiling), None)


def _after_failures(predictions: Sequence[Prediction], metric: str) -> float:
    levels = [prediction.metrics[metric].mean for prediction in predictions if metric in prediction.metrics]
    return max(levels) / levels[0] if levels and levels[0] else 1.0


def measured_runways(
    history: History, objectives: Sequence[Objective], predictions: Sequence[Prediction] = ()
) -> list[Runway]:
    """For each resource whose use and limit are both seen. `predictions` are the present size's scenarios."""
    runways = {}
    for name, usage in history.resources.items():
        if not (usage.is_measured and usage.has_limit) or usage.now is None:
            continue
        resource = usage.resource.model_copy(update={"limit": usage.limit})
        metric = resource.utilization_metric(name)
        ceiling, failures = _ceiling(metric, objectives), _after_failures(predictions, metric)
        runway = Runway(name, resource, usage.now, max(usage.peak, usage.now), ceiling, failures, usage=usage)
        runways[name] = runway = runway.projected(usage.trend)
        if ceiling and resource.when_short == "grow" and name != "cpu" and usage.daily_peak >= _FULL:
            runways[name] = replace(runway, runs_out=Estimate.exact(0.0))
    return [_bounded(runway, runways) for runway in runways.values()]


def _bounded(runway: Runway, runways: Mapping[str, Runway]) -> Runway:
    """Resident memory, say, stops growing when the system's own limit on memory stops the data."""
    bound = runways.get(runway.resource.bounded_by or "")
    trend = bound.usage.trend if bound and bound.usage else None
    if not (bound and trend) or (bound.resource.limit or 0) >= (runway.resource.limit or 0):
        return runway
    stops = trend.time_to(1.0).mean
    crossing, end = (s if s and s.mean <= stops else None for s in (runway.passes_ceiling, runway.runs_out))
    return replace(runway, passes_ceiling=crossing, runs_out=end)


def modelled_runways(
    model: Model, objectives: Sequence[Objective], predictions: Sequence[Prediction]
) -> list[Runway]:
    """The same from a model alone, with the growth that its calibration found."""
    usual, worst = model.analyse().metrics, model.at_worst(0.0).analyse().metrics
    runways = []
    for name, resource in model.declared_resources().items():
        if (metric := resource.utilization_metric(name)) not in usual:
            continue
        if name == "memory":
            resource = resource.model_copy(update={"limit": model.setting("memory.limit")})
        level, peak, trend = usual[metric].mean, worst[metric].mean, None
        if resource.growth and resource.foresight:
            later = model.at_worst(resource.foresight).analyse().metrics[metric].mean
            if later > peak:
                slope = Estimate.exact((later - level) / resource.foresight)
                trend = Trend(level, slope, resource.foresight / FORESIGHT)
        ceiling, failures = _ceiling(metric, objectives), _after_failures(predictions, metric)
        runways.append(Runway(name, resource, level, peak, ceiling, failures).projected(trend))
    return runways
