"""Real servers on loopback: started in a scratch folder, and always stopped by their process id."""

import random
import socket
import subprocess
import time
import urllib.parse
import urllib.request
from pathlib import Path

HOST = "127.0.0.1"
CLIENT_CORE, SERVER_CORE = 0, 1
# Below the kernel's ephemeral range, so that no outgoing connection takes a port before its server does.
PORTS = range(10_000, 32_000)

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_handed_out = set()


def free_port():
    for port in random.SystemRandom().sample(PORTS, 200):
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port
    raise OSError("no free port on loopback")


def wait_for(what, check, seconds=60):
    """Return the first true value of `check()`. A refused connection counts as "not yet"."""
    deadline, last_error = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if result := check():
                return result
        except OSError as error:
            last_error = error
        time.sleep(0.1)
    raise TimeoutError(f"waited {seconds} s for {what}") from last_error


def http_get(url, **query):
    with _opener.open(f"{url}?{urllib.parse.urlencode(query)}" if query else url, timeout=60) as reply:
        return reply.read().decode()


class Processes:
    """Named child processes, each logging to `folder/NAME.log`. Leaving the `with` block kills them all.

    With `pinned`, a process runs on the core that its `spawn` asks for, which steadies CPU figures.
    """

    def __init__(self, folder, pinned=False):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.pinned = pinned
        self.running = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill(*self.running)

    def spawn(self, name, *command, core=None, **options):
        if name in self.running:
            raise ValueError(f"{name} is already running")
        if self.pinned and core is not None:
            command = ("taskset", "-c", core, *command)
        with (self.folder / f"{name}.log").open("a") as log:
            defaults = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "cwd": self.folder}
            self.running[name] = subprocess.Popen([str(word) for word in command], **defaults | options)
        return self.running[name]

    def kill(self, *names):
        for name in names:
            self.running[name].kill()
        for name in names:
            with self.running.pop(name):  # closes its pipes and reaps it
                pass

    def log(self, name):
        return (self.folder / f"{name}.log").read_text(errors="replace")
