"""A real Redis Cluster, with a redis_exporter beside each server."""

import subprocess
from dataclasses import dataclass, field

from .drivers.protocols import SLOTS, redis_command
from .load import open_load
from .processes import CLIENT_CORE, HOST, SERVER_CORE, free_port, http_get, wait_for

PROGRAMS = ("redis-server", "redis-cli", "prometheus-redis-exporter")


@dataclass
class Server:
    port: int = field(default_factory=free_port)
    bus_port: int = field(default_factory=free_port)
    exporter_port: int = field(default_factory=free_port)

    @property
    def address(self):
        return f"{HOST}:{self.port}"

    def command(self, text):
        return redis_command(self.address, text)


class RedisCluster:
    """`servers` processes in shards of `replication` copies. The primaries come first."""

    def __init__(self, processes, servers, replication=1):
        self.processes, self.replication = processes, replication
        self.servers = []
        primaries = self._launch(servers)
        for shard, primary in enumerate(primaries):
            first, end = (SLOTS * edge // len(primaries) for edge in (shard, shard + 1))
            primary.command(f"CLUSTER SET-CONFIG-EPOCH {shard + 1}")
            primary.command(f"CLUSTER ADDSLOTSRANGE {first} {end - 1}")
        self._join(self.servers, primaries)

    @property
    def targets(self):
        return [f"{HOST}:{server.exporter_port}" for server in self.servers]

    def load(self, keys=10_000, value_bytes=256):
        return open_load(self.processes, "redis", [s.address for s in self.servers], keys, value_bytes)

    def add_servers(self, count):
        """Add whole shards and move slots, with their keys, to them. Returns when the cluster is balanced."""
        primaries = self._launch(count)
        self._join(self.servers[-count:], primaries)
        rebalance = ["redis-cli", "--cluster", "rebalance", self.servers[0].address]
        options = ["--cluster-use-empty-masters", "--cluster-pipeline", "100"]
        subprocess.run([*rebalance, *options], check=True, capture_output=True)

    def start_server(self, index):
        server = self.servers[index]
        options = {
            "bind": HOST,
            "port": server.port,
            "cluster-enabled": "yes",
            "cluster-port": server.bus_port,
            "cluster-config-file": f"nodes-{server.port}.conf",
            "cluster-node-timeout": 5000,
            "cluster-allow-replica-migration": "no",
            "dbfilename": f"dump-{server.port}.rdb",
            "save": "",
            "repl-diskless-sync-delay": 0,
        }
        flags = [word for name, value in options.items() for word in (f"--{name}", value)]
        self.processes.spawn(f"redis-{server.port}", "redis-server", *flags, core=SERVER_CORE)
        wait_for("redis-server", lambda: "PONG" in server.command("PING"))

    def start_exporter(self, index):
        server, target = self.servers[index], self.targets[index]
        flags = [f"-redis.addr=redis://{server.address}", f"-web.listen-address={target}"]
        self.processes.spawn(f"exporter-{server.port}", "prometheus-redis-exporter", *flags, core=CLIENT_CORE)

    def kill_server(self, index):
        """Its exporter stays, and reports `redis_up 0`. A replica takes over after about 6 s."""
        self.processes.kill(f"redis-{self.servers[index].port}")

    def kill_exporter(self, index):
        self.processes.kill(f"exporter-{self.servers[index].port}")

    def _launch(self, count):
        """Start empty servers, and return those that are to be primaries."""
        if count % self.replication:
            raise ValueError(f"{count} servers do not make whole shards of {self.replication}")
        first = len(self.servers)
        self.servers += [Server() for _ in range(count)]
        for index in range(first, first + count):
            self.start_exporter(index)
            self.start_server(index)
        return self.servers[first : first + count // self.replication]

    def _join(self, newcomers, primaries):
        for server in newcomers:
            for other in self.servers[: self.servers.index(server)]:
                server.command(f"CLUSTER MEET {HOST} {other.port} {other.bus_port}")
        replicas = newcomers[len(primaries) :]
        for index, replica in enumerate(replicas):
            order = (
                f"CLUSTER REPLICATE {primaries[index % len(primaries)].command('CLUSTER MYID').split()[1]}"
            )
            wait_for("a replica to meet its primary", lambda r=replica, o=order: r.command(o).startswith("+"))
        wait_for("replicas to copy", lambda: all("link_status:up" in r.command("INFO") for r in replicas))
        wait_for("the servers to agree", lambda: all(map(self._knows_everyone, self.servers)))
        wait_for("the exporters", lambda: all(http_get(f"http://{target}/health") for target in self.targets))

    def _knows_everyone(self, server):
        replicas = len(self.servers) - len(self.servers) // self.replication
        nodes = server.command("CLUSTER NODES")
        settled = nodes.count("slave") == replicas and nodes.count(" connected") == len(self.servers)
        return settled and "handshake" not in nodes and "state:ok" in server.command("CLUSTER INFO")
