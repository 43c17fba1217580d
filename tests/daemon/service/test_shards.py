"""A fleet on a real Prometheus, advised by real worker processes, under faults."""

import json
import shutil
import threading
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pytest

from gridcast.adapters.observing.sharing.meter import METER
from gridcast.daemon.config.monitored import Setup
from gridcast.daemon.service import fleet, looking
from gridcast.daemon.service.scheduler import Service
from gridcast.daemon.service.shards import dispatch, processes
from gridcast.daemon.service.shards.opening import open_shards
from gridcast.daemon.web.answers import detail
from gridcast.models.files.yaml_text import Parsed
from tests.adapters import redis_series as r
from tests.adapters import servers
from tests.adapters.fleets import fill_fleet, selector
from tests.daemon.daemons import PATIENCE, Daemon, samples
from tests.daemon.service.test_dask import dask_cluster
from tests.lab.processes import Processes, wait_for

pytestmark = pytest.mark.slow

SIZES = (6, 8, 10, 12, 14, 6, 6, 6)
POLICY = {
    "objectives": {"cpu_utilization_max": {"max": "20%"}},
    "search": {"servers": [6, 8, 10, 12, 14, 20]},
}
# Each fault strikes the fit of the cluster of one size. A blocked signal is what compiled code amounts to.
FAULTS = """
import signal, time
from gridcast.models.grid.model import GridModel
fit = GridModel.calibrate
def faulty(evidence):
    size = len(evidence.observations.servers)
    if size == 8:
        raise ZeroDivisionError
    if size == 12:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
        signal.setitimer(signal.ITIMER_REAL, 0)
    if size == 10:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
    while size in (10, 12):
        time.sleep(0.1)
    return fit(evidence)
GridModel.calibrate = faulty
"""


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    if not shutil.which("prometheus"):
        pytest.skip("needs prometheus")
    with Processes(tmp_path_factory.mktemp("fleet")) as running:
        url = servers.start_prometheus(running)
        fill_fleet(
            url, SIZES, partial(r.scrape_times, seconds=2.5 * r.HOUR, interval=60, end=time.time() + 1500)
        )
        yield url


def config_of(url, indices, **keys):
    source = {"prometheus": url, "window": "2h"} | keys.pop("source", {})
    clusters = [
        {"name": f"c{n}", "system": "redis", "source": source | {"selector": selector(n)}, "policy": POLICY}
        for n in indices
    ]
    return {"interval": "1s", "workers": 1, "clusters": clusters} | keys


@contextmanager
def serving(config, shards, storage=None):
    service = Service(lambda: Setup.from_parsed(Parsed(config, "config")), storage, shards=shards)
    service.start()
    try:
        yield service
    finally:
        service.stop()


def until(service, what, check):
    wait_for(what, lambda: all(map(check, service.views().values())), PATIENCE)
    return service.views()


def test_a_fit_that_throws_hangs_or_is_stuck_costs_no_other_cluster_its_advice(url, monkeypatch):
    monkeypatch.setattr(processes, "PROGRAM", FAULTS + processes.PROGRAM)
    check = processes._Process._check

    def impatient_with_the_stuck_one(process, patience):
        check(process, 1.0 if process._computing and process._computing[0][0] == "c3" else patience)

    monkeypatch.setattr(processes._Process, "_check", impatient_with_the_stuck_one)
    with serving(config_of(url, range(5), cycle_timeout="10m"), processes.Processes(1)) as service:
        views = until(service, "a cycle each", lambda view: view.cycles)
        assert "ZeroDivisionError" in views["c1"].recommendation.reasons[0]
        for name in ("c2", "c3"):
            assert "so it was stopped" in views[name].recommendation.reasons[0]
        views = until(service, "more cycles", lambda view: view.cycles > 1 or view.name in ("c2", "c3"))
        assert [views[name].cycles for name in ("c2", "c3")] == [1, 1]
        for name in ("c0", "c4"):
            assert (views[name].failures, bool(views[name].recommendation.recommended)) == (0, True)
        page = detail(service.view("c0"))
        assert page.candidates and page.advice and page.resource_charts[0].observed


def test_a_slow_fit_is_finished_on_a_worker_of_its_own_while_the_others_go_on(url, monkeypatch, tmp_path):
    (gate := tmp_path / "gate").touch()
    slow = FAULTS.replace("while size in (10, 12)", f"while size == 14 and os.path.exists({str(gate)!r})")
    monkeypatch.setattr(processes, "PROGRAM", f"import os{slow}{processes.PROGRAM}")
    config = config_of(url, [0, 4], cycle_timeout="1h", budget="1s")
    with serving(config, processes.Processes(1)) as service:
        views = until(service, "the other's cycles", lambda view: view.cycles > 2 or view.name == "c4")
        assert not views["c4"].cycles
        gate.unlink()
        views = until(service, "advice for both", lambda view: view.recommendation.recommended)
    assert [view.failures for view in views.values()] == [0, 0]


