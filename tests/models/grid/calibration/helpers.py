import pytest

from gridcast.models.grid.model import GridModel
from tests.synthetic import EVEN, Grid, wave


def varied(truth=EVEN, seconds=1800, **options):
    """Load and mix wander apart from each other."""
    return Grid(truth, wave(4_000, 16_000, 170), seconds, **{"write_share": wave(0.1, 0.6, 110)} | options)


def calibrated(grid, **options):
    return GridModel.calibrate(grid.evidence(**options))


def predicted(model, metric="cpu_cores_max", rate=12_000, **settings):
    load = {"workload.rate": rate, "workload.write_share": 0.3}
    return model.with_settings(load | settings).analyse().metrics[metric]


def assert_predicts(model, truth, within, metric="cpu_cores_max", **settings):
    estimate, expected = predicted(model, metric, **settings), predicted(truth, metric, **settings).mean
    assert estimate.mean == pytest.approx(expected, rel=within)
    assert estimate.low <= expected <= estimate.high
