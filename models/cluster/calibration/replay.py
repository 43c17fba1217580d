"""This module replays a batch cluster's real jobs under any model, to score it or to backtest advice."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...core.history import Replay
from ...fitting.intervals import with_error, with_log_error
from ...quantities.estimate import Estimate
from ...quantities.units import DAY
from ..description.batch_cluster import BatchCluster
from ..description.fit import NOISE_FACTOR, Fit
from ..description.job_sample import Column
from ..description.metrics import Metrics, Schedule, measure
from ..simulator.experiment import play, workload_of
from .log_window import LogWindow

_FEWEST_STRETCHES = 6  # into which a short log is cut
_SCHEDULER_PASS = 0.01  # of the mean job: waits below this are the scheduler's pace, whatever the size


@dataclass(frozen=True, eq=False)
class JobReplay(Replay):
    """A stretch's waits are of the jobs submitted in it. One that still waits counts until the log ends."""

    log_window: LogWindow
    _starts: dict[str, Column] = field(default_factory=dict)
    """By model: when each job started, or NaN if it never could."""

    @property
    def stretch(self) -> float:
        return min(self.log_window.sample.period / _FEWEST_STRETCHES, DAY)

    def _metrics(self, starts: Column, nodes: int, start: float, end: float) -> Metrics:
        sample, origin = self.log_window.sample, self.log_window.start
        jobs, span = sample.recorded(), (max(start - origin, 0.0), min(end - origin, sample.period))
        if span[1] <= span[0]:
            return {}
        is_inside = (
            (np.arange(len(starts)) >= sample.carried) & (jobs.submit >= span[0]) & (jobs.submit <= span[1])
        )
        known = np.fmin(starts, sample.period)
        schedule = Schedule(jobs.submit, known, known + jobs.seconds, jobs.size, is_inside)
        metrics = measure(schedule, nodes * sample.slots, span, None)
        del metrics["makespan"]
        return metrics | {"rejected_jobs": float(np.isnan(starts[is_inside]).sum())}

    def measured(self, start: float, end: float) -> Mapping[str, float]:
        starts = np.array([record.start for record in self.log_window.records]) - self.log_window.start
        metrics = self._metrics(starts, 1, start, end)
        return {name: metrics[name] for name in ("waiting_time_mean", "waiting_time_p95") if name in metrics}

    def predicted(self, model: BatchCluster, start: float, end: float) -> Mapping[str, Estimate]:
        """The jobs are known, so the intervals are the replay's own noise and the miss of the model's fit."""
        key = model.model_dump_json(exclude={"workload", "load_factor", "fit"})
        if key not in self._starts:
            replayed = model.with_settings({"workload": self.log_window.sample, "load_factor": 1})
            self._starts[key] = np.array([job.start for job in play(replayed, workload_of(replayed)).jobs])
        metrics = self._metrics(self._starts[key], max(model.size - model.down, 1), start, end)
        noise, fit = math.log(NOISE_FACTOR), model.fit or Fit()
        pace = max(_SCHEDULER_PASS * float(self.log_window.sample.recorded().seconds.mean()), 1.0)

        def widened(name: str, exact: Estimate) -> Estimate:
            is_wait = name.startswith("waiting_time")
            return with_error(with_log_error(exact, noise, noise), pace, pace) if is_wait else exact

        return {name: fit.corrected(name, widened(name, Estimate.exact(x))) for name, x in metrics.items()}
