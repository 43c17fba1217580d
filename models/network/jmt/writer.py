"""A network as a .jsimg file, in the syntax of JMT 1.2.1."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..distributions import Distribution
from ..schema import SHARING, Behaviour, Bounds, Measure, Node, Region
from ..topology import Fault, Topology
from . import names
from .times import parameters_of

_STRATEGIES, _RANDOM = "jmt.engine.NetStrategies", "jmt.engine.random"
_ENTRY = f"{_RANDOM}.EmpiricalEntry"
_JAVA_TYPES = {str: "String", int: "Integer", float: "Double", bool: "Boolean"}
_TITLES = {"probabilities": "Probabilities", "shortest-queue": "Join the Shortest Queue (JSQ)"}
_SCHEMA = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}


def _java_name(table: Mapping[str, str], word: str) -> str:
    return next(name for name, ours in table.items() if ours == word)


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _element(tag: str, children: Iterable[Element] = (), **attributes: Any) -> Element:
    element = Element(tag, {key: _text(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def _object(path: str, name: str, *children: Element) -> Element:
    return _element("subParameter", children, classPath=path, name=name)


def _array(path: str, name: str, children: Iterable[Element]) -> Element:
    return _element("subParameter", children, array=True, classPath=path, name=name)


def _value(name: str, value: Any, path: str = "") -> Element:
    element = _object(path or f"java.lang.{_JAVA_TYPES[type(value)]}", name)
    SubElement(element, "value").text = _text(value)
    return element


def _section(name: str, *parameters: Element) -> Element:
    for parameter in parameters:
        parameter.tag = "parameter"
    return _element("section", parameters, className=name)


def _entry(name: str, key: str, choice: Any, chance: float) -> Element:
    return _object(_ENTRY, name, _value(key, str(choice)), _value("probability", float(chance)))


def _distribution(time: Distribution) -> list[Element]:
    name, (_, title, holder, keys) = next(
        item for item in names.DISTRIBUTIONS.items() if item[1][0] == time.distribution
    )
    values = []
    for key, value in zip(keys.split(), parameters_of(time), strict=True):
        if isinstance(value, tuple):
            rows = [
                _array("java.lang.Double", "vector", [_value("entry", float(v)) for v in row])
                for row in value
            ]
            values.append(_array("java.lang.Object", key, rows))
        else:
            values.append(
                _value(key, value, "java.lang.Long")
                if key == "r" and name == "Erlang"
                else _value(key, float(value))
            )
    return [_object(f"{_RANDOM}.{name}", title), _object(f"{_RANDOM}.{holder}", "distrPar", *values)]


def _strategy(package: str, name: str, *children: Element, title: str = "") -> Element:
    return _object(f"{_STRATEGIES}.{package}Strategies.{name}", title or name, *children)


def _service(behaviour: Behaviour) -> Element:
    if behaviour.service_by_load:
        path = f"{_STRATEGIES}.ServiceStrategies.LDParameter"
        ranges = []
        for part in behaviour.service_by_load:
            time = (
                part.service if part.service.expected else Distribution(distribution="deterministic", mean=0)
            )
            formula = _value("function", part.mean or repr(time.expected))
            ranges.append(
                _object(path, "LDParameter", _value("from", part.first), *_distribution(time), formula)
            )
        return _strategy("Service", "LoadDependentStrategy", _array(path, "LDParameter", ranges))
    if behaviour.service and behaviour.service.expected:
        return _strategy("Service", "ServiceTimeStrategy", *_distribution(behaviour.service))
    return _strategy(
        "Service", "ZeroServiceTimeStrategy" if behaviour.service else "DisabledServiceTimeStrategy"
    )


def _class_counts(classes: list[str], counts: Mapping[str, int], key: str) -> list[Element]:
    return [
        _array("java.lang.String", "Classes", [_value("class", name) for name in classes]),
        _array("java.lang.String", "Numbers", [_value(key, str(counts.get(name, 0))) for name in classes]),
    ]


class _NodeWriter:
    def __init__(self, topology: Topology, name: str) -> None:
        self.topology, self.index, self.classes = topology, topology.index[name], topology.class_names
        self.place = topology.places[self.index]
        self.node: Node = self.place.node
        targets = (target for b in self.place.behaviours for target in (b.branches or b.to or ()))
        self.links = list(dict.fromkeys(targets))

    def _lack(self, feature: str) -> Fault:
        return self.place.fault(f"a .jsimg file cannot hold {feature}")

    def _by_class(self, path: str, name: str, write: Callable[[int], Element]) -> Element:
        array = _array(path, name, [])
        for job_class, class_name in enumerate(self.classes):
            SubElement(array, "refClass").text = class_name
            array.append(write(job_class))
        return array

    def _strategies(self, name: str, write: Callable[[Behaviour], Element]) -> Element:
        return self._by_class(f"{_STRATEGIES}.{name}", name, lambda c: write(self.place.behaviours[c]))

    def _values(self, array: str, name: str, read: Callable[[Behaviour], Any]) -> Element:
        values = [_value(name, read(behaviour)) for behaviour in self.place.behaviours]
        return self._by_class(values[0].attrib["classPath"], array, values.__getitem__)

    def sections(self) -> list[Element]:
        kind = self.node.type
        if kind == "sink":
            return [_section("JobSink")]
        return [
            self._input(),
            self._service(),
            self._fork() if kind in ("fork", "scaler") else self._router(),
        ]

    def _input(self) -> Element:
        match self.node.type:
            case "source":
                arrivals = self._by_class(f"{_STRATEGIES}.ServiceStrategy", "ServiceStrategy", self._arrivals)
                return _section("RandomSource", arrivals)
            case "join" | "scaler":
                return _section("Join", self._strategies("JoinStrategy", self._join))
            case "semaphore":
                return _section("Semaphore", self._strategies("SemaphoreStrategy", _semaphore))
        return _section(
            "Queue",
            _value("size", self.node.capacity or -1),
            self._values(
                "dropStrategies", "dropStrategy", lambda b: _java_name(names.WHEN_FULL, b.when_full)
            ),
            _strategy("QueueGet", "FCFSstrategy"),
            self._strategies("QueuePutStrategy", self._put),
        )

    def _arrivals(self, job_class: int) -> Element:
        spec = self.topology.classes[job_class]
        if spec.arrival_rate and self.topology.source_of(job_class) == self.index:
            return _service(Behaviour(service=spec.gaps()))
        return _value("ServiceTimeStrategy", "null", f"{_STRATEGIES}.ServiceStrategies.ServiceTimeStrategy")

    def _discipline(self, behaviour: Behaviour) -> str:
        """A class that never comes takes the discipline of those that do."""
        found = self.topology.disciplines(self.index)
        return behaviour.discipline if behaviour.discipline in found else min(found)

    def _put(self, behaviour: Behaviour) -> Element:
        discipline = self._discipline(behaviour)
        name = _java_name(names.DISCIPLINES, "fcfs" if discipline in SHARING else discipline)
        can_rank = self.node.type in ("queue", "fork") and discipline not in (*SHARING, "lcfs-pr")
        ranks = (
            can_rank and self.node.priorities and len({spec.priority for spec in self.topology.classes}) > 1
        )
        return _strategy("QueuePut", name + "Priority" * ranks)

    def _join(self, behaviour: Behaviour) -> Element:
        if behaviour.guard is not None:
            return _strategy(
                "Join", "GuardJoin", *_class_counts(self.classes, behaviour.guard, "required"), title="Guard"
            )
        name, title = ("PartialJoin", "Quorum") if behaviour.quorum else ("NormalJoin", "Standard Join")
        return _strategy("Join", name, _value("numRequired", behaviour.quorum or -1), title=title)

    def _service(self) -> Element:
        if self.node.type == "switch":
            return _section("ClassSwitch", self._by_class("java.lang.Object", "matrix", self._switch_row))
        if self.node.type not in ("queue", "delay"):
            return _section("ServiceTunnel")
        if self.node.speeds:
            raise self._lack("`speeds`")
        times, found = self._strategies("ServiceStrategy", _service), self.topology.disciplines(self.index)
        if self.node.type == "delay":
            return _section("Delay", times)
        common = (
            _value("maxJobs", self.node.servers),
            self._values("numberOfVisits", "numberOfVisits", lambda _: 1),
            times,
        )
        if not found <= set(SHARING):
            return _section("PreemptiveServer" if "lcfs-pr" in found else "Server", *common)
        share = _java_name(names.SHARES, min(found))
        shares = self._strategies("PSStrategy", lambda _: _strategy("PS", share))
        return _section(
            "PSServer",
            *common,
            shares,
            self._values("serviceWeights", "serviceWeight", lambda b: float(b.weight)),
        )

    def _switch_row(self, old: int) -> Element:
        chances = self.topology.switches((self.index, old))
        return self._by_class(
            "java.lang.Float", "row", lambda new: _value("cell", chances.get(new, 0.0), "java.lang.Float")
        )

    def _router(self) -> Element:
        return _section("Router", self._strategies("RoutingStrategy", self._routing))

    def _routing(self, behaviour: Behaviour) -> Element:
        weights, rule, entries = behaviour.links(), behaviour.rule, []
        if not any(weights.values()):
            return _strategy("Routing", "DisabledRoutingStrategy", title="Disabled")
        if len(weights) < len(self.links) and not behaviour.has_weights:
            if rule not in ("random", "round-robin") and len(weights) > 1:
                raise self._lack(
                    f"{rule} routing over only some of a node's links: give it a router of its own"
                )
            rule = "weighted-round-robin" if rule == "round-robin" else "probabilities"
        if rule == "probabilities":
            total = sum(weights.values())
            rows = [
                _entry("EmpiricalEntry", "stationName", to, weights.get(to, 0) / total) for to in self.links
            ]
            entries = [_array(_ENTRY, "EmpiricalEntryArray", rows)]
        elif rule == "weighted-round-robin":
            path = f"{_STRATEGIES}.RoutingStrategies.WeightEntry"
            rows = [
                _object(
                    path, "WeightEntry", _value("stationName", to), _value("weight", int(weights.get(to, 0)))
                )
                for to in self.links
            ]
            entries = [_array(path, "WeightEntryArray", rows)]
        title = _TITLES.get(rule, rule.replace("-", " ").title())
        return _strategy("Routing", _java_name(names.ROUTING, rule), *entries, title=title)

    def _fork(self) -> Element:
        return _section(
            "Fork",
            _value("jobsPerLink", 1),
            _value("block", self.node.max_jobs or -1),
            _value("isSimplifiedFork", False),
            self._by_class(f"{_STRATEGIES}.ForkStrategy", "ForkStrategy", self._fork_strategy),
        )

    def _fork_strategy(self, job_class: int) -> Element:
        behaviour = self.place.behaviours[job_class]
        branches = behaviour.fork_branches()
        if behaviour.subset:
            if len(branches) < len(self.links) or behaviour.tasks not in (None, {1: 1}):
                raise self._lack("`subset` with several tasks a link, or over only some of a fork's links")
            sizes = [n for n in range(len(branches) + 1) if n or behaviour.subset.get(0)]
            rows = [
                _entry("outUnitProbability", "Number of Branches", n, behaviour.subset.get(n, 0))
                for n in sizes
            ]
            return _strategy(
                "Fork", "CombFork", _array(_ENTRY, "EmpiricalEntry", rows), title="Random Subset"
            )
        if any(branch.task_classes is not None for branch in branches.values()):
            return self._switching_fork(job_class)
        path, rows = f"{_STRATEGIES}.ForkStrategies.OutPath", []
        for link in self.links:
            chance, counts = (
                (branches[link].probability, branches[link].tasks) if link in branches else (0.0, None)
            )
            tasks = [_entry("EmpiricalEntry", "numbers", *item) for item in (counts or {1: 1.0}).items()]
            choice = _entry("outUnitProbability", "stationName", link, chance)
            rows.append(_object(path, "OutPathEntry", choice, _array(_ENTRY, "JobsPerLinkDis", tasks)))
        return _strategy(
            "Fork",
            "ProbabilitiesFork",
            _array(path, "EmpiricalEntryArray", rows),
            title="Branch Probabilities",
        )

    def _switching_fork(self, job_class: int) -> Element:
        branches = self.place.behaviours[job_class].fork_branches()
        path, rows = f"{_STRATEGIES}.ForkStrategies.ClassJobNum", []
        for link in self.links:
            tasks = self.topology.tasks_of(branches[link], job_class) if link in branches else {}
            if tasks and (
                branches[link].probability < 1 or any(len(counts) > 1 for counts in tasks.values())
            ):
                raise self._lack("`task_classes` together with probabilities")
            mix = {self.classes[task_class]: max(counts) for task_class, counts in tasks.items()}
            rows.append(
                _object(
                    path,
                    "OutPathEntry",
                    _value("stationName", link),
                    *_class_counts(self.classes, mix, "numberOfJobs"),
                )
            )
        array = _array(path, "ClassJobNumArray", rows)
        return _strategy("Fork", "MultiBranchClassSwitchFork", array, title="Multi-Branch Class Switch")


def _semaphore(behaviour: Behaviour) -> Element:
    threshold = _value("threshold", behaviour.threshold or 1)
    return _strategy("Semaphore", "NormalSemaphore", threshold, title="Standard Semaphore")


def _classes(topology: Topology) -> Iterator[Element]:
    chains = {job_class: chain for chain in topology.chains for job_class in chain.classes}
    for index, (name, spec) in enumerate(zip(topology.class_names, topology.classes, strict=True)):
        chain = chains[index]
        if chain.population is not None:
            reference = spec.reference or next(
                filter(None, (topology.classes[c].reference for c in chain.classes))
            )
            kind = {"type": "closed", "customers": spec.population or 0, "referenceSource": reference}
        else:
            maker = "ClassSwitch" if len(chain.classes) > 1 else "Fork"
            source = topology.places[topology.source_of(index)].name if spec.is_open else maker
            kind = {"type": "open", "referenceSource": source}
        yield _element("userClass", name=name, priority=spec.priority, **kind)


def _region(name: str, region: Region, classes: list[str]) -> Element:
    def bound(table: Mapping[str, tuple[str, str]], tag: str, terms: Bounds, **owner: str) -> Element:
        key, attribute = table[tag]
        value = region.drops(owner["jobClass"]) if key == "when_full" else getattr(terms, key)
        if isinstance(value, float) and not (value.is_integer() and value < 2**31):
            raise Fault(
                ("regions", name), "a .jsimg file holds memory as whole numbers below 2^31: use a larger unit"
            )
        return _element(
            tag,
            (),
            **owner,
            **{attribute: -1 if value is None else int(value) if isinstance(value, float) else value},
        )

    parts = [_element("regionNode", nodeName=node) for node in region.nodes]
    parts += [bound(names.REGION_BOUNDS, tag, region) for tag in names.REGION_BOUNDS]
    parts += [
        bound(names.REGION_TERMS, tag, region.terms(c), jobClass=c)
        for tag in names.REGION_TERMS
        for c in classes
    ]
    groups = region.groups.items()
    parts += [
        bound(names.GROUP_BOUNDS, tag, group, jobGroup=g) for tag in names.GROUP_BOUNDS for g, group in groups
    ]
    members = [_element("groupClass", jobClass=c, jobGroup=g) for g, group in groups for c in group.classes]
    return _element(
        "blockingRegion",
        parts + [_element("groupClassList", members)] * bool(members),
        name=name,
        type="default",
    )


def _preload(topology: Topology) -> list[Element]:
    stations: dict[str, list[Element]] = {}
    for name, spec in zip(topology.class_names, topology.classes, strict=True):
        for node, count in spec.placing().items():
            if count:
                stations.setdefault(node, []).append(
                    _element("classPopulation", population=count, refClass=name)
                )
    listed = [_element("stationPopulations", jobs, stationName=node) for node, jobs in stations.items()]
    return [_element("preload", listed)] if listed else []


def _measure(measure: Measure, regions: list[str]) -> Element:
    return _element(
        "measure",
        alpha=0.01,
        name="_".join(filter(None, (measure.node, measure.job_class, measure.type))),
        nodeType="region" if measure.node in regions else "station" if measure.node else "",
        precision=0.03,
        referenceNode=measure.node,
        referenceUserClass=measure.job_class,
        type="Residence Time" if measure.type == "Residence time" else measure.type,
        verbose=False,
    )


def format_jsimg(topology: Topology, measures: Iterable[Measure], name: str) -> str:
    """Raises Fault for what JMT cannot express."""
    writers = {node: _NodeWriter(topology, node) for node in topology.index}
    parts = [
        *_classes(topology),
        *(_element("node", writer.sections(), name=node) for node, writer in writers.items()),
        *(_measure(measure, topology.region_names) for measure in measures),
        *(
            _element("connection", source=node, target=to)
            for node, writer in writers.items()
            for to in writer.links
        ),
        *(
            _region(*item, topology.class_names)
            for item in zip(topology.region_names, topology.regions, strict=True)
        ),
        *_preload(topology),
    ]
    location = "xsi:noNamespaceSchemaLocation"
    sim = _element(
        "sim", parts, name=name, maxSamples=1000000, polling=1.0, **{location: "SIMmodeldefinition.xsd"}
    )
    archive = _element("archive", [sim], name=name, timestamp="", **_SCHEMA, **{location: "Archive.xsd"})
    indent(archive)
    text = tostring(archive, encoding="unicode")
    if re.search(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", text):
        raise Fault("nodes", "a name holds a control character, which XML cannot")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
