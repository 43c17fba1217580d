"""The CPU time of a calibration, with its history, on synthetic grids. A missed target fails it."""

import sys
import time

from gridcast.models.grid.model import GridModel
from tests.synthetic import REDIS, Grid, daily, wave

WEEK = 7 * 86400
# Servers, seconds of history, seconds in a window, and the most CPU-seconds allowed.
CASES = ((6, 3600, 15, 0.1), (30, WEEK, 600, 0.1), (300, WEEK, 60, 30))


def main():
    missed = False
    for servers, seconds, step, most in CASES:
        truth = REDIS.with_settings({"servers": servers, "batching": {"exponent": 0.7}})
        load = (daily if seconds == WEEK else wave)(500 * servers, 3000 * servers)
        evidence = Grid(
            truth, load, seconds, step=step, write_share=wave(0.1, 0.5, 5000), drift=0.05
        ).evidence()
        times = []
        for _ in range(3):
            began = time.process_time()
            GridModel.history(evidence)
            GridModel.calibrate(evidence)
            times.append(time.process_time() - began)
        print(f"{servers} servers, {seconds // step:,} windows: {min(times):.3f} CPU-seconds (target {most})")
        missed |= min(times) > most
    sys.exit(missed)


if __name__ == "__main__":
    main()
