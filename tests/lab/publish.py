"""Turn a plan's raw records into calibration.om.gz and truth.json."""

import gzip
import json
import math
import re
from collections import Counter
from statistics import fmean

from .prometheus import series_name, write_openmetrics
from .series import Series
from .systems import SYSTEMS


def publish(plan, raw, out):
    system = SYSTEMS[plan["system"]]
    parts = ["calibration", *range(len(plan["runs"]))]
    calibration, *runs = (json.loads(gzip.decompress((raw / f"{p}.json.gz").read_bytes())) for p in parts)
    out.mkdir(parents=True, exist_ok=True)
    useful = [one for one in calibration["series"] if not re.match(system.useless, series_name(one))]
    write_openmetrics(useful, out / "calibration.om.gz")
    truth = {
        "system": system.name,
        "version": system.version(Series(calibration["series"])),
        **plan["setup"],
        **system.facts(plan["setup"]),
        "calibration": {
            "servers": calibration["servers"],
            "replication": calibration["replication"],
            **plan.get("load", {}),
            **plan["calibration"]["wander"]["ranges"],
        },
        "runs": [summarise(system, run) for run in runs],
    }
    (out / "truth.json").write_text(json.dumps(truth, indent=1) + "\n")


def summarise(system, run):
    (seen,) = run["seen"]
    series = Series(run["series"]).between(run["start"], run["end"])
    cpu = [system.cpu_cores(server) for server in series.by_instance()]
    if len(cpu) != run["servers"]:
        raise ValueError(f"Prometheus saw {len(cpu)} of {run['servers']} servers")
    figures = {
        "servers": run["servers"],
        "replication": run["replication"],
        **seen["settings"],
        **system.client_figures(seen),
        "cpu_cores_mean": fmean(cpu),
        "cpu_cores_max": max(cpu),
        "memory_bytes_mean": fmean(map(system.memory_bytes, series.by_instance())),
        "client_latency_mean": seen["latency_sum"] / seen["requests"],
        "client_latency_p99": quantile(seen["latencies"], 0.99),
        "server_latency_mean": system.latency(series),
        "errors": seen["errors"],
        "stolen_cores": run["noise_cores"]["stolen"],
    }
    return {name: float(f"{x:.5g}") if isinstance(x, float) else x for name, x in figures.items()}


def quantile(latencies, share):
    bins = sorted(Counter({int(index): count for index, count in latencies.items()}).elements())
    return math.exp((bins[int(share * len(bins))] + 0.5) / 100) * 1e-6
