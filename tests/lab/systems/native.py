"""The systems that come from Debian."""

from ..etcd import EtcdCluster
from ..redis import PROGRAMS, RedisCluster
from ..series import Series
from .base import System


class Redis(System):
    name = "redis"
    programs = PROGRAMS
    useless = (
        r"go_|promhttp_|scrape_s|process_(max|open|virtual)|redis_(allocator|aof|defrag|exporter_(last_)?scrape_[cd]"
        r"|latency_percentiles|commands_(failed|rejected)|cluster_stats|tracking|rdb_(last|current)|module|pubsub)"
    )

    def __init__(self, processes, setup, servers, replication):
        cluster = RedisCluster(processes, servers, replication)
        self.targets, self.load = cluster.targets, cluster.load(setup["keys"], setup["value_bytes"])

    @staticmethod
    def version(series):
        return series.select("redis_instance_info")[0]["metric"]["redis_version"]

    @staticmethod
    def cpu_cores(server):
        return server.rate("redis_cpu_(sys|user)_seconds_total")

    @staticmethod
    def memory_bytes(server):
        return server.mean("redis_memory_used_bytes")

    @staticmethod
    def latency(series):
        names = "|".join(
            one["metric"]["instance"] for one in series.select("redis_instance_info", role="master")
        )
        primaries = Series(series.select("redis_commands_.*", instance=names, cmd="get|set"))
        return primaries.rate("redis_commands_duration_seconds_total") / primaries.rate(
            "redis_commands_total"
        )


class Etcd(System):
    name = "etcd"
    programs = ("etcd",)
    useless = r"go_|promhttp_|etcd_grpc_proxy_|etcd_debugging_|etcd_snap_|grpc_server_msg_"

    def __init__(self, processes, setup, servers, replication):
        if replication != servers:
            raise ValueError("every etcd member holds a copy, so replication must equal servers")
        cluster = EtcdCluster(processes, servers)
        self.targets, self.load = cluster.targets, cluster.load(setup["keys"], setup["value_bytes"])

    @staticmethod
    def version(series):
        return series.select("etcd_server_version")[0]["metric"]["server_version"]

    @staticmethod
    def latency(series):
        calls = Series(series.select("grpc_server_handling_seconds_.*", grpc_method="Put|Range"))
        return calls.rate(".*_sum") / calls.rate(".*_count")
