"""This module says in sentences how full one resource is, when it runs out, and what helps."""

import math
import re
from dataclasses import dataclass

from ...models.quantities.display import show_count, show_duration, show_ratio
from ...models.quantities.estimate import Estimate
from ...models.quantities.units import DAY
from ...models.quantities.words import sentence, show_day, show_moment, state_metric
from ...models.resources.fit import FORESIGHT
from ...models.resources.resource import Resource
from ..objectives.outage import Outage
from ..policy import Policy
from .runway import Runway

_NOTABLE = 0.015  # a difference between two levels that is worth saying
_WASTEFUL = 0.1  # of the limit
_MARGIN = 1.05  # on a new limit, so that it does not start at its ceiling
_PLACEHOLDER = re.compile(r"\{(needed|limit|reclaimable)\}")


def _rounded_up(amount: float, resource: Resource) -> float:
    """To two digits in the unit that it is shown in."""
    if amount <= 0:
        return 0.0
    unit = 1024.0 ** max(math.floor(math.log(amount, 1024)), 0) if "bytes" in resource.unit else 1.0
    step = unit * 10.0 ** (math.floor(math.log10(amount / unit)) - 1)
    return math.ceil(amount / step - 1e-6) * step


def show_time_range(seconds: Estimate) -> str:
    """For example, "about 6 days (5.2 to 7.1 days)"."""
    units = ((DAY, "days"), (3600.0, "hours"), (60.0, "minutes"), (1.0, "seconds"))
    length, unit = next((unit for unit in units if seconds.mean >= 1.5 * unit[0]), units[-1])
    mean, low, high = (float(f"{end / length:.2g}") for end in (seconds.mean, seconds.low, seconds.high))
    return f"about {show_count(round(mean), unit[:-1])} ({low:g} to {high:g} {unit})"


