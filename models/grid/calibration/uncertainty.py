"""What a fit rests on and could not pin down, and how that widens a prediction.

Errors are standard deviations of logarithms, and independent ones add as squares. A prediction's error is that
of the parameters, the drift that was seen, and the law's own, which grows with distance from the evidence.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from ...display import show_count, show_duration, show_number, show_ratio, show_time
from ...documents import Document
from ...prediction import Estimate, Prediction
from ...units import Bytes, Number, Ratio, Seconds
from ..parts import DEMANDS, ServerCount

if TYPE_CHECKING:
    from ..model import GridModel

_Z_95 = 1.96
# The law's own error, for each factor of e between the evidence and the prediction.
_PER_SIZE, _PER_DEGREE, _PER_LOAD = 0.07, 0.07, 0.12
_FAR = math.log(3.0)
_LARGEST_ERROR = 1.5
_UNBOUNDED = math.log(100.0)  # for the latency of a grid that may be saturated

Amount = Annotated[Number, Field(ge=0)]
Error = Annotated[Number, Field(ge=0, le=10)]
Unknown = Literal[
    *("begin", "get", "put", "forward", "serve", "reply", "prepare", "commit", "abort", "replicate"),
    *("idle", "exponent"),
]


class Configuration(Document):
    servers: ServerCount
    replication: ServerCount


class Errors(Document):
    """Standard deviations, where the evidence is."""

    cpu: Error = 0.0
    latency: Error = 0.0
    memory: Error = 0.0
    memory_base: Bytes = 0.0
    """How much of what is taken for data may be each server's own, or the other way round."""
    abort_ratio: Ratio = 0.0


class Calibration(Document):
    until: Annotated[Number, Field(ge=0, le=2e11)] = 0.0
    """Unix seconds."""
    evidence: Seconds = 0.0
    configurations: Annotated[tuple[Configuration, ...], Field(max_length=100)] = ()
    """Those that it ran in, the latest last."""
    load: tuple[Amount, Amount] = (0.0, 0.0)
    work: tuple[Amount, Amount] = (0.0, 0.0)
    """The least and the most that the busiest server did, in the cores of `batching`."""
    errors: Errors = Errors()
    unknowns: Annotated[
        tuple[dict[Unknown, Annotated[Number, Field(ge=-100, le=100)]], ...], Field(max_length=100)
    ] = ()
    """Independent ways in which the fit may be off: relative shifts of one standard deviation."""
    notes: tuple[str, ...] = ()

    def report(self) -> list[str]:
        sizes = ", ".join(
            f"{show_count(seen.servers, 'server')} with {show_count(seen.replication, 'copy', 'copies')}"
            for seen in self.configurations
        )
        low, high = map(show_number, self.load)
        return [
            f"Calibrated on {show_duration(self.evidence)} of data up to {show_time(self.until)}: "
            f"{sizes}, at loads from {low} to {high}.",
            f"There, CPU is known to ±{show_ratio(math.expm1(_Z_95 * self.errors.cpu))}; "
            "intervals widen with distance.",
            *self.notes,
        ]

    def widen(
        self, model: GridModel, prediction: Prediction, solve: Callable[[GridModel], Prediction]
    ) -> Prediction:
        """`solve` is the analytic engine without this step."""
        costs = _costs(model, prediction)
        work = costs.sum(axis=0)
        shape = self._distance(model)
        beyond = self._load_distance(float(work.max()))
        law = math.hypot(self.errors.cpu, shape, _PER_LOAD * beyond)
        mean, busiest = (
            min(math.hypot(law, error), _LARGEST_ERROR) for error in self._cpu_errors(model, costs)
        )
        slow, fast = (solve(_slowed(model, math.exp(side * _Z_95 * busiest))).metrics for side in (1, -1))
        plain = prediction.metrics if prediction.engine == "analytic" else solve(model).metrics
        timing = math.hypot(self.errors.latency, shape, _PER_LOAD * beyond / 2)
        pace = timing * _waiting_share(model, prediction)
        errors = {"cpu_cores_mean": math.hypot(mean, pace), "cpu_cores_max": math.hypot(busiest, pace)}
        errors |= {name.replace("cores", "utilization"): error for name, error in errors.items()}
        memory = self._memory_error(model, prediction, shape)

        def widened(name: str, estimate: Estimate) -> Estimate:
            if name in errors or name.startswith("memory"):
                reach = _Z_95 * errors.get(name, memory)
                most = math.inf if name not in errors else model.cores if "cores" in name else 1.0
                return _stretched(estimate, reach, reach, most)
            moves = [_move(plain.get(name), other.get(name)) for other in (slow, fast)]
            down, up = min(0.0, *moves), max(0.0, *moves)
            if name.endswith("_ratio"):
                return _shifted(
                    _stretched(estimate, -down, up, 1.0), self._abort_reach(name, estimate, timing)
                )
            own = _Z_95 * (pace if name == "throughput" else timing)
            return _stretched(estimate, math.hypot(down, own), math.hypot(up, own), math.inf)

        metrics = {name: widened(name, estimate) for name, estimate in prediction.metrics.items()}
        return replace(
            prediction, metrics=metrics, warnings=(*prediction.warnings, *self._warnings(work.max()))
        )

    def _distance(self, model: GridModel) -> float:
        """The law's error, from the nearest configuration that was seen."""
        live = model.servers - len(model.failed)
        distances = (
            math.hypot(
                _PER_SIZE * math.log(live / seen.servers),
                _PER_DEGREE * math.log(model.copies / seen.replication),
            )
            for seen in self.configurations
        )
        return min(distances, default=0.0)

    def _load_distance(self, work: float) -> float:
        """Less load than was seen matters less: the idle cost bounds it."""
        low, high = (bound + 1e-6 for bound in self.work)
        return max(math.log((work + 1e-6) / high), min(math.log(low / (work + 1e-6)), _FAR) / 2, 0.0)

    def _cpu_errors(self, model: GridModel, costs: np.ndarray) -> tuple[float, float]:
        """From the parameters alone, to first order: of the mean, and of the busiest server."""
        if not self.unknowns:
            return 0.0, 0.0
        work = costs.sum(axis=0)
        scale, elasticity, leverage = np.ones_like(work), np.ones_like(work), np.zeros_like(work)
        if batching := model.batching:
            scale, leverage = batching.scale(work), batching.leverage(work)
            elasticity += 100 * np.log(batching.scale(work * 1.01) / scale)
        slopes = np.vstack(
            [costs * scale * elasticity, np.full_like(work, model.idle_cpu), work * scale * leverage]
        )
        shifts = np.array(
            [[row.get(name, 0.0) for name in (*DEMANDS, "idle", "exponent")] for row in self.unknowns]
        )  # type: ignore[call-overload]
        moves, cpu, busiest = shifts @ slopes, model.idle_cpu + work * scale + 1e-12, int(np.argmax(work))
        mean = np.linalg.norm(moves.sum(axis=1)) / cpu.sum()
        return float(mean), float(np.linalg.norm(moves[:, busiest]) / cpu[busiest])

    def _memory_error(self, model: GridModel, prediction: Prediction, shape: float) -> float:
        from ..footprint import data_shares

        if (
            not (used := prediction.metrics.get("memory_bytes_mean"))
            or not used.mean
            or not self.configurations
        ):
            return self.errors.memory
        seen = self.configurations[-1]
        change = float(data_shares(model).mean()) * seen.servers / seen.replication - 1
        split = self.errors.memory_base * change / used.mean
        return min(math.hypot(self.errors.memory, split, shape / 3), _LARGEST_ERROR)

    def _abort_reach(self, name: str, estimate: Estimate, timing: float) -> float:
        if name != "abort_ratio" or not estimate.mean:
            return 0.0
        return _Z_95 * math.hypot(self.errors.abort_ratio, 2 * timing * estimate.mean * (1 - estimate.mean))

    def _warnings(self, work: float) -> list[str]:
        if work <= math.exp(_FAR) * self.work[1] + 1e-3:
            return []
        times = f"{work / self.work[1]:,.0f} times the work" if self.work[1] > 1e-6 else "far more work than"
        return [f"The busiest server would do {times} that calibration saw; the interval is wide for that."]


