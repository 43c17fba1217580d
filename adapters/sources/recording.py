"""This module reads series from a file or a folder: recordings, exports, tables or a single scrape."""

from collections.abc import Callable, Collection, Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from ...models.core.observations import Floats
from ...models.errors import InputError
from ...models.files.text import MIB, decode_blocks, read_blocks
from ..series.exposition import parse_exposition
from ..series.probes import Probe
from ..series.samples import Row, Series
from ..series.selectors import NAME
from ..series.summaries import Groups
from ..systems.catalog import detect
from ..systems.profile import Profile
from .base import HeldSeries, Warn
from .saved.columns import profile_of_columns
from .saved.replies import is_json, parse_replies
from .saved.tables import is_table, parse_table

MAX_RECORDING_BYTES = 16 * 1024 * MIB
_NOT_HISTORY = (".md", ".yaml", ".yml", ".sh", ".png")
_NEARLY_ALL = 0.9


class Snapshot(HeldSeries):
    """One sample of each series. A counter's total stands for its rate, so ratios are lifetime means."""

    TIME = 4e9  # after any start time, so that no uptime is negative

    def __init__(self, name: str, series: Iterable[Series]) -> None:
        now, series = np.array([self.TIME]), list(series)
        # Straight from an exporter, a series has no `instance`, or one that means something else.
        own = {} if all("instance" in one.labels for one in series) else {"instance": Path(name).name}
        super().__init__(name, (Series.tidy({**one.labels, **own}, now, one.values[-1:]) for one in series))

    def aggregate(
        self, probe: Probe, by: Collection[str], edges: Floats, interval: float, warn: Warn
    ) -> list[Row]:
        found = self.samples(probe.selector, 0, self.TIME, warn)
        is_counted = probe.function in ("count", "coverage")
        values = np.array([np.ones(1) if is_counted else one.values for one in found])
        groups = Groups([one.labels for one in found], by)
        return groups.rows(groups.combine(probe.function, values))


class Sheets(HeldSeries):
    """Series from tables alone, whose columns may be named after signals and not after a system's metrics."""

    def profiles(self, given: list[Profile], is_chosen: bool) -> list[Profile]:
        """Those `given`, if one of them reads these columns. Else one that reads each column by its name."""
        names = frozenset(self._by_name)
        candidates = given if is_chosen else detect(given, names)
        if any(anchor.among(names) for profile in candidates for anchor in profile.anchors):
            return given
        profile = profile_of_columns(names, self.name, given[0] if is_chosen else None)
        if not all("instance" in one.labels for one in self._by_name[profile.anchors[0].name]):
            raise InputError(f"{self.name}: needs a column `server`, and a row for each server at each time")
        return [profile]


def read_recording(path: Path, wanted: Callable[[str], bool]) -> HeldSeries:
    """A file, or a folder of them. Keeps only the metrics whose names are wanted. Raises InputError."""
    parts: dict[frozenset[tuple[str, str]], list[Series]] = {}
    formats = set()
    for file in _files_in(path) if path.is_dir() else [path]:
        form, found = _read_file(file, wanted)
        formats.add(form)
        for one in found:
            parts.setdefault(frozenset(one.labels.items()), []).append(one)
    series = [_joined(parts.pop(key)) for key in list(parts)]
    if not any(np.isfinite(one.times).sum() > 1 for one in series):
        return Snapshot(str(path), series) if series else HeldSeries(str(path), [])
    for index, one in enumerate(series):
        if np.isnan(one.times).any():
            raise InputError(
                f"{path}: a sample of {one.labels[NAME]} has no timestamp; is the file cut short?"
            )
        series[index] = Series.tidy(one.labels, one.times, one.values)
    if "text" not in formats:
        series = _without_repeats(series)
    return (Sheets if formats == {"table"} else HeldSeries)(str(path), series)


def _files_in(folder: Path) -> list[Path]:
    """Hidden files, a spreadsheet's lock files and notes are passed over."""
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        if path.suffix.lower() not in _NOT_HISTORY and path.stem.lower() != "readme"
    ]
    if not files:
        raise InputError(f"{folder}: the folder holds no files of history")
    return files


def _read_file(path: Path, wanted: Callable[[str], bool]) -> tuple[str, Iterable[Series]]:
    """Its format, and its series."""
    blocks = decode_blocks(read_blocks(path, MAX_RECORDING_BYTES), str(path))
    text = chain([head := next(blocks, "")], blocks)
    if is_json(head):
        return "json", parse_replies(text, str(path), wanted)
    if is_table(path, head) and path.is_file():  # a table is opened again, which a pipe cannot be
        return "table", parse_table(path)
    return "text", parse_exposition(text, str(path), wanted)


def _joined(parts: list[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    times, values = zip(*((one.times, one.values) for one in parts), strict=True)
    return Series(parts[0].labels, np.concatenate(times), np.concatenate(values))


def _without_repeats(series: list[Series]) -> list[Series]:
    """A query whose step is shorter than the scrapes repeats each sample, which would read as bursts.

    A counter of CPU rises with every scrape, so it shows which of its target's samples are new.
    """
    rises: dict[str, Floats] = {}
    for one in series:
        name, target = one.labels[NAME], one.labels.get("instance", "")
        if "cpu" in name and name.endswith("_total") and one.times.size > 1:
            times = one.times[np.append(True, np.diff(one.values) != 0)]
            rises[target] = np.union1d(rises.get(target, times), times)
    kept = []
    for one in series:
        times = rises.get(one.labels.get("instance", ""), one.times)
        is_new = np.isin(one.times, times)
        gaps = np.diff(times)
        # Scrapes are regular, and the rises of a counter that is merely idle are not.
        is_repeated = is_new.mean() < _NEARLY_ALL if is_new.size and gaps.size else False
        if is_repeated and np.quantile(gaps, _NEARLY_ALL) <= 2 * gaps.min():
            is_new |= one.values == 0 if one.labels[NAME].endswith("up") else False  # a failed scrape
            one = Series(one.labels, one.times[is_new], one.values[is_new])
        kept.append(one)
    return kept
