"""From observations to a history, and to a model. docs/calibration.md gives the method."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...display import show_ratio, show_time
from ...fitting import Floats
from ...model import Evidence
from ...observations import History, Signal
from ..model import MAX_CORES, GridModel
from .arrays import latest, total
from .census import Census
from .cpu import CpuFit, fit_cpu
from .given import Given
from .memory import MemoryFit
from .roles import Roles
from .samples import Samples
from .skew import fit_skew
from .sufficiency import dropped, is_varied, require_samples, require_variety
from .traffic import Traffic

_RECENT = 300.0  # seconds over which the model's own load and mix are averaged
_LEAST_CPU_ERROR = 0.015
_UNKNOWN_LATENCY_ERROR = 0.2
_READS_FROM_COPIES = 0.15  # the share of reads on backups that shows clients use them
_MOST_CONFIGURATIONS = 12


def history(evidence: Evidence) -> History:
    census = Census(evidence.observations, Given.of(evidence))
    traffic, memory, given = Traffic.of(census), MemoryFit(census), census.given
    configuration = {"servers": census.servers, "replication": census.copies}
    configuration["admission_limit"] = census.admission_limit
    return History(
        evidence.observations.starts,
        evidence.observations.ends,
        traffic.load,
        _known(configuration),
        _known(_metrics(census, traffic, memory)),
        _known({path: series for path, series in traffic.conditions().items() if given.may_set(path)}),
        _known({} if given.holds("memory.data") else {"memory.data": memory.data}),
        census.doubts(),
    )


def _known(series: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values for name, values in series.items() if np.isfinite(values).any()}


def _metrics(census: Census, traffic: Traffic, memory: MemoryFit) -> dict[str, Floats]:
    mean, busiest, fullest = (
        census.average(Signal.CPU),
        census.highest(Signal.CPU),
        census.highest(Signal.MEMORY),
    )
    return {
        "throughput": traffic.throughput,
        "cpu_cores_mean": mean,
        "cpu_cores_max": busiest,
        "cpu_utilization_mean": mean / census.cores,
        "cpu_utilization_max": busiest / census.cores,
        "memory_bytes_mean": census.average(Signal.MEMORY),
        "memory_bytes_max": fullest,
        "memory_utilization_max": fullest / memory.limit,
    }


def calibrate(evidence: Evidence) -> GridModel:
    given = Given.of(evidence)
    census = Census(evidence.observations, given)
    traffic, memory = Traffic.of(census), MemoryFit(census)
    samples = Samples.of(census, traffic.throughput)
    require_samples(census, samples)
    require_variety(census, samples, traffic.throughput)
    model = given.complete(given.model, _layout(census) | _workload(census, traffic))
    cpu = fit_cpu(model, given, Roles.of(model, census, traffic, samples), samples.mean(census.ends))
    model = given.complete(model, cpu.settings | memory.settings())
    model = given.complete(model, fit_skew(model, census, traffic.throughput))
    load = samples.mean(traffic.load)
    calibration = {
        "until": round(float(census.ends[samples.windows[-1]])),
        "evidence": float(census.lengths[census.sound].sum()),
        "configurations": _configurations(census, samples),
        "load": [np.nanmin(load), np.nanmax(load)],
        "work": cpu.work,
        "errors": {"cpu": np.hypot(cpu.drift, _LEAST_CPU_ERROR), "latency": _UNKNOWN_LATENCY_ERROR}
        | memory.errors(),
        "unknowns": _unknowns(cpu),
        "notes": _notes(model, census, cpu, is_varied(census, samples, traffic.throughput)),
    }
    return given.complete(model, {"calibration": calibration})


def _layout(census: Census) -> dict[str, Any]:
    model, servers = census.given.model, round(latest(census.servers) or 1)
    layout: dict[str, Any] = {"servers": servers, "cores": min(latest(census.cores) or 1, MAX_CORES)}
    if model.protocol != "leader":
        layout["replication"] = latest(census.copies)
    layout["admission_limit"] = latest(census.admission_limit)
    if model.client_delay is None:
        layout["client_delay"] = 0.0
    if model.has_shards and census.has(Signal.LEADER):
        reads = census.signal(Signal.READS)
        on_copies = np.nansum(total(reads, census.up & ~census.leading)[census.sound])
        if on_copies > _READS_FROM_COPIES * np.nansum(census.total(Signal.READS)[census.sound]):
            layout["read_from"] = "any"
    return layout


def _workload(census: Census, traffic: Traffic) -> dict[str, Any]:
    def recent(series: Floats, weights: Floats) -> float | None:
        known = np.flatnonzero(np.isfinite(series) & (weights > 0))
        known = known[census.ends[known] > census.ends[known[-1]] - _RECENT] if known.size else known
        return float(np.average(series[known], weights=weights[known])) if known.size else None

    weights = census.lengths * census.settled
    mix = {
        path: recent(series, weights * traffic.throughput) for path, series in traffic.conditions().items()
    }

    return mix | {"workload.rate": recent(traffic.load, weights)}


def _configurations(census: Census, samples: Samples) -> list[dict[str, int]]:
    sizes = np.column_stack([samples.mean(census.servers), samples.mean(census.copies)]).round().astype(int)
    newest_first = list(dict.fromkeys(map(tuple, sizes[::-1].tolist())))[:_MOST_CONFIGURATIONS]
    return [{"servers": servers, "replication": copies} for servers, copies in newest_first[::-1]]


def _unknowns(cpu: CpuFit) -> list[dict[str, float]]:
    rows = [
        {name: round(shift, 3) for name, shift in row.items() if abs(shift) >= 0.001} for row in cpu.errors
    ]
    return [row for row in rows if row]


def _notes(model: GridModel, census: Census, cpu: CpuFit, varied: bool) -> list[str]:
    notes = [f"The law misses the CPU that was seen by {show_ratio(cpu.misfit)} at the median."]
    if not varied:
        notes.append("The load hardly varied, so CPU is taken to grow in proportion to any more of it.")
    elif model.batching:
        growth = show_ratio(2**model.batching.exponent - 1)
        notes.append(f"Twice the requests on a server take {growth} more CPU, beside its idle cost.")
    if cpu.change:
        notes.append(
            f"From {show_time(cpu.change.time)}, requests cost {cpu.change.factor:.2g} times as much as before; "
            "the model follows the new cost."
        )
    if not census.knows_copies:
        notes.append(
            f"No series gives the number of copies, so {model.copies} is assumed: set `replication`."
        )
    elif len(set(census.copies[census.sound])) == 1 and model.protocol != "leader":
        notes.append("The number of copies never varied, so the cost of another rests partly on priors.")
    if model.skew.hot_key:
        notes.append(
            f"One server stands out, as if a single key had {show_ratio(model.skew.hot_key)} of the load."
        )
    if model.memory is None:
        notes.append("No memory series was seen, so memory is not predicted.")
    if left_out := dropped(census):
        notes.append(f"Left out: {'; '.join(left_out)}.")
    return notes