@dataclass(frozen=True)
class Account:
    runway: Runway
    outage: Outage
    policy: Policy

    @property
    def resource(self) -> Resource:
        return self.runway.resource

    @property
    def now(self) -> float | None:
        """None for a model alone, which has no dates."""
        return self.runway.as_of

    def when_stuck(self) -> list[str]:
        """It is past its ceiling, and a size is not the cure."""
        useless = "" if self.resource.when_short == "hold" else " More servers will not help."
        return [" ".join([self._state() + useless, *self._end()]), *self.cures()]

    def when_short(self) -> list[str]:
        """It is past its ceiling, and more servers are one cure."""
        return [" ".join([self._state(), *self._end()]), *self.cures(instead=True)]

    def when_coming(self, size: str | None, is_incurable: bool) -> list[str]:
        """It will pass its ceiling soon. `size` is what the cluster would have to grow to."""
        crossing = self.runway.passes_ceiling
        by = "before then"
        if self.now is not None and crossing:
            deadline = self.now + max(crossing.low - self.policy.resize_time, 0.0)
            by = (
                f"by {show_moment(deadline // 3600 * 3600 if crossing.low > DAY / 4 else deadline, self.now)}"
            )
        if size:
            return [" ".join([*self.outlook(), f"Grow to {size} {by}."]), *self.cures(instead=True)]
        act = f"More servers will not help, so change a setting {by}." if is_incurable else f"Act {by}."
        return [" ".join([*self.outlook(), act]), *self.cures()]

    def outlook(self) -> list[str]:
        """Where it stands, and when it passes its ceiling."""
        runway = self.runway
        if not runway.passes_ceiling or runway.ceiling is None:
            return []
        state = state_metric(runway.metric, runway.utilization, "is")
        down = f" with {self.outage} down," if self.runway.after_failures > 1 + _NOTABLE else ""
        when = show_time_range(runway.passes_ceiling)
        passes = f"so{down} it passes its ceiling of {show_ratio(runway.ceiling)} in {when}"
        return [" ".join([sentence(f"{state} and rising by {self._pace()}, {passes}"), *self._end(False)])]

    def waste(self, is_binding: bool) -> list[str]:
        """How to get back what is wasted, if that is much, and stands in the way or is close to doing so."""
        usage, limit = self.runway.usage, self.resource.limit
        if not usage or not limit or not self.resource.reclaim:
            return []
        matters = is_binding or self.runway.peak > 0.75 * (self.runway.ceiling or 1.0)
        is_much = usage.reclaimable >= _WASTEFUL * limit
        return [self._filled(self.resource.reclaim)] if matters and is_much else []

    def leftovers(self) -> list[str]:
        """After growth: that the advice counts on the old servers giving up what they handed over."""
        runway = self.runway
        if not (runway.usage and runway.usage.awaits_cleanup and self.resource.cleanup):
            return []
        state = state_metric(runway.metric, runway.utilization, "is")
        kept = "because the older servers still hold what they handed to the new ones"
        return [
            f"{sentence(f'{state}, {kept}')} This advice counts on them dropping it. {self.resource.cleanup}"
        ]

    def cures(self, instead: bool = False) -> list[str]:
        cure = self._filled(self.resource.cure)
        if cure and instead:
            cure = f"Instead of more servers, you can {cure[:1].lower()}{cure[1:]}"
        return [*self.waste(is_binding=True), *filter(None, [cure])]

    @staticmethod
    def cure_without_figures(resource: Resource) -> str:
        words = {"needed": "more than it is now", "limit": "its limit", "reclaimable": "some"}
        return _PLACEHOLDER.sub(lambda match: words[match[1]], resource.cure)

    def _state(self) -> str:
        runway, usage = self.runway, self.runway.usage
        text = state_metric(runway.metric, runway.utilization, "is")
        if self.resource.limit and self.resource.unit != "ratio":
            text += f" (the limit is {self.resource.show(self.resource.limit)})"
        if runway.peak > runway.utilization + _NOTABLE:
            when = f" {show_moment(usage.peak_time, self.now)}" if usage and self.now else ""
            text += f", and the peak was {show_ratio(runway.peak)}{when}"
        if runway.after_failures > 1 + _NOTABLE:
            text += f"; with {self.outage} down it would be {show_ratio(runway.peak * runway.after_failures)}"
        why = f", {self.resource.why_ceiling}" if self.resource.why_ceiling else ""
        return f"{sentence(text)} The ceiling is {show_ratio(runway.ceiling or 0.0)}{why}."

    def _pace(self) -> str:
        trend = self.runway.trend
        daily = 100 * trend.slope.mean * DAY if trend else 0.0
        paces = ((daily, "a day"), (daily / 24, "an hour"), (daily / 1440, "a minute"))
        points, period = next((pace for pace in paces if pace[0] < 50), paces[-1])
        points = float(f"{points:.2g}")
        return f"{points:g} percentage {'point' if points == 1 else 'points'} {period}"

    def _end(self, with_pace: bool = True) -> list[str]:
        end, trend = self.runway.runs_out, self.runway.trend
        then = f", and then {self.resource.when_full}" if self.resource.when_full else ""
        if end is None:
            return []
        if not end.mean or trend is None:
            meaning = f", which means that {self.resource.when_full}" if self.resource.when_full else ""
            return [f"It reached its limit within the last day{meaning}."]
        pace = f"Rising by {self._pace()}, it" if with_pace else "It"
        date = (
            f", around {show_day(self.now + end.mean, self.now)}" if self.now and end.mean > 2 * DAY else ""
        )
        lines = [f"{pace} runs out in {show_time_range(end)}{date}{then}."]
        if trend.span < 1.5 * DAY:
            lines.append(f"That rests on only {show_duration(trend.span)} of growth, which may not go on.")
        return lines

    def _filled(self, text: str) -> str:
        resource, usage = self.resource, self.runway.usage
        if not resource.limit:
            return self.cure_without_figures(resource.model_copy(update={"cure": text}))
        values = {
            "limit": resource.limit,
            "needed": _rounded_up((usage and usage.needed) or self._needed(resource.limit), resource),
            "reclaimable": usage.reclaimable if usage else 0.0,
        }
        shown = {name: resource.show(value) for name, value in values.items()}
        if usage and usage.needed and resource.needed_unit:
            shown["needed"] = resource.model_copy(update={"unit": resource.needed_unit}).show(
                values["needed"]
            )
        return _PLACEHOLDER.sub(lambda match: shown[match[1]], text)

    def _needed(self, limit: float) -> float:
        """The limit that keeps it under its ceiling for the policy's runway."""
        runway, trend = self.runway, self.runway.trend
        later = (
            trend.level + trend.slope.mean * min(self.policy.runway, FORESIGHT * trend.span) if trend else 0.0
        )
        level = max(runway.peak, later) * self.runway.after_failures
        return _MARGIN * limit * max(level / (runway.ceiling or 1.0), 1.0)
