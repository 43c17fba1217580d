"""A daemon's stored track record: filled to its bounds, as after weeks of running, and read back."""

import sqlite3
import time
from contextlib import closing

import numpy as np

from gridcast.daemon.storage.state import State
from gridcast.policies.record.advice_log import Advice, AdviceLog, Score

from .store import DAY, SIZES

_SCORED = [
    f"{use}_{which}" for use in ("cpu_cores", "cpu_utilization", "memory_bytes") for which in ("mean", "max")
]


def name_of(index):
    """As discovery names it."""
    return f"team-{index:04}/redis"


def fill_records(folder, clusters):
    state, random, times = (
        State(folder),
        np.random.default_rng(0),
        time.time() - DAY - 1800 * np.arange(500)[::-1],
    )
    for index in range(clusters):
        log, size = AdviceLog(), {"servers": SIZES[index % len(SIZES)], "replication": 2}
        for step, when in enumerate(times.tolist()):
            load, *means = random.uniform(0.1, 0.4, 1 + len(_SCORED)).tolist()
            metrics = {
                name: {"mean": mean, "low": 0.9 * mean, "high": 1.1 * mean, "observed": 1.01 * mean}
                for name, mean in zip(_SCORED, means, strict=True)
            }
            log.scores = [*log.scores[-299:], Score(when, when - 1800, 1e5 * load, size, False, metrics)]
            reason = f"The objectives hold, and nothing cheaper would meet them at a peak of {load:.3f}."
            log.advice.append(Advice(when, ("ok", "hold")[step % 2], size, size, reason))
        state.save(name_of(index), log)
    state.close()


def newest_entries(folder):
    """By cluster and kind of entry: the time of the newest, and their number."""
    with closing(sqlite3.connect(f"file:{folder}/state.db?mode=ro", uri=True, timeout=60)) as state:
        rows = state.execute("SELECT cluster, kind, max(time), count(*) FROM entries GROUP BY cluster, kind")
        return {(cluster, kind): (newest, count) for cluster, kind, newest, count in rows}


def losses(before, folder):
    """A clause. Only a few calibrations are kept at a time, so their number may fall."""
    after = newest_entries(folder)
    lost = sum(
        (now := after.get(key, (0, 0)))[0] < newest or (key[1] != "calibrations" and now[1] < count)
        for key, (newest, count) in before.items()
    )
    return f"{lost} of {len(before)} stored lists lost an entry"
