"""This module finds the hours of the recurring day and week that a forecast of the load alone would miss.

A nightly job makes few requests, at the time of the least load, and may still need the most CPU.
docs/explanation/request-classes.md gives the method.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ...models.core.history import History
from ...models.core.model import Model
from ...models.core.observations import Floats
from ...models.errors import InputError
from ...models.quantities.display import show_duration, show_number
from ...models.quantities.units import DAY
from ...models.quantities.words import show_moment, state_metric
from ..objectives.hour import Hour
from ..recommendation import Recommendation
from .episodes import WEEK, Episode, Excess, expected_from_load
from .load import sustained

_LEAST_CORES = 0.03  # on each server
_MOST_HOURS = 3
_SAME_HOUR = 5400.0
_WORTH_A_NOTE = 1.2  # times the most work at other times, for an episode that has not recurred
_BLAMED = 0.3  # of the extra CPU, for a timed class to be named
_SURGE = 2.0  # times its usual calls, for a class that is only counted to be named


@dataclass(frozen=True)
class Recurring:
    moments: list[_Moment]
    notes: list[str]

    def hours(self, model: Model) -> tuple[Hour, ...]:
        """Each with the workload that `model` had in it."""
        return tuple(moment.hour(model) for moment in self.moments)

    def marks(self) -> dict[str, float]:
        """While these stay the same, so do the hours."""
        return {moment.when(): moment.busiest for moment in self.moments}

    def explain(self, advice: Recommendation) -> Recommendation:
        """The advice, with a sentence on each hour after its first reason."""
        return replace(advice, reasons=[*advice.reasons[:1], *self.notes, *advice.reasons[1:]])


def recurring_hours(history: History) -> Recurring:
    """The worst few, and a note on a spike that is worse still but has not recurred."""
    found: list[Episode] = []
    lone: Episode | None = None
    for excess in _excesses(history):
        own: list[Episode] = []
        for episode in excess.episodes():
            if episode.period is None:
                lone = lone or (episode if not own and _stands_out(excess, episode) else None)
            elif not any(_is_same_hour(episode, other) for other in own):
                own.append(episode)
        found += [one for one in own if not any(_is_covered(excess, one, other) for other in found)][:2]
    moments = [_Moment(history, episode) for episode in found[:_MOST_HOURS]]
    notes = [moment.note() for moment in moments] + ([_Moment(history, lone).note()] if lone else [])
    return Recurring(moments, list(dict.fromkeys(notes)))


def _excesses(history: History) -> list[Excess]:
    """Of the busiest server and of all, each times the servers, so that a resize changes it little."""
    servers = history.configuration.get("servers")
    if servers is None or not history.ends.size or history.ends[-1] - history.starts[0] < DAY:
        return []
    # A move of data or a restart is no job. Doubts that never lift are no reason to overlook one.
    usable = history.trusted if history.trusted.mean() > 0.5 else np.isfinite(history.load)
    least = _LEAST_CORES * (history.latest(servers) or 1.0)
    return [
        Excess(history, np.where(usable, sustained(history, history.metrics[name] * servers), np.nan), floor)
        for name, floor in (("cpu_cores_max", least), ("cpu_cores_mean", least / 2))
        if name in history.metrics
    ]


def _stands_out(excess: Excess, episode: Episode) -> bool:
    usual = np.max(excess.series, where=~excess.notable & np.isfinite(excess.series), initial=0.0)
    return bool(excess.series[episode.window] > _WORTH_A_NOTE * usual)


def _is_same_hour(one: Episode, other: Episode) -> bool:
    apart = ((one.start + one.end - other.start - other.end) / 2 + DAY / 2) % DAY - DAY / 2
    return abs(apart) < max(_SAME_HOUR, (other.end - other.start) / 2)


def _is_covered(excess: Excess, one: Episode, other: Episode) -> bool:
    return _is_same_hour(one, other) and excess.series[one.window] < 1.1 * excess.series[other.window]


@dataclass(frozen=True)
class _Moment:
    history: History
    episode: Episode

    def _at(self, series: Floats) -> float | None:
        ends = self.history.ends
        end = ends[self.episode.window]
        return self.history.mean(series, (ends <= end) & (ends > end - 60))

    @property
    def busiest(self) -> float:
        return self._at(self.history.metrics["cpu_utilization_max"]) or 0.0

    def _known(self, series: Mapping[str, Floats]) -> dict[str, float]:
        return {name: value for name, values in series.items() if (value := self._at(values)) is not None}

    def hour(self, model: Model) -> Hour:
        load, settings = self._at(self.history.load) or 0.0, {}
        for path, value in self._known(self.history.conditions).items():
            with suppress(InputError):  # an earlier model may lack the part that the path leads to
                model = model.with_settings({path: value})
                settings[path] = value
        with suppress(InputError):
            sizes = {path: round(size) for path, size in self._known(self.history.configuration).items()}
            then = model.with_settings(sizes).with_load(load)
            settings |= then.unexplained_work(self._known(self.history.metrics))
        cause = self._cause()
        return Hour(load, settings, self.when() + (f", when `{cause}` runs" if cause else ""))

    def _rise(self, series: Floats) -> tuple[float, float]:
        """A series' value at this moment, and what the load explains of it."""
        return self._at(series) or 0.0, max(self._at(expected_from_load(self.history, series)) or 0.0, 0.0)

    def _cause(self) -> str | None:
        """The class of request that accounts for the extra CPU, or else the one whose calls surged."""
        history = self.history
        rises = {name: self._rise(series) for name, series in history.classes.items()}
        timed = {name: a - b for name, (a, b) in rises.items() if f"costly.{name}.rate" in history.conditions}
        if timed:
            cpu, usual = self._rise(history.metrics["cpu_cores_mean"] * history.configuration["servers"])
            name = max(timed, key=timed.__getitem__)
            return name if timed[name] > _BLAMED * (cpu - usual) else None
        surges = {name: a - b for name, (a, b) in rises.items() if a > _SURGE * b}
        return max(surges, key=surges.__getitem__, default=None)

    def when(self) -> str:
        start, end = (
            datetime.fromtimestamp(round(time / 300) * 300, UTC)
            for time in (self.episode.start, self.episode.end)
        )
        is_span = 0 < (end - start).total_seconds() < DAY
        span = f"from {start:%H:%M} to {end:%H:%M} UTC" if is_span else f"at {start:%H:%M} UTC"
        days = {"day": "each day", "week": f"each {start:%A}"}.get(self.episode.period or "", "on some days")
        return f"{span} {days}"

    def _detail(self) -> str:
        cause, mix = self._cause(), self._known(self.history.conditions)
        if cause is None:
            return "no one kind of request accounts for it"
        if f"costly.{cause}.seconds" not in mix:
            return (
                f"`{cause}` rose to {_rounded(self._at(self.history.classes[cause]) or 0.0)} calls a second"
            )
        share, rate, seconds = (mix.get(f"costly.{cause}.{key}", 0.0) for key in ("share", "rate", "seconds"))
        calls = _rounded(rate + share * (self._at(self.history.load) or 0.0))
        return (
            f"`{cause}` ran {calls} times a second, and took {show_duration(float(f'{seconds:.2g}'))} a call"
        )

    def note(self) -> str:
        history = self.history
        cpu = state_metric("cpu_utilization_max", self.busiest, "was")
        if self.episode.period:
            return f"Every size is also judged {self.when()}, when {cpu}: {self._detail()}."
        now = float(history.ends[-1])
        is_unknown = self.episode.start - WEEK < history.starts[0]
        return (
            f"A spike began {show_moment(self.episode.start, now)}, in which {cpu}: {self._detail()}. "
            "It has not kept recurring, so no size is planned for it"
            + ("; a weekly job is recognised once the history holds two of its runs." if is_unknown else ".")
        )


def _rounded(calls: float) -> str:
    return show_number(float(f"{calls:.2g}"))
