"""A fleet on a real Prometheus, which shares this machine. It needs `prometheus` on the PATH.

python -m benchmarks.fleet recommend backtest scan daemon faults --clusters 1000 --before OLD/bin/gridcast

recommend   one cluster of 12 servers, with nothing compiled and then again; then at other scales
recording   the same from a file, with its pods' series; give it after `recommend`, which compiles
backtest    two weeks of 12 servers, from a file
scan        up to 100 clusters, cold; then a tenth of them
daemon      the first advice for every cluster, some minutes of cycles and scrapes, and `kill -9`
faults      each fault in turn; give it after `daemon`

`--before` is another release's command, which is measured on the same data. Its daemon is given ten
clusters, and advises them as fast as it can.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests import field
from tests.adapters import servers
from tests.daemon.daemons import COMMAND, Daemon, samples
from tests.lab.processes import Processes

from .faults import SABOTEUR, Faults
from .meters import Watch, timed, usage
from .records import fill_records, losses, newest_entries
from .store import LARGE, Store, fortnight, selector

POLICY = {"objectives": {"cpu_utilization_max": {"max": "25%"}}}


def first_clusters(count):
    digits = len(str(count)) - 1
    pattern = "|".join(f"{index:04}" for index in range(count))
    pattern = "0" * (4 - digits) + "[0-9]" * digits if count == 10**digits else pattern
    return f'{{namespace=~"team-({pattern})"}}'


class Bench:
    def __init__(self, processes, store, options):
        self.processes, self.store, self.options, self.url = processes, store, options, store.url
        self.commands = {"now": COMMAND} | ({"before": options.before} if options.before else {})
        self.storage = (options.storage or processes.folder) / f"state-{os.getpid()}"
        self.policy, self.running = processes.folder / "policy.yaml", None
        self.policy.write_text(json.dumps(POLICY))

    def _cache(self, name):
        return {"NUMBA_CACHE_DIR": str(self.processes.folder / name)}

    def recommend(self):
        def run(name, title, chosen, *flags):
            live = ["recommend", self.url, "--selector", chosen, "--policy", self.policy, "--json", *flags]
            timed(f"{name}: recommend{title}", self.commands[name], *live, **self._cache(name))

        for name in self.commands:
            for title in (", nothing compiled", "", "", ""):
                run(name, title, selector(0))
            run(name, ", ten times the servers", LARGE)
            run(name, ", a tenth of the history", selector(0), "--window", "16h48m")

    def recording(self):
        history, path = field.History(1, days=7, step=120), self.processes.folder / "week.om.gz"
        field.redis(history, peak=60_000)
        history.write(path)
        for name, command in self.commands.items():
            timed(f"{name}: recording", command, "recommend", path, "--json", **self._cache(name))

    def backtest(self):
        path = fortnight(self.processes.folder / "fortnight.om.gz")
        for name, command in self.commands.items():
            timed(f"{name}: backtest", command, "backtest", path, "--policy", self.policy, "--json")

    def scan(self):
        for count in (most := min(self.options.clusters, 100), most // 10):
            before, flags = usage(self.store.process.pid)[0], ["--policy", self.policy, "--json"]
            timed(f"scan of {count}", COMMAND, "scan", self.url, "--selector", first_clusters(count), *flags)
            print(f"  Prometheus: {usage(self.store.process.pid)[0] - before:.1f} CPU-s")

    def daemon(self):
        if self.options.before:
            sources = [{"prometheus": self.url, "selector": selector(n)} for n in range(10)]
            listed = [{"name": f"c{n}", "source": one, "policy": POLICY} for n, one in enumerate(sources)]
            self._configure({"interval": "1s", "budget": "0.3s", "clusters": listed})
            self._start("before", "first advice for 10", self.processes.folder / "state-before")
            self._steady("before", 30)
            self.running.process.kill()
        source = {"prometheus": self.url, "selector": first_clusters(self.options.clusters)}
        self._configure({"discover": {"source": source, "policy": POLICY}})
        fill_records(self.storage, self.options.clusters)
        self._start("now", f"first advice for {self.options.clusters}", self.storage)
        # A feed's first three cycles also look at how its cluster is scraped.
        (watch := Watch(self.running)).until(lambda _: watch.least("cycles_total") >= 3)
        self._steady("now", 60 * self.options.minutes)
        entries = newest_entries(self.storage)
        self.running.process.kill()
        if "faults" in self.options.cases:
            (self.processes.folder / "sitecustomize.py").write_text(SABOTEUR)
            os.environ["PYTHONPATH"] = str(self.processes.folder)
        self._start("now", "first advice after kill -9", self.storage)
        print(f"  {losses(entries, self.storage)}")

    def faults(self):
        (watch := Watch(self.running)).until(lambda _: watch.least("cycles_total") >= 3)
        Faults(
            self.store, self.running, self.processes.folder, self.storage, bool(self.options.storage)
        ).stage_all()

    def _configure(self, config):
        (self.processes.folder / "gridcast.yaml").write_text(json.dumps(config))

    def _served(self):
        metrics = samples(servers.http_get(f"{self.url}/metrics")).items()
        counts = (
            n for key, n in metrics if key[0] == "prometheus_http_requests_total" and "/api/" in str(key)
        )
        return np.array([sum(counts), usage(self.store.process.pid)[0]])

    def _start(self, name, title, storage):
        began, before = time.monotonic(), self._served()
        arguments = ["run", "--config.file", "gridcast.yaml", "--storage.path", storage]
        os.environ.update(self._cache(name))
        daemon = self.running = Daemon(self.processes, *arguments, command=self.commands[name])
        (watch := Watch(daemon)).until(lambda _: daemon.http.get("/-/ready").is_success)
        cpu, (queries, its_cpu) = usage(daemon.process.pid)[0], self._served() - before
        print(f"{name}: {title}: {time.monotonic() - began:.0f} s, {cpu:.0f} CPU-s, {watch.memory:.0f} MiB")
        advised = len(watch["recommended_servers"])
        print(f"  {advised} advised; Prometheus: {queries:.0f} queries, {its_cpu:.1f} CPU-s")

    def _steady(self, name, seconds):
        def used():
            return np.array([usage(self.running.process.pid)[0], *self._served()])

        before, watch = used(), Watch(self.running)
        elapsed = watch.until(lambda passed: passed >= seconds)
        cycles, failures = watch.rises("cycles_total"), sum(watch.rises("cycle_failures_total"))
        cpu, queries, its_cpu = (used() - before) / max(sum(cycles), 1)
        fetched = sum(watch.rises("source_samples_total")) / max(sum(cycles), 1)
        median, high = 1000 * np.quantile(watch.waits, [0.5, 0.99])
        print(
            f"{name}: {60 * sum(cycles) / elapsed:.0f} cycles a minute for {elapsed:.0f} s; each cluster had "
            f"{min(cycles):.0f} or more, and {failures:.0f} failed; {watch.memory:.0f} MiB\n"
            f"  the oldest advice was {watch.oldest:.0f} s old\n"
            f"  a cycle: {cpu:.3f} CPU-s, {queries:.1f} queries, {fetched:.0f} samples, "
            f"and {its_cpu:.3f} CPU-s of Prometheus\n"
            f"  /metrics, {len(watch.text) / 1e6:.1f} MB: median {median:.0f} ms, "
            f"99th percentile {high:.0f} ms"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "cases", nargs="+", choices=("recommend", "recording", "backtest", "scan", "daemon", "faults")
    )
    parser.add_argument("--clusters", type=int, default=100)
    parser.add_argument("--scrape-interval", type=float, default=60, metavar="SECONDS")
    parser.add_argument("--minutes", type=float, default=10, help="for which the daemon's cycles are counted")
    parser.add_argument("--before", type=Path, metavar="COMMAND")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for Prometheus's data, to use it again")
    parser.add_argument(
        "--storage", type=Path, metavar="FOLDER", help="for the daemon; `faults` fills its disk"
    )
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Processes(options.keep or Path(folder) / "store") as storing,
        Processes(folder) as processes,
    ):
        store = Store(storing, options.clusters, options.scrape_interval)
        bench = Bench(processes, store, options)
        try:
            for case in options.cases:
                getattr(bench, case)()
        finally:
            store.stop()


if __name__ == "__main__":
    main()
