"""From observations to a history, and to a model. docs/calibration.md gives the method."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...fitting import Floats
from ...model import Evidence
from ...observations import History, Signal
from ..model import MAX_CORES, GridModel
from ..workload import MAX_CLIENTS, MAX_KEYS, MAX_OPERATIONS
from .arrays import latest, total
from .census import Census
from .cpu import fit_cpu
from .given import Given
from .memory import MemoryFit
from .report import Findings
from .roles import Roles
from .samples import Samples
from .skew import fit_skew
from .sufficiency import require_samples, require_variety
from .timing import fit_timing
from .traffic import Traffic

_RECENT = 300.0  # seconds over which the model's own load and mix are averaged
_READS_FROM_COPIES = 0.15  # the share of reads on backups that shows clients use them


def history(evidence: Evidence) -> History:
    given = Given.of(evidence)
    census = Census(evidence.observations, given)
    traffic, memory = Traffic(census), MemoryFit(census)
    sizes = {"servers": census.servers, "replication": census.copies}
    return History(
        evidence.observations.starts,
        evidence.observations.ends,
        traffic.load,
        _known(sizes | {"admission_limit": census.admission_limit}),
        _known(_metrics(census, traffic, memory)),
        _known(traffic.conditions()),
        _known({} if given.holds("memory.data") else {"memory.data": memory.data}),
        census.doubts(),
    )


def _known(series: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values for name, values in series.items() if np.isfinite(values).any()}


def _metrics(census: Census, traffic: Traffic, memory: MemoryFit) -> dict[str, Floats]:
    mean, busiest, fullest = census.average(Signal.CPU), census.highest(Signal.CPU), memory.fullest
    # Servers cannot time the clients' hops.
    latency = census.unknown() if census.given.model.client_delay else traffic.latency
    return {
        "throughput": traffic.throughput,
        "latency_mean": latency,
        "abort_ratio": traffic.abort_ratio,
        "cpu_cores_mean": mean,
        "cpu_cores_max": busiest,
        "cpu_utilization_mean": mean / census.cores,
        "cpu_utilization_max": busiest / census.cores,
        "memory_bytes_mean": memory.used,
        "memory_bytes_max": fullest,
        "memory_utilization_max": fullest / memory.limit,
    }


def calibrate(evidence: Evidence) -> GridModel:
    given = Given.of(evidence)
    census = Census(evidence.observations, given)
    traffic, memory = Traffic(census), MemoryFit(census)
    samples = Samples.of(census, traffic.throughput)
    require_samples(census, samples)
    require_variety(census, samples, traffic.throughput)
    model = given.complete(given.model, _layout(census) | _workload(census, traffic))
    cpu = fit_cpu(model, given, Roles.of(model, census, traffic, samples), samples.mean(census.ends))
    model = given.complete(model, cpu.settings | memory.settings())
    model = given.complete(model, fit_skew(model, census, traffic.throughput))
    timing = fit_timing(model, traffic, samples)
    model = given.complete(model, timing.settings)
    findings = Findings(model, census, traffic, samples, cpu, memory, timing)
    return given.complete(model, {"calibration": findings.to_data()})


def _layout(census: Census) -> dict[str, Any]:
    model = census.given.model
    layout: dict[str, Any] = {
        "servers": latest(census.servers),
        "replication": None if model.protocol == "leader" else latest(census.copies),
        "cores": min(latest(census.cores) or 1, MAX_CORES),
        "admission_limit": latest(census.admission_limit),
        "client_delay": model.client_delay or 0.0,
    }
    if model.has_shards and census.has(Signal.LEADER):
        on_copies = np.nansum(total(census.signal(Signal.READS), census.up & ~census.leading)[census.sound])
        if on_copies > _READS_FROM_COPIES * np.nansum(census.total(Signal.READS)[census.sound]):
            layout["read_from"] = "any"
    return layout


def _workload(census: Census, traffic: Traffic) -> dict[str, Any]:
    def recent(series: Floats, weights: Floats) -> float | None:
        known = np.flatnonzero(np.isfinite(series) & (weights > 0))
        known = known[census.ends[known] > census.ends[known[-1]] - _RECENT] if known.size else known
        return float(np.average(series[known], weights=weights[known])) if known.size else None

    weights = census.lengths * census.settled
    workload = {path: recent(x, weights * traffic.throughput) for path, x in traffic.conditions().items()}
    load = recent(traffic.load, weights) or 0.0
    if traffic.is_closed:
        workload["workload.clients"] = min(max(round(load), 1), MAX_CLIENTS)
    else:
        workload["workload.rate"] = load
    workload["backoff"] = traffic.backoff()
    entries = latest(census.total(Signal.KEYS) / census.copies)
    if traffic.is_transactional and entries and "keys" not in census.given.model.workload.model_fields_set:
        longest = min(np.ceil(np.nanmax(traffic.operations)), MAX_OPERATIONS)
        workload["workload.keys"] = round(min(max(entries, longest), MAX_KEYS))
    return workload
