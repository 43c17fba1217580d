"""This module tells the labels that name a server, a pod or a host from those of its Prometheus."""

import ipaddress
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..series.samples import Row
from ..series.selectors import Labels, Matcher, Selector
from ..systems.profile import Profile

POD_LABELS = ("exported_pod", "pod", "kubernetes_pod_name", "pod_name")
NAMESPACE_LABELS = ("exported_namespace", "namespace", "kubernetes_namespace")
NODE_LABELS = ("node", "kubernetes_node", "nodename")
CLUSTER_LABELS = ("cluster", "cluster_name", *NAMESPACE_LABELS, "job")
_REPLICA_LABELS = ("replica", "prometheus_replica", "__replica__", "prometheus", "receive_replica")
_USUAL_LABELS = frozenset(("instance", *POD_LABELS, *CLUSTER_LABELS, *_REPLICA_LABELS))
UNNAMED = "server"


def first_label(labels: Labels, names: Iterable[str]) -> str:
    for name in names:  # not a generator, since this runs for every series of a fleet
        if name in labels:
            return labels[name]
    return ""


def host_of(labels: Labels) -> str:
    """`instance` without its scheme, port and path."""
    address = labels.get("instance", "").rpartition("://")[2].partition("/")[0]
    return re.sub(r":\d+$", "", address).strip("[]")


def is_ip_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _job(labels: Labels) -> tuple[str, str]:
    return labels.get("job", ""), first_label(labels, NAMESPACE_LABELS)


@dataclass(frozen=True)
class Target:
    """One stream of scrapes of a server. Two Prometheus replicas make two."""

    server: str
    labels: Labels
    first_seen: float
    last_seen: float


class Targets:
    """Those seen so far. A server that is down has no series of its own to be known by."""

    def __init__(self, profile: Profile, selector: Selector) -> None:
        self.selector = selector
        self.labels = _USUAL_LABELS | {*profile.server, *profile.cluster}
        """Series that agree on these come from one target and are added up; others are never added."""
        self._naming = (*profile.server, "instance", *POD_LABELS)
        self._known: dict[frozenset[tuple[str, str]], Target] = {}
        self._excluded: set[frozenset[tuple[str, str]]] = set()

    def server_of(self, labels: Labels) -> str:
        return first_label(labels, self._naming) or UNNAMED

    def exclude(self, labels: Labels) -> None:
        """For good, since a target that is down no longer has the series that marked it."""
        self._excluded.add(key := frozenset(labels.items()))
        self._known.pop(key, None)

    def excluded(self) -> list[dict[str, str]]:
        return [dict(labels) for labels in self._excluded]

    def is_excluded(self, labels: Labels) -> bool:
        return frozenset(labels.items()) in self._excluded

    def see(self, labels: Labels, first: float, last: float) -> None:
        if (key := frozenset(labels.items())) in self._excluded:
            return
        if old := self._known.get(key):
            first, last = min(first, old.first_seen), max(last, old.last_seen)
        self._known[key] = Target(self.server_of(labels), labels, first, last)

    def forget_before(self, time: float) -> None:
        self._known = {key: target for key, target in self._known.items() if target.last_seen >= time}

    def all(self) -> list[Target]:
        return list(self._known.values())

    def own_scrapes(self, rows: Sequence[Row]) -> list[Row]:
        """Our servers' `up`, and that of targets which never answered in a job that holds nothing else."""
        known = {(_job(target.labels), target.server) for target in self.all()}
        jobs = {
            _job(target.labels) for target in self.all() if target.labels.get("instance") == target.server
        }
        is_known = [(_job(labels), self.server_of(labels)) in known for labels, _ in rows]
        for (labels, up), is_ours in zip(rows, is_known, strict=True):
            if not is_ours and (up > 0).any():
                jobs.discard(_job(labels))
        return [row for row, is_ours in zip(rows, is_known, strict=True) if is_ours or _job(row[0]) in jobs]

    def narrowed(self) -> Selector:
        """Keeps a query for a common name, such as `up`, to the jobs that have our servers."""
        jobs = {target.labels.get("job", "") for target in self._known.values()}
        if not jobs or "job" in self.selector.labels:
            return self.selector
        return self.selector & Selector((Matcher.any_of("job", jobs),))
