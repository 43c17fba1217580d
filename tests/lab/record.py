"""Carry out a plan: its calibration and its truth runs, each saved raw so that it can be redone alone."""

import contextlib
import gzip
import itertools
import json
import tempfile
from pathlib import Path

import yaml

from .measure import Bench, holding, wander
from .processes import Processes
from .systems import SYSTEMS

PLANS = Path(__file__).with_name("plans")
SHAPE = ("servers", "replication")


def read_plan(name):
    return yaml.safe_load((PLANS / f"{name}.yaml").read_text())


@contextlib.contextmanager
def scratch_processes():
    """Their folder is in memory where possible, so that no server waits for a disk."""
    memory = "/dev/shm" if Path("/dev/shm").is_dir() else None
    with tempfile.TemporaryDirectory(dir=memory) as folder, Processes(folder, pinned=True) as processes:
        yield processes


def steps_of(plan, run):
    settings = plan.get("load", {}) | {name: value for name, value in run.items() if name not in SHAPE}
    if "wander" not in run:
        return [(plan["run_seconds"], settings)]
    wandering = settings.pop("wander")
    return [(1, settings | second) for second in wander(**wandering)]


def record(plan, parts, raw, around_setup=(), around_measuring=()):
    """`parts` are "calibration" and indices into the plan's runs. Neighbours share a cluster if they can."""
    system = SYSTEMS[plan["system"]]
    runs = {part: plan["calibration"] if part == "calibration" else plan["runs"][int(part)] for part in parts}

    def cluster_of(part):
        return runs[part]["servers"], system.changes_replication or runs[part]["replication"], part.isdigit()

    raw.mkdir(parents=True, exist_ok=True)
    for (servers, *_), group in itertools.groupby(runs, cluster_of):
        sharing = {part: runs[part] for part in group}
        first = next(iter(sharing.values()))
        with scratch_processes() as processes:
            with holding(around_setup):
                bench = Bench(processes, system, plan["setup"], servers, first["replication"])
                bench.warm_up(steps_of(plan, first)[0][1], plan["warm_seconds"])
            with holding(around_measuring):
                records = list(measure_runs(plan, bench, sharing.values()))
            for (part, run), measured in zip(sharing.items(), records, strict=True):
                series = bench.prometheus.series(measured["start"], measured["end"])
                shape = {name: run[name] for name in SHAPE}
                save(raw / f"{part}.json.gz", {**shape, **measured, "series": series})


def measure_runs(plan, bench, runs):
    for index, (replication, group) in enumerate(itertools.groupby(runs, lambda run: run["replication"])):
        phases = [steps_of(plan, run) for run in group]
        if index:
            bench.cluster.replicate(replication)
            bench.warm_up(phases[0][0][1], plan["warm_seconds"] / 4)
        yield from bench.measure(phases)


def save(path, measured):
    path.write_bytes(gzip.compress(json.dumps(measured).encode(), compresslevel=1))
    errors = sum(step["errors"] for step in measured["seen"])
    noise = ", ".join(f"{cores:.2f} cores {kind}" for kind, cores in measured["noise_cores"].items())
    print(f"{path}: {errors} errors, {noise}", flush=True)
