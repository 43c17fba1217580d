"""A batch cluster over time: its load from the job log, and its nodes from monitoring where there is any."""

from pathlib import Path

import numpy as np

from ..display import show_duration
from ..errors import NotEnoughEvidence
from ..model import Evidence
from ..observations import Flags, Floats, History, Observations
from ..units import parse_count
from .inputs import load_platform
from .period import Period, period_of

_WEEK = 7 * 86400.0
_LONGEST_QUIET = 2 * 3600.0
_TOO_MANY_DOWN = 0.1
_LENGTHS_NEEDED = 3


def monitored(seen: Observations, name: str) -> Floats:
    """Every exporter reports the whole cluster, so several are not added up."""
    series: Floats = np.fmax.reduce(seen.signal(name), axis=0, initial=np.nan)
    return series


def nodes_by_window(evidence: Evidence, period: Period | None) -> Floats:
    """What the user said, else monitoring, else the model file, else the log."""
    seen = evidence.observations
    pinned = next(filter(None, map(evidence.pinned.get, ("servers", "nodes", "platform.nodes"))), None)
    counted = np.round(monitored(seen, "nodes"))
    if not pinned and (counted >= 1).any():
        return np.where(counted >= 1, counted, np.nan)
    platform = evidence.pinned.get("platform", evidence.assumed.get("platform"))
    if not (given := pinned or evidence.assumed.get("servers")) and platform:
        given = (
            platform.get("nodes")
            if isinstance(platform, dict)
            else len(load_platform(Path(platform)).compute)
        )
    return np.full(
        len(seen.ends), parse_count(given) if given else period.nodes_seen if period else np.nan, float
    )


def history_of(evidence: Evidence) -> History:
    seen = evidence.observations
    try:
        period = period_of(evidence)
    except NotEnoughEvidence:
        return History(
            seen.starts,
            seen.ends,
            np.full(len(seen.ends), np.nan),
            {"servers": nodes_by_window(evidence, None)},
            {},
        )
    nodes, jobs, first = nodes_by_window(evidence, period), period.sample.recorded(), period.sample.carried
    submit = period.start + jobs.submit[first:]
    # The sample holds the daily peaks itself, so its load is a week's mean, and not that of the moment.
    length = min(period.end - period.start, _WEEK)
    until = np.clip(seen.ends, period.start + length, period.end)
    first_job, last_job = (
        np.searchsorted(submit, until - length),
        np.searchsorted(submit, until, side="right"),
    )
    work = np.concatenate([[0.0], np.cumsum((jobs.seconds * jobs.size)[first:] / period.sample.slots)])
    quiet = max(_LONGEST_QUIET, float(np.diff(submit).max()))
    is_covered = (seen.ends > period.start) & (seen.starts < period.end + quiet)
    load = np.where(is_covered, (work[last_job] - work[first_job]) / length, np.nan)
    return History(seen.starts, seen.ends, load, {"servers": nodes}, {}, doubts=_doubts(seen, period, nodes))


def _doubts(seen: Observations, period: Period, nodes: Floats) -> dict[str, Flags]:
    jobs = period.sample.recorded()
    typical = float(np.average(jobs.seconds, weights=jobs.seconds * jobs.size))
    covered = period.end - period.start
    too_short = f"{show_duration(covered)} of log is short beside jobs of {show_duration(typical)}"
    return {
        "the source's answer may be incomplete": seen.partial,
        "the number of nodes is unknown": np.isnan(nodes),
        "over a tenth of the nodes are out of service": monitored(seen, "nodes_down")
        > _TOO_MANY_DOWN * nodes,
        too_short: np.full(len(nodes), covered < _LENGTHS_NEEDED * typical),
    }
