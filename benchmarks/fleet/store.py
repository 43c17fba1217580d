"""A real Prometheus with a week of made-up Redis Clusters, each with its own size, peak hour and noise."""

import json
import signal
import time
from functools import partial

import numpy as np

from tests.adapters import redis_series as r
from tests.adapters import servers
from tests.lab.processes import HOST, free_port, http_get, wait_for

DAY = 86400.0
SIZES = (12, 6, 30, 18, 24, 8, 28, 16, 20, 18)
LARGE = '{job="large"}'
"""One more cluster, with ten times the servers of the first."""
_AHEAD = 3 * r.HOUR  # so that the daemon finds new samples in each cycle, with no scraping to pay for


def selector(index):
    return f'{{namespace="team-{index:04}"}}'


def _scrapes(place, now, interval):
    """Older scrapes are further apart, or filling Prometheus would take longer than all the rest."""
    stretches = ((7 * DAY, 27 * r.HOUR, 720), (27 * r.HOUR, 6 * r.HOUR, 240), (6 * r.HOUR, -_AHEAD, interval))
    return np.concatenate([r.scrape_times(place, a - b, step, now - b) for a, b, step in stretches])


def _cluster(seed, size, now, scrapes, **labels):
    """Its primaries peak at between 10% and 40% CPU, so some clusters must grow and some may shrink."""
    random = np.random.default_rng(seed)
    minutes = np.arange(now - 15 * DAY, now + _AHEAD + 120, 60)
    daily = 0.65 + 0.35 * np.cos(2 * np.pi * (minutes / DAY - random.random()))
    rates = random.uniform(1300, 6300) * daily * random.lognormal(0, 0.03, minutes.size)
    shares = random.uniform(0.92, 1.08, size // 2)
    for place in range(size):
        times, is_primary = scrapes(place), place < size // 2
        served = shares[place % len(shares)] * np.interp(times, minutes, 60 * np.cumsum(rates))
        cost = r.REQUEST_CPU if is_primary else r.WRITE_SHARE * r.COPY_CPU
        steps = np.diff(r.IDLE * (times - minutes[0]) + cost * served, prepend=0)
        cpu = np.cumsum(steps * random.lognormal(0, 0.03, times.size))
        held = random.lognormal(0, 0.002, times.size)
        varied = {
            ("redis_commands_total", "set"): (served * r.WRITE_SHARE).round(),
            ("redis_commands_total", "get"): (served * (1 - r.WRITE_SHARE)).round(),
            ("redis_cpu_user_seconds_total", None): (0.4 * cpu).round(6),
            ("redis_cpu_sys_seconds_total", None): (0.6 * cpu).round(6),
            ("redis_memory_used_bytes", None): (2e9 * held).round(),
            ("redis_db_keys", None): (1e6 * held).round(),
        }
        for one in r.server(f"redis-{seed}-{place}:9121", times, is_primary, size, **labels):
            one.values[:] = varied.get((one.labels["__name__"], one.labels.get("cmd")), one.values)
            yield one


def fortnight(path):
    """A recording of one such cluster, scraped every 5 minutes."""
    scrapes = partial(r.scrape_times, seconds=14 * DAY, interval=300)
    return r.write(list(_cluster(0, SIZES[0], r.END, scrapes, job="redis")), path)


class Store:
    """A folder that has been filled before is used again, until its samples run out."""

    def __init__(self, processes, clusters, interval):
        self._processes, self._address = processes, f"{HOST}:{free_port()}"
        self.url, filled = f"http://{self._address}", processes.folder / "filled.json"
        self.configure({})
        self.start()
        if not filled.exists():
            now = time.time()
            scrapes = partial(_scrapes, now=now, interval=interval)
            for index in range(clusters):
                labels = {"job": "redis", "namespace": f"team-{index:04}"}
                found = _cluster(index, SIZES[index % len(SIZES)], now, scrapes, **labels)
                servers.remote_write(self.url, list(found))
            servers.remote_write(self.url, list(_cluster(clusters, 10 * SIZES[0], now, scrapes, job="large")))
            filled.write_text(json.dumps({"clusters": clusters, "interval": interval, "until": now + _AHEAD}))
        held = json.loads(filled.read_text())
        if held["clusters"] < clusters or held["interval"] != interval or held["until"] < time.time():
            raise SystemExit(f"{processes.folder} holds another fleet, or an outdated one: give a new folder")

    @property
    def process(self):
        return self._processes.running["prometheus"]

    def configure(self, config):
        (self._processes.folder / "prometheus.yml").write_text(json.dumps(config))
        if "prometheus" in self._processes.running:
            self.process.send_signal(signal.SIGHUP)

    def start(self):
        flags = {
            "config.file": "prometheus.yml",
            "storage.tsdb.path": "prometheus",
            "storage.tsdb.min-block-duration": "60d",  # so that weeks can be written in any order
            "storage.tsdb.max-block-duration": "60d",
            "web.listen-address": self._address,
            "enable-feature": "memory-snapshot-on-shutdown",
        }
        settings = (f"--{key}={value}" for key, value in flags.items())
        self._processes.spawn("prometheus", "prometheus", *settings, "--web.enable-remote-write-receiver")
        wait_for("Prometheus", lambda: http_get(f"{self.url}/-/ready"), 1800)

    def stop(self):
        self.process.terminate()
        self.process.wait()
        self._processes.kill("prometheus")
