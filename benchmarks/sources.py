"""Reading from a real Prometheus at scale. It needs `prometheus` on the PATH.

python -m benchmarks.sources week [--interval 60]    a week of 300 servers, loaded and calibrated
python -m benchmarks.sources cycles                  memory over 1,000 cycles
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from gridcast.daemon.config.assumptions import Assumptions
from gridcast.models.grid.model import GridModel
from gridcast.models.quantities.display import show_bytes
from tests.adapters import redis_series as r
from tests.adapters import servers
from tests.lab.processes import Processes

DAY = 86400.0


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def fill(url, size, interval, days):
    for index in range(size):
        times = r.scrape_times(index, days * DAY, interval)
        servers.remote_write(
            url, r.server(f"redis-{index}:9121", times, index < size // 2, size, job="redis")
        )


def week(url):
    began, cpu = time.perf_counter(), time.process_time()
    evidence = Assumptions().evidence(r.feed_of(url), r.END)
    loaded = time.perf_counter()
    model = GridModel.calibrate(evidence)
    print(f"{model.servers} servers, {len(evidence.observations.ends)} windows")
    print(f"loaded in {loaded - began:.1f} s, calibrated in {time.perf_counter() - loaded:.1f} s")
    print(f"our CPU: {time.process_time() - cpu:.1f} s")


def cycles(url, count=1000):
    feed = r.feed_of(url)
    for cycle in range(count + 1):
        feed.observe(r.END - 60 * (count - cycle))
        if cycle % 250 == 0:
            print(f"cycle {cycle}: {show_bytes(resident_bytes())}")


def main():
    cases = {"week": (week, 300, 7), "cycles": (cycles, 6, 8)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--interval", type=float, default=60, help="seconds between scrapes")
    arguments = parser.parse_args()
    measure, size, days = cases[arguments.case]
    with tempfile.TemporaryDirectory() as folder, Processes(folder) as processes:
        url = servers.start_prometheus(processes)
        fill(url, size, arguments.interval, days)
        measure(url)


if __name__ == "__main__":
    main()
