"""This module looks for a large fleet's clusters in a process of its own, which ends with the look.

Such a look takes seconds and hundreds of megabytes. In the daemon, it would hold up every scrape meanwhile.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import closing, suppress

import numpy as np

from ...adapters.discovery.clusters import ClusterFinder, FoundCluster
from ...adapters.discovery.survey import UP
from ...adapters.observing.feed import Feed
from ...adapters.observing.sharing.meter import METER
from ...adapters.series.probes import Probe
from ...adapters.series.selectors import Selector
from ...adapters.sources.base import QueryError, Source, ignore_warning
from ...models.errors import GridcastError
from ..config.monitored import Discovery

_PROGRAM = f"from {__name__} import main; main()"
_PATIENCE = 900.0
_NICENESS = 5
_MANY_TARGETS = 2000  # for which a look takes about a second
_LATELY = 300.0


def is_worth_a_process(source: Source, selector: Selector, known: Sequence[FoundCluster]) -> bool:
    """Until some clusters are known, every target that is scraped may be a server. Raises SourceError."""
    targets = sum(len(cluster.targets) for cluster in known)
    if not known:
        edges = source.now() - np.array([_LATELY, 0.0])
        with suppress(QueryError):
            rows = source.aggregate(Probe("count", UP & selector), (), edges, 1.0, ignore_warning) or []
            targets = sum(counts[0] for _, counts in rows)
    return targets >= _MANY_TARGETS


def look_apart(discovery: Discovery, finder: ClusterFinder) -> list[FoundCluster]:
    """As `finder.find` does for the present. Raises GridcastError."""
    question = pickle.dumps((discovery.source, discovery.system, finder.memory, METER.limits))
    try:
        command = [sys.executable, "-P", "-c", _PROGRAM]
        done = subprocess.run(command, input=question, stdout=subprocess.PIPE, timeout=_PATIENCE, check=True)
    except (OSError, subprocess.SubprocessError) as error:
        raise GridcastError(f"the process that looks for clusters failed ({type(error).__name__})") from None
    found: list[FoundCluster] | GridcastError
    found, finder.memory, served = pickle.loads(done.stdout)
    METER.add(served)
    if isinstance(found, GridcastError):
        raise found
    return list(found)


def main() -> None:
    os.nice(_NICENESS)
    config, system, memory, METER.limits = pickle.load(sys.stdin.buffer)
    found: list[FoundCluster] | GridcastError
    try:
        with closing(Feed(config, system, None)) as whole:
            finder = ClusterFinder(whole.source, Selector.parse(config.selector), whole.profiles)
            finder.memory = memory
            found = finder.find(whole.span(None))
    except GridcastError as error:
        found = error
    pickle.dump((found, memory, METER.take()), sys.stdout.buffer)
