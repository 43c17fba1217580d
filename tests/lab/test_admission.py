"""The search's choice of admission limit, applied to a real, thrashing Infinispan cluster."""

import pytest

from .load import PROJECT
from .measure import Bench
from .record import read_plan
from .systems import Infinispan

pytestmark = pytest.mark.lab

PLAN = "infinispan-contended"
LOAD = {"clients": 128, "write_share": 0.5}  # over twice the clients that the calibration saw
POLICY = "search: {admission_limit: [1, 2, 3, 4, 5, 6, 8, 12, 16, 24, null]}\nsurvive_failures: 0\n"
PROFILE = PROJECT / "examples/profile-infinispan-application.yaml"
SECONDS = 45


def settings(values):
    return [word for path, value in values.items() for word in ("--set", f"{path}={value}")]


def test_the_chosen_limit_does_what_was_predicted(tmp_path, processes, needs, gridcast):
    needs("prometheus", *Infinispan.programs)
    plan, model, policy = read_plan(PLAN), tmp_path / "model.yaml", tmp_path / "policy.yaml"
    setup, shape = plan["setup"], plan["calibration"]
    known = settings({name: setup[name] for name in ("lock_timeout", "backoff")})
    recording = PROJECT / "tests/recordings" / PLAN / "calibration.om.gz"
    gridcast("calibrate", recording, "--system", PROFILE, *known, "-o", model)
    policy.write_text(POLICY)
    busy = settings({f"workload.{name}": value for name, value in LOAD.items()})
    advice = gridcast("recommend", "--model", model, "--policy", policy, *busy)
    limit = advice["recommended"]["admission_limit"]
    assert limit is not None
    predictions = {limit: advice["metrics"], None: gridcast("predict", model, *busy)["metrics"]}

    bench = Bench(processes, Infinispan, setup, shape["servers"], shape["replication"])
    loads = [plan["load"] | LOAD | {"admission_limit": each} for each in predictions]
    bench.warm_up(loads[0], plan["warm_seconds"])
    runs = bench.measure([[(SECONDS, load)] for load in loads])
    limited, unlimited = measured = [figures(*run["seen"]) for run in runs]
    for (each, predicted), real in zip(predictions.items(), measured, strict=True):
        for name, value in real.items():
            print(f"limit {each}: {name} predicted {predicted[name]['mean']:.3g}, measured {value:.3g}")

    assert limited["throughput"] > 1.2 * unlimited["throughput"]
    for name in ("throughput", "latency_mean"):
        assert predictions[limit][name]["mean"] == pytest.approx(limited[name], rel=0.15)
    assert predictions[limit]["abort_ratio"]["mean"] == pytest.approx(limited["abort_ratio"], abs=0.05)


def figures(seen):
    assert not seen["errors"]
    client = Infinispan.client_figures(seen)
    latency = seen["latency_sum"] / seen["requests"]
    return {"throughput": client["throughput"], "latency_mean": latency, "abort_ratio": client["abort_ratio"]}
