"""Embedded, transactional Infinispan. The clients are threads inside the members."""

from types import MappingProxyType

from ..load import Load, merge
from ..processes import HOST, free_port
from ..series import Series
from .base import System
from .jvm import PROGRAMS, Java, lab_properties

NAMING = {
    "long-names": {"names_as_tags": "false", "legacy": "true"},
    "names-as-tags": {"names_as_tags": "true", "legacy": "true"},
    "new": {"names_as_tags": "true", "legacy": "false"},
}


class Members:
    """One load made of every member's clients. An `admission_limit` of None is no limit."""

    def __init__(self):
        self.loads = []

    def set(self, **settings):
        for load in self.loads:
            load.send(**{name: value or 0 for name, value in settings.items()})
        return merge([load.receive() for load in self.loads])


class Infinispan(System):
    name = "infinispan"
    programs = PROGRAMS
    useless = r"scrape_s|(vendor_)?jgroups_(?!stats)|jvm_(buffer|classes|threads)|.*(xsite|cross_site)"
    changes_replication = True
    paused = MappingProxyType({"clients": 0, "drain": 1})

    def __init__(self, processes, setup, servers, replication):
        java, ports = Java(self.name), [free_port() for _ in range(servers)]
        self.targets, self.load = [], Members()
        shared = {
            **setup,
            **NAMING[setup["naming"]],
            "servers": servers,
            "members": ",".join(f"{HOST}[{port}]" for port in ports),
        }
        for index, port in enumerate(ports):
            own = {"index": index, "port": port, "metrics_port": free_port()}
            logging = {"java.util.logging.config.file": java.source / "logging.properties"}
            command = java.command("256m", lab_properties(shared | own) | logging)
            member = Load(
                processes, f"node{index}", *command, "Node", java.source / "infinispan.xml", core=None
            )
            self.load.loads.append(member)
            self.targets.append(f"{HOST}:{own['metrics_port']}")
            if index == 0:
                member.set()  # it has founded the cluster that the others join
        self.replicate(replication)

    def replicate(self, degree):
        self.load.set(replication=degree)
        self.load.set(preload=1)

    @staticmethod
    def facts(setup):
        return {"client_delay": 0}

    @staticmethod
    def version(series):
        return Java("infinispan").version("infinispan-core")

    @staticmethod
    def client_figures(seen):
        commits = seen["requests"]
        return {
            "throughput": commits / seen["seconds"],
            "abort_ratio": seen["aborts"] / (seen["aborts"] + commits),
            "operations": seen["operations"] / commits,
            "write_share": seen["writes"] / seen["operations"],
            "read_only_share": seen["read_only"] / commits,
        }

    @staticmethod
    def cpu_cores(server):
        return server.rate("base_cpu_processCpuTime|process_cpu_time_ns_total") / 1e9

    @staticmethod
    def memory_bytes(server):
        return server.mean("base_memory_usedHeap_bytes|jvm_memory_used_bytes", area="heap|")

    @staticmethod
    def latency(series):
        timers = Series(series.select(r".*statistics_(hit|store)_times_seconds_(sum|count)"))
        return timers.rate(".*_sum") / timers.rate(".*_count")
