"""A real etcd cluster. Every member holds all the data and serves its own metrics."""

from .load import open_load
from .processes import HOST, SERVER_CORE, free_port, http_get, wait_for

PROGRAMS = ("etcd",)


class EtcdCluster:
    def __init__(self, processes, servers):
        self.processes = processes
        self.targets = [f"{HOST}:{free_port()}" for _ in range(servers)]
        self._peers = {
            f"etcd-{port}": f"http://{HOST}:{port}" for port in (free_port() for _ in self.targets)
        }
        for index in range(servers):
            self.start_server(index)
        wait_for("etcd", lambda: all("true" in http_get(f"http://{t}/health") for t in self.targets))

    def load(self, keys=1000, value_bytes=256):
        return open_load(self.processes, "etcd", self.targets, keys, value_bytes)

    def start_server(self, index):
        name, peer = list(self._peers.items())[index]
        options = {
            "name": name,
            "data-dir": name,
            "listen-client-urls": f"http://{self.targets[index]}",
            "advertise-client-urls": f"http://{self.targets[index]}",
            "listen-peer-urls": peer,
            "initial-advertise-peer-urls": peer,
            "initial-cluster": ",".join(f"{member}={url}" for member, url in self._peers.items()),
            "metrics": "extensive",
            "logger": "zap",
            "log-level": "error",
            "snapshot-count": 10_000,
            "auto-compaction-retention": "10s",
        }
        flags = [f"--{option}={value}" for option, value in options.items()]
        self.processes.spawn(name, "etcd", *flags, core=SERVER_CORE)

    def kill_server(self, index):
        self.processes.kill(list(self._peers)[index])
