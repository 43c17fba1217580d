"""From a real service, through a real Prometheus and the daemon, to a limit that is applied and measured."""

import sys
from pathlib import Path
from statistics import fmean

import httpx
import pytest
import yaml

from tests.daemon.daemons import Daemon

from . import worker_pool
from .processes import HOST, SERVER_CORE, Processes, free_port, http_get, wait_for
from .prometheus import Prometheus

EXAMPLES = Path(__file__).parents[2] / "examples"
FIRST_WORKERS, RATES, STAGE_SECONDS, CHECK_SECONDS = 7, (90, 120, 150), 14, 35
LIMIT = "regions.workers.limit"


def advice_from_daemon(processes, prometheus):
    """The limit, the load that it is sized for, and the mean latency that is predicted there."""
    cluster = {
        "name": "pool",
        "system": str(EXAMPLES / "network-pool-profile.yaml"),
        "source": {"prometheus": prometheus.url, "window": "2m"},
        "model": str(EXAMPLES / "network-pool.yaml"),
        "policy": str(EXAMPLES / "network-pool-policy.yaml"),
    }
    (processes.folder / "gridcast.yaml").write_text(yaml.safe_dump({"clusters": [cluster]}))
    daemon = Daemon(
        processes, "run", "--config.file", "gridcast.yaml", "--storage.path", "state"
    ).until_ready()
    published = daemon.metrics()
    daemon.process.terminate()
    assert published["gridcast_status", "pool", "ok"] == 1, daemon.log
    assert published["gridcast_current_setting", "pool", LIMIT] == FIRST_WORKERS
    return (
        int(published["gridcast_recommended_setting", "pool", LIMIT]),
        published["gridcast_forecast_peak_load", "pool"],
        published["gridcast_predicted_latency_mean_seconds", "pool", "mean", "healthy"],
    )


@pytest.mark.lab
def test_the_advised_limit_gives_the_predicted_latency(needs, gridcast, tmp_path):
    needs("prometheus")
    gridcast("predict", EXAMPLES / "network-pool.yaml", "--duration", 10)  # compiles before any load runs
    port, metrics_port = free_port(), free_port()
    with Processes(tmp_path, pinned=True) as processes:
        command = sys.executable, "-I", worker_pool.__file__, port, metrics_port, FIRST_WORKERS
        processes.spawn("service", *command, core=SERVER_CORE)
        wait_for("the service", lambda: http_get(f"http://{HOST}:{metrics_port}/metrics"))
        prometheus = Prometheus(processes, "pool", [f"{HOST}:{metrics_port}"], interval=1)
        with worker_pool.Load(port, RATES[0]) as load:
            before = [fmean(load.hold(rate, STAGE_SECONDS)) for rate in RATES][-1]
            limit, rate, predicted = advice_from_daemon(processes, prometheus)
            httpx.put(f"http://{HOST}:{port}/workers/{limit}", trust_env=False, timeout=60).raise_for_status()
            load.hold(rate, 3)
            measured = fmean(load.hold(rate, CHECK_SECONDS))
    print(
        f"{FIRST_WORKERS} workers at {RATES[-1]}/s: {before * 1e3:.1f} ms. Advised {limit} for {rate:.0f}/s: "
        f"predicted {predicted * 1e3:.1f} ms, measured {measured * 1e3:.1f} ms"
    )
    assert FIRST_WORKERS < limit < 2 * FIRST_WORKERS
    assert predicted == pytest.approx(measured, rel=0.15)
    assert measured < min(before, 0.06)
