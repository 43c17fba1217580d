"""The cache gives back the windows that it was given, however it packs them."""

import numpy as np
import pytest

from gridcast.adapters.observing.window_cache import WindowCache
from gridcast.adapters.observing.windows import lay_out
from gridcast.models.core.observations import Observations


def part(edges, random):
    """A setting, a level with gaps, and a server that is away in some windows."""
    shape = 3, len(edges) - 1
    signals = {"cores": np.full(shape, 2.0), "cpu": np.where(random.random(shape) < 0.1, np.nan, 0.5)}
    signals["reads"] = random.integers(1, 99, shape).astype(float)
    for values in signals.values():
        values[2, edges[1:] % 700 < 200] = np.nan
    return Observations(edges[:-1], edges[1:], ("a", "b", "c"), signals, edges[1:] % 1100 == 0)


@pytest.mark.parametrize("seed", range(3))
def test_cycles_and_a_restart_keep_the_last_reading_of_each_window(seed):
    random, cache, expected = np.random.default_rng(seed), WindowCache(), {}
    for now in range(50_000, 52_000, 130):
        tiers = lay_out(now - 9000, now, 5, None, phase=seed / 3)
        cache.keep_only(tiers)
        for edges in [due for tier in tiers for due in cache.to_read(tier, now - 190, retry=False)]:
            cache.add(read := part(edges, random), is_whole=True)
            for index, span in enumerate(zip(read.starts, read.ends, strict=True)):
                expected[span] = (
                    read.partial[index],
                    read.signals["cpu"][:, index],
                    read.signals["reads"][:, index],
                )
        assert not [due for tier in tiers for due in cache.to_read(tier, now, retry=False)]
    for seen in (cache.assemble(), WindowCache.from_arrays(*cache.to_arrays()).assemble()):
        assert (seen.starts[1:] == seen.ends[:-1]).all() and seen.ends[-1] == tiers[0][-1]
        assert seen.starts[0] <= tiers[-1][1]
        spans = zip(seen.starts, seen.ends, strict=True)
        partial, cpu, reads = (np.array(column).T for column in zip(*map(expected.get, spans), strict=True))
        np.testing.assert_array_equal(seen.partial, partial)
        np.testing.assert_array_equal([seen.signals["cpu"], seen.signals["reads"]], [cpu, reads])
        np.testing.assert_array_equal(seen.signals["cores"], 2 + 0 * reads)


def test_format_1_may_list_its_windows_in_any_order():
    arrays = {
        "spans": np.array([[60.0, 90], [90, 120], [0, 60]]),
        "marks": np.array([[0, 0, 1], [0, 1, 0], [1, 0, 1]]),
        "values": np.arange(12, dtype=np.float32),
    }
    shapes = [[["reads", "cpu"], ["a", "b"]], [["cpu", "reads"], ["a", "b"]]]
    seen = WindowCache.from_arrays(shapes, arrays).assemble()
    assert seen.signals["reads"].tolist() == [[10, 0, 4], [11, 1, 5]]
    assert (seen.ends.tolist(), seen.partial.tolist()) == ([60, 90, 120], [False, False, True])


def test_batches_of_other_phases_merge_their_windows_in_other_cycles():
    def merges_at(phase):
        starts = [lay_out(0, now, 60, None, phase)[0][0] for now in range(600_000, 603_000, 60)]
        return tuple(np.flatnonzero(np.diff(starts)))

    assert len({merges_at(phase / 10) for phase in range(10)}) == 10
