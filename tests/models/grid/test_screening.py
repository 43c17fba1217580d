"""The two shortcuts of a search never change a figure: the bound on CPU, and the analysis without latency."""

import pickle

import numpy as np
import pytest

from gridcast.models.errors import InputError
from gridcast.models.grid.calibration.evidence.arrays import lowest_nearby

from .grids import PROTOCOLS, grid, random_grid

USES = ["cpu_utilization_max", "cpu_utilization_mean", "memory_utilization_max", "disk_utilization_max"]
FITTED = {
    "idle_cpu": 0.03,
    "batching": {"cold": 1.5, "shared": 0.3},
    "memory": {"data": "20GB", "limit": "16GB"},
    "calibration": {
        "configurations": [{"servers": 6, "replication": 2}],
        "work": [0.05, 0.3],
        "errors": {"cpu": 0.05, "latency": 0.2, "memory": 0.03},
        "unknowns": [{"get": 0.1, "shared": -0.05}],
    },
}
COSTLY = {"costly": [{"name": "keys", "rate": 2, "seconds": "40ms"}]}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_size_needs_less_cpu_than_its_bound(protocol):
    sizes, closest = np.arange(1, 19), 0.0
    for seed in range(12):
        model = random_grid(seed, protocol, 0.6).with_settings(FITTED if seed % 2 else {})
        for size, bound in zip(sizes, model.lower_bounds(sizes)["cpu_utilization_max"], strict=True):
            try:
                resized = bound and model.with_settings({"servers": int(size)})
            except InputError:
                continue
            if resized:
                closest = max(closest, bound / resized.analyse().metrics["cpu_utilization_max"].mean)
    assert 0.6 < closest <= 1 if protocol in ("primary-backup", "quorum") else closest == 0


@pytest.mark.parametrize("rate", [0, 20_000, 2_000_000])
@pytest.mark.parametrize("extra", [{}, COSTLY])
@pytest.mark.parametrize("protocol", ["primary-backup", "quorum", "leader"])
def test_an_analysis_for_some_metrics_is_the_whole_analysis(protocol, extra, rate):
    model = grid(protocol=protocol, servers=5, rate=rate, **FITTED, **extra)
    whole, quick = model.analyse(), pickle.loads(pickle.dumps(model.analyse_for(USES)))
    assert [quick.metrics.get(name) for name in USES] == [whole.metrics.get(name) for name in USES]
    assert "prediction" not in vars(quick.metrics._whole)
    assert dict(quick.metrics) == whole.metrics
    assert dict(quick.details) == dict(whole.details)
    for part in ("saturated", "unreliable", "bottleneck", "warnings"):
        assert getattr(quick, part) == getattr(whole, part)


@pytest.mark.parametrize("width", [2, 3, 8, 9, 40])
def test_the_lowest_nearby_is_scipys(width):
    from scipy.ndimage import minimum_filter1d

    values = np.random.default_rng(width).random((3, 25))
    assert (lowest_nearby(values, width) == minimum_filter1d(values, width, mode="nearest")).all()
