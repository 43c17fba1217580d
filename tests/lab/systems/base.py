"""What the recorder needs from a system."""

from types import MappingProxyType


class System:
    """Subclasses start a filled cluster in `__init__(processes, setup, servers, replication)`.

    They set `name`, `programs`, `targets`, `load` and `useless` (a pattern of the series to leave out of
    recordings), and give `version(series)` and `latency(series)`: the system's own mean for a read or write.
    One that `changes_replication` has `replicate(degree)`, which saves starting another cluster.
    """

    changes_replication = False
    paused = MappingProxyType({"rate": 0})

    @staticmethod
    def facts(setup):
        """What follows from the setup, and is needed to compare a prediction with the clients' figures."""
        return {}

    @staticmethod
    def client_figures(seen):
        return {"rate": seen["requests"] / seen["seconds"], "write_share": seen["writes"] / seen["requests"]}

    @staticmethod
    def cpu_cores(server):
        return server.rate("process_cpu_seconds_total")

    @staticmethod
    def memory_bytes(server):
        return server.mean("process_resident_memory_bytes")
