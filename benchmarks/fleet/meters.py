"""What a command or a daemon uses, and what a daemon publishes."""

import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np


def usage(pid):
    """The CPU-seconds and resident MiB of a process and its children."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = [
            c for file in Path(f"/proc/{pid}/task").glob("*/children") for c in file.read_text().split()
        ]
    except OSError:
        return np.zeros(2)
    own = (
        sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK"),
        int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20,
    )
    return sum(map(usage, children), np.array(own))


def timed(title, *command, **environment):
    began, before, most = time.monotonic(), os.times(), 0.0
    with tempfile.TemporaryFile() as out:
        child = subprocess.Popen(list(map(str, command)), stdout=out, env=os.environ | environment)
        while child.poll() is None:
            most = max(most, usage(child.pid)[1])
            time.sleep(0.05)
        out.seek(0)
        answer = json.load(out)
    seconds, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
    advised = sum(bool(one.get("recommended")) for one in answer.get("clusters", [answer]))
    count = f"; {advised} advised" if advised else ""
    print(f"{title}: {seconds:.1f} s, {cpu:.1f} CPU-s, {most:.0f} MiB{count}")


def family(text, name):
    """By first label. A parser of the whole format would take seconds from the daemon's cores."""
    begin = text.find(b"# TYPE gridcast_%s " % name.encode())
    lines = text[begin : text.find(b"# HELP", begin) % (len(text) + 1)] if begin >= 0 else b""
    found = re.findall(rb'^gridcast_\w+(?:\{\w+="([^"]*)".*\})? (\S+)$', lines, re.MULTILINE)
    return {label.decode(): float(value) for label, value in found}


class Watch:
    """Scrapes a daemon every two seconds, and keeps the worst that it sees."""

    def __init__(self, daemon, leave_out=()):
        self.daemon, self._leave_out = daemon, leave_out
        self.waits, self.oldest, self.memory, self.text = [], 0.0, 0.0, b""
        self.look()
        self._first = self.text

    def look(self):
        began = time.perf_counter()
        with closing(HTTPConnection(self.daemon.address, timeout=60)) as connection:
            connection.request("GET", "/metrics")  # httpx itself would take longer than the daemon does
            self.text = connection.getresponse().read()
        self.waits.append(time.perf_counter() - began)
        self.oldest = max(self.oldest, time.time() - self.least("last_success_timestamp_seconds"))
        self.memory = max(self.memory, usage(self.daemon.process.pid)[1])

    def __getitem__(self, name):
        return {key: n for key, n in family(self.text, name).items() if key not in self._leave_out}

    def least(self, name):
        return min(self[name].values(), default=np.inf)

    def rises(self, name):
        before = family(self._first, name)
        return [n - before.get(key, 0) for key, n in self[name].items()]

    def until(self, has_ended, each=lambda: None):
        """The seconds that it took."""
        began = time.monotonic()
        while not has_ended(time.monotonic() - began):
            assert self.daemon.process.poll() is None, self.daemon.log[-3000:]
            time.sleep(2)
            self.look()
            each()
        return time.monotonic() - began