def test_growth_stands_and_nothing_shrinks_while_prometheus_is_slow_away_or_partial(url):
    fault, over = [""], threading.Event()

    def answer(request):
        if fault[0] == "slow":
            over.wait(PATIENCE)
        if fault[0] == "restarting":
            return 503, "Service Unavailable"
        whole = servers.forward(request, url)
        if fault[0] == "partial" and "[" in request.query:
            whole["data"]["result"] = [
                s for s in whole["data"]["result"] if "-0:" not in s["metric"]["instance"]
            ]
            whole["warnings"] = ["a store did not answer"]
        return whole

    def after_two_cycles(service):
        before = service.views()
        return until(service, "two cycles", lambda view: view.cycles >= before[view.name].cycles + 2)

    with servers.stub(answer) as (proxy, _):
        config = config_of(proxy, (0, 4))
        config["clusters"] += config_of(url, [5])["clusters"]
        with serving(config, processes.Processes(1)) as service:
            first = until(service, "advice", lambda view: view.recommendation.recommended)
            grown = first["c0"].recommendation.recommended
            assert grown["servers"] > 6
            for fault[0] in ("restarting", "partial"):
                views = after_two_cycles(service)
                assert views["c0"].recommendation.recommended["servers"] >= grown["servers"]
                assert views["c4"].recommendation.recommended["servers"] >= 14
                assert views["c0"].recommendation.incomplete
            fault[0], cycles = "slow", service.views()["c5"].cycles
            wait_for("the other source's cycles", lambda: service.views()["c5"].cycles > cycles + 2, PATIENCE)
            fault[0] = ""
            over.set()
            until(service, "recovery", lambda view: not view.failing and not view.recommendation.incomplete)
            metrics = samples(service.exposition().decode())
            assert (
                metrics["gridcast_source_samples_total", proxy]
                > metrics["gridcast_source_queries_total", proxy]
                > 0
            )


def test_a_scan_in_worker_processes_advises_as_one_in_a_single_process(gridcast, url, monkeypatch):
    scan = ["scan", url, "--selector", '{namespace=~"team-000[01]"}', "--until", round(time.time()), "--json"]
    alone = gridcast(*scan).json
    monkeypatch.setattr("gridcast.daemon.service.fleet._FEWEST_TO_SHARD", 2)
    monkeypatch.setattr("gridcast.daemon.service.fleet.Watcher", None)
    assert gridcast(*scan).json == alone
    assert sorted(cluster["current"]["servers"] for cluster in alone["clusters"]) == [6, 8]


def test_a_large_fleet_is_looked_for_in_another_process_with_the_same_result(url, monkeypatch):
    def fleet_at(address):
        config = {"discover": {"source": {"prometheus": address}}}
        return closing(fleet.Fleet(Setup.from_parsed(Parsed(config, "config")).discoveries[0]))

    with fleet_at(url) as near, fleet_at(f"{url}/nothing") as away:
        here, queries = near.look_again(), METER.totals()[url].queries
        monkeypatch.setattr(looking, "_MANY_TARGETS", sum(SIZES))
        monkeypatch.setattr(fleet.ClusterFinder, "find", None)
        assert near.look_again() == here and len(here[0]) == len(SIZES)
        assert METER.totals()[url].queries > queries
        away.found = {one.name: one for one in here[0]}
        assert "HTTP 404" in away.try_to_look()[1]


def test_kill_9_leaves_no_worker_and_loses_neither_history_nor_advice(url, tmp_path):
    (tmp_path / "gridcast.yaml").write_text(json.dumps(config_of(url, [0], interval="1h")))
    with Processes(tmp_path) as running:
        daemon = Daemon(
            running, "run", "--config.file", "gridcast.yaml", "--storage.path", "state"
        ).until_ready()
        before, tasks = daemon.metrics(), Path(f"/proc/{daemon.process.pid}/task")
        (worker,) = [pid for file in tasks.glob("*/children") for pid in file.read_text().split()]
        daemon.process.kill()
        daemon.process.wait()

        def has_ended():
            try:
                return ") Z " in Path(f"/proc/{worker}/stat").read_text()
            except OSError:
                return True

        wait_for("the worker's end", has_ended)
    assert len(list(tmp_path.glob("state/history/*/history.npz"))) == 1
    with serving(config_of(url, [0]), None, tmp_path / "state") as service:
        size = service.views()["c0"].recommendation.recommended["servers"]
    assert size == before["gridcast_recommended_servers", "c0"] > 6


def test_clusters_on_dask_are_all_advised_though_a_worker_is_killed_midway(url, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "BATCH_SIZE", 1)
    with (
        dask_cluster(tmp_path, workers=2) as (running, address),
        open_shards(1, address, "clusters") as shards,
        serving(config_of(url, range(8), interval="1h"), shards) as service,
    ):
        wait_for("the first advice", lambda: any(v.cycles for v in service.views().values()), PATIENCE)
        running.kill("worker0")
        assert not service.ready
        views = until(service, "a cycle each", lambda view: view.cycles)
    assert [view.failures for view in views.values()] == [0] * 8
    assert [view.recommendation.current["servers"] for view in views.values()] == list(SIZES)
    assert len({views[f"c{n}"].recommendation.recommended["servers"] for n in (0, 5, 6, 7)}) == 1