def _costs(model: GridModel, prediction: Prediction) -> np.ndarray:
    """By [demand, live server]: work, in cores."""
    from ..work import work_of

    metrics = prediction.metrics
    rate = metrics["throughput"].mean if "throughput" in metrics and model.workload.clients else model.load
    aborts = min(metrics["abort_ratio"].mean, 0.999) if "abort_ratio" in metrics else 0.0
    visits = work_of(model).request(aborts)[:, model.table().live]
    return np.asarray(rate * visits * np.array(model.demands.in_order())[:, None])


def _slowed(model: GridModel, factor: float) -> GridModel:
    """With every step taking so many times as long, at the same point of its batching."""
    batching = model.batching and model.batching.model_copy(
        update={"at": factor * model.batching.at, "until": factor * model.batching.until}
    )
    return model.model_copy(update={"demands": model.demands.scaled(factor), "batching": batching})


def _waiting_share(model: GridModel, prediction: Prediction) -> float:
    """Of a closed client's time: how much of an error in latency reaches throughput."""
    latency = prediction.metrics.get("latency_mean")
    if not model.workload.clients or not latency or not latency.mean:
        return 0.0
    return latency.mean / (latency.mean + model.workload.think_time)


def _move(plain: Estimate | None, other: Estimate | None) -> float:
    if plain is None or plain.mean <= 0:
        return 0.0
    return _UNBOUNDED if other is None else min(math.log(other.mean / plain.mean + 1e-3), _UNBOUNDED)


def _stretched(estimate: Estimate, down: float, up: float, most: float) -> Estimate:
    """By these logarithms, on top of any sampling error."""
    mean = estimate.mean
    low = mean - math.hypot(mean - estimate.low, -mean * math.expm1(-down))
    high = mean + math.hypot(estimate.high - mean, mean * math.expm1(up))
    return Estimate(mean, max(low, 0.0), min(high, max(most, estimate.high)))


def _shifted(estimate: Estimate, reach: float) -> Estimate:
    return Estimate(estimate.mean, max(estimate.low - reach, 0.0), min(estimate.high + reach, 1.0))
