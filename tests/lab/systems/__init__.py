"""The systems that a plan can name."""

from .cassandra import Cassandra
from .hazelcast import Hazelcast
from .infinispan import Infinispan
from .native import Etcd, Redis

SYSTEMS = {system.name: system for system in (Redis, Etcd, Infinispan, Hazelcast, Cassandra)}
