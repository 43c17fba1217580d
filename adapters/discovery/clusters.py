"""This module finds every cluster in a source, and gives each a name and a selector."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...models.errors import GridcastError
from ..series.selectors import Labels, Matcher, Selector
from ..sources.base import Source, Span, ignore_warning
from ..systems.catalog import detect
from ..systems.profile import Profile
from .grouping import Group, group_servers
from .identity import Identity
from .inventory import Inventory, Scope, Server
from .links import Directory
from .naming import name_of, unused_name
from .selecting import selector_for
from .survey import UP, Survey
from .targets import first_label

_GONE_SCRAPES = 20
_GONE_SECONDS = 90.0
_LATER_LOOKS = 6 * 3600.0  # of history: asking which metrics weeks of it have is too costly for every cycle
_LOOKS_BACK = (600.0, 2 * 3600.0, 12 * 3600.0, 2 * 86400.0)  # and the start of the window


@dataclass(frozen=True)
class FoundCluster:
    name: str
    system: str
    selector: Selector
    targets: tuple[Labels, ...] = ()
    identity: Identity | None = None
    problem: GridcastError | str | None = None
    """Why it cannot be advised. An error stands for a whole system whose servers could not be listed."""
    is_gone: bool = False
    """None of its servers has been heard from lately."""
    doubt: GridcastError | None = None
    """A query for what its servers say has failed, so it may be grouped wrongly."""


class _Sighting(NamedTuple):
    """A cluster that shared its labels with others."""

    time: float
    name: str
    servers: frozenset[tuple[Scope, str]]
    targets: tuple[Labels, ...]


@dataclass
class _Memory:
    has_looked: bool = False
    sightings: dict[str, dict[frozenset[tuple[Scope, str]], _Sighting]] = field(default_factory=dict)
    """By system."""


class ClusterFinder:
    """It remembers clusters that have gone, since a neighbour's selector must not take their history."""

    def __init__(self, source: Source, selector: Selector, profiles: Sequence[Profile]) -> None:
        self._source, self._selector, self._profiles = source, selector, profiles
        self.memory = _Memory()

    def find(self, span: Span, silence: float = 0.0) -> list[FoundCluster]:
        """Those with series at the end of the span, or in the `silence` before it. Raises SourceError."""
        source, selector, profiles = self._source, self._selector, self._profiles
        recent = (max(span[0], span[1] - _LATER_LOOKS), span[1]) if self.memory.has_looked else span
        names = source.names(selector, *recent)
        self.memory.has_looked = source.is_live
        found: list[FoundCluster] = []
        for profile in profiles if len(profiles) == 1 else detect(profiles, names):
            try:
                found += self._clusters_of(Survey(source, selector, [profile], recent), span, silence)
            except GridcastError as error:
                found.append(FoundCluster(profile.name, profile.name, selector, problem=error))
        return sorted(_with_distinct_names(found), key=lambda cluster: cluster.name)

    def _clusters_of(self, survey: Survey, span: Span, silence: float) -> Iterator[FoundCluster]:
        survey.look(span)
        if not survey.last_sample:
            return
        profile, end = survey.profile, survey.last_sample
        patience = max(_GONE_SECONDS, _GONE_SCRAPES * survey.interval)
        inventory = Inventory(survey, (max(span[0], end - max(patience, silence)), end))
        groups = _named_groups(inventory, profile)
        sightings = self._remember(survey, groups, (span[0], end))
        by_scope: dict[frozenset[tuple[str, str]], set[Server]] = {}
        for server in inventory.servers:
            by_scope.setdefault(frozenset(server.scope), set()).add(server)
        for name, group in groups:
            present = _keys(server for server in group.servers if server.is_current) or _keys(group.servers)
            neighbours = [one for one in sightings if one.name != name and not one.servers & present]
            departed = {key for one in neighbours for key in one.servers}
            own = [server for server in group.servers if (server.scope, server.name) not in departed]
            # A selector names its scope, so only the servers within that need telling apart.
            scope = frozenset.intersection(*(frozenset(server.scope) for server in group.servers))
            near = {server for wider, servers in by_scope.items() if scope <= wider for server in servers}
            others = [
                *_targets(near - set(own)),
                *(t for n in neighbours for t in n.targets),
            ]
            targets = _targets(own)
            yield FoundCluster(
                name,
                profile.name,
                selector_for(own, targets, others, self._selector, profile),
                targets,
                Identity.of(profile, targets),
                _mixture(group) if group.is_mixed else None,
                is_gone=end < span[1] - patience,
                doubt=inventory.failure,
            )

    def _remember(self, survey: Survey, groups: list[tuple[str, Group]], span: Span) -> list[_Sighting]:
        """The first look at a system also samples its past, unless pods name every cluster."""
        (start, end), profile, brief = span, survey.profile, 4 * survey.interval
        by_time = {end: groups}
        if profile.name not in self.memory.sightings and not all(group.servers[0].pod for _, group in groups):
            for time in (start + brief, *(end - back for back in _LOOKS_BACK)):
                if start < time < end:
                    by_time[time] = _named_groups(Inventory(survey, (time - brief, time)), profile)
        known = {
            key: one for key, one in self.memory.sightings.get(profile.name, {}).items() if one.time > start
        }
        for time in sorted(by_time):
            for name, group in by_time[time]:
                if group.is_part and any(server.speaks for server in group.servers):
                    known[_keys(group.servers)] = _Sighting(
                        time, name, _keys(group.servers), _targets(group.servers)
                    )
        self.memory.sightings[profile.name] = known
        return list(known.values())


def _named_groups(inventory: Inventory, profile: Profile) -> list[tuple[str, Group]]:
    directory, named = Directory(inventory.servers), []
    monitored = {directory.find(scope, address): name for scope, address, name in inventory.cluster_names()}
    for group in group_servers(inventory.servers, lambda one: bool(first_label(one.labels, profile.cluster))):
        told = min((monitored[server] for server in group.servers if server in monitored), default="")
        named.append((name_of(group, told) or profile.name, group))
    return named


def _keys(servers: Iterable[Server]) -> frozenset[tuple[Scope, str]]:
    return frozenset((server.scope, server.name) for server in servers)


def _targets(servers: Iterable[Server]) -> tuple[Labels, ...]:
    return tuple(labels for server in servers for labels in server.targets)


def is_still_scraped(source: Source, cluster: FoundCluster, now: float) -> bool:
    """Whether Prometheus still tries any of its targets."""
    instances = Matcher.any_of("instance", (labels.get("instance", "") for labels in cluster.targets))
    scrapes = UP & cluster.selector & Selector((instances,))
    return bool(source.samples(scrapes, now - _GONE_SECONDS, now, ignore_warning))


def _mixture(group: Group) -> str:
    return (
        f"these {len(group.servers)} servers say that they are several clusters, but nothing tells which "
        "belongs to which: give each cluster's targets a `cluster` label in Prometheus"
    )


def _with_distinct_names(found: list[FoundCluster]) -> Iterator[FoundCluster]:
    systems = Counter(name for name, _ in {(cluster.name, cluster.system) for cluster in found})
    taken: set[str] = set()
    for cluster in found:
        name = f"{cluster.name}/{cluster.system}" if systems[cluster.name] > 1 else cluster.name
        taken.add(name := unused_name(name, taken))
        yield replace(cluster, name=name)
