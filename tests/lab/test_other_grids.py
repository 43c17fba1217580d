"""The profiles of Ignite, Coherence and Geode give the figures that a live cluster's client counted."""

import time

import numpy as np
import pytest

from gridcast.adapters.observing.inspection import inspect_feed
from tests.adapters import redis_series as r

from .processes import Processes
from .systems import other_grids
from .systems.jvm import PROGRAMS

pytestmark = pytest.mark.lab
SERVERS = 2
MEMORY_LIMITS = {"ignite": 128 * 2**20, "coherence": other_grids.HEAP_BYTES, "geode": other_grids.HEAP_BYTES}


def scrape(targets):
    """In a single scrape, each counter's total stands for its rate."""
    return inspect_feed(r.feed_of([f"http://{target}/metrics" for target in targets]), None)


@pytest.mark.parametrize("system", MEMORY_LIMITS)
def test_a_live_cluster_is_read_as_its_client_saw_it(system, needs, tmp_path):
    needs(*PROGRAMS)
    with Processes(tmp_path) as processes:
        targets, load = getattr(other_grids, system)(processes, SERVERS)
        load.set(rate=0)
        before = scrape(targets).seen
        load.set(rate=200, write_share=0.25)
        time.sleep(8)
        client = load.set(rate=0)
        time.sleep(3)  # some values are cached
        found = scrape(targets)

    def grown(signal):
        return float(np.sum(found.seen.signal(signal) - before.signal(signal)))

    assert (found.profile.name, len(found.seen.servers)) == (system, SERVERS)
    assert not client["errors"] and client["writes"] > 50
    assert grown("reads") == pytest.approx(client["requests"] - client["writes"], abs=2)
    if system == "geode":  # it has no counter of writes
        assert "writes" in [gap.signal for gap in found.gaps] and not found.is_usable
    else:
        assert found.is_usable
        assert grown("writes") == pytest.approx(client["writes"], abs=2)
    assert (found.seen.signal("copies") == 2).all()
    assert found.seen.signal("keys").sum() == 2 * 500
    np.testing.assert_allclose(found.seen.signal("memory_limit"), MEMORY_LIMITS[system], rtol=0.05)
    assert (found.seen.signal("memory") < found.seen.signal("memory_limit")).all()
