"""gridcast, given only the URL of a Prometheus that is scraping a real cluster."""

from statistics import fmean

import pytest

from .measure import Bench
from .record import read_plan, steps_of
from .series import Series
from .systems import SYSTEMS
from .systems.infinispan import NAMING

pytestmark = pytest.mark.lab

PLANS = ("redis-large-values", "etcd", "infinispan-tpcc", "hazelcast", "cassandra")
SHORT_WANDER = {"seconds": 90, "step": 10}


def start(plan, processes, needs, **setup):
    system, shape = SYSTEMS[plan["system"]], plan["calibration"]
    needs("prometheus", *system.programs)
    return Bench(processes, system, plan["setup"] | setup, shape["servers"], shape["replication"])


@pytest.mark.parametrize("name", PLANS)
def test_inspects_and_advises(name, processes, needs, gridcast):
    plan = read_plan(name)
    shape = plan["calibration"]
    steps = steps_of(plan, shape | {"wander": shape["wander"] | SHORT_WANDER})
    bench = start(plan, processes, needs)
    bench.warm_up(steps[0][1], plan["warm_seconds"])
    (run,) = bench.measure([steps])
    source = (bench.prometheus.url, "--until", run["end"], "--window", f"{SHORT_WANDER['seconds']}s")

    found = gridcast("inspect", *source)
    assert found["system"] == plan["system"]
    assert [server["state"] for server in found["servers"]] == ["up"] * shape["servers"]

    advice = gridcast("recommend", *source)
    # The cluster is far too large for its load, but a minute and a half cannot justify a shrink.
    assert advice["status"] in ("ok", "hold")
    for path in ("servers", "replication"):
        assert advice["current"][path] == advice["recommended"][path] == shape[path]
    servers = Series(bench.prometheus.series(run["start"], run["end"])).by_instance()
    measured = fmean(map(bench.cluster.cpu_cores, servers))
    # Advice is for the peak, which the plans keep within twice the mean load.
    assert 0.7 * measured < advice["metrics"]["cpu_cores_mean"]["mean"] < 2.5 * measured


@pytest.mark.parametrize("naming", NAMING)
def test_counts_what_clients_did_under_each_infinispan_naming(naming, processes, needs, gridcast):
    plan = read_plan("infinispan-contended")
    bench = start(plan, processes, needs, naming=naming)
    bench.warm_up(load := plan["load"] | {"clients": 8, "write_share": 0.3}, seconds=5)
    (run,) = bench.measure([[(20, load)]])
    (seen,) = run["seen"]

    found = gridcast("inspect", bench.prometheus.url, "--until", run["end"], "--window", "16s")
    operations = sum(server["reads"] + server["writes"] for server in found["servers"])
    assert operations == pytest.approx(seen["operations"] / seen["seconds"], rel=0.25)
