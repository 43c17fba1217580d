"""This module chooses the loads to size for: it follows a season, or holds one standing size."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...models.quantities.display import show_duration, show_ratio
from ...models.quantities.units import DAY
from ...models.quantities.words import show_moment
from ..forecast.bins import BIN
from ..forecast.load import Forecast
from ..forecast.outlook import Outlook, standing_time
from ..objectives.candidates import Candidate
from ..policy import Policy
from ..search.sizing import Sizer
from . import pace
from .following import HORIZON, Start, Stretch, follow
from .ladder import Ladder, ladder_of
from .margins import less_overlap, model_margin
from .notes import event_notes, following_note, standing_note
from .schedule import Schedule, entries_of

_REPEATED_GROWTH = 1.15
_LEAST_SAVING, _LARGE_SAVING = 0.1, 0.25


@dataclass(frozen=True)
class Plan:
    outlook: Outlook
    """With the loads that the present size, and a new one, must carry."""
    waits: list[str] = field(default_factory=list)
    """Clauses that put off a shrink."""
    basis: str | None = None
    """A sentence on what the forecast says of the size; None where it rests on the recent peak alone."""
    notes: list[str] = field(default_factory=list)
    schedule: Schedule | None = None
    is_descending: bool = False
    """The last step of a shrink was a part of this change, so the next need not wait for the delay."""

    def added_to(self, reasons: list[str]) -> list[str]:
        """The reasons, with the plan's own after the first."""
        return [reasons[0], *filter(None, [self.basis]), *self.notes, *reasons[1:]]


def plan_sizes(sizer: Sizer, outlook: Outlook, once: bool) -> Plan:
    """With `once`, no later cycle will follow the load, so the size must be able to stand."""
    planner = _Planner(sizer, outlook, sizer.evaluator.policy, once)
    if not outlook.forecast.times.size or outlook.is_stale:
        plan = planner.without_forecast()
    elif once or planner.stretches is None:
        plan = planner.standing()
    else:
        plan = planner.following()
    return replace(plan, notes=[*event_notes(sizer, outlook, planner.forecast), *plan.notes])


@dataclass(frozen=True)
class _Planner:
    sizer: Sizer
    outlook: Outlook
    policy: Policy
    once: bool

    @property
    def path(self) -> str:
        return self.sizer.model.size_path

    @cached_property
    def present(self) -> Candidate:
        return self.sizer.assess(self.outlook.configuration, self.outlook.load_needed, exists=True)

    @cached_property
    def capacity(self) -> float | None:
        return self.sizer.capacity(self.present)

    @cached_property
    def forecast(self) -> Forecast:
        if not (self.outlook.forecast.times.size and self.capacity):
            return self.outlook.forecast
        return less_overlap(
            self.outlook.forecast, model_margin(self.sizer.at_capacity(self.present), self.sizer.evaluator)
        )

    @cached_property
    def standing_load(self) -> float:
        return max(self.forecast.standing_load(standing_time(self.policy)), self.outlook.load_needed)

    @cached_property
    def ladder(self) -> Ladder | None:
        if not self.forecast.is_seasonal or (self.policy.change_every or 0) >= DAY or not self.capacity:
            return None
        highest = max(self.forecast.peak(HORIZON), self.standing_load)
        return ladder_of(self.sizer, self.present, self.capacity, highest)

    @cached_property
    def is_descending(self) -> bool:
        one_rung = self.present.configuration.get("replication") or 1
        return pace.is_descending(self.outlook, self.path, one_rung)

    @cached_property
    def stretches(self) -> list[Stretch] | None:
        if self.ladder is None:
            return None
        ago, _ = self.outlook.last_resize(self.path)
        is_changing = self.once or self.is_descending
        wait = 0.0 if is_changing else max(self.policy.shrink_delay, self.policy.change_every or 0) - ago
        changes = pace.resizes_in(self.outlook, self.path, DAY)
        start = Start(self.outlook.load_needed, max(wait, 0), is_changing, changes)
        return follow(self.forecast, self.ladder, self.policy, start)

    def _sized_for(self, needed: float, ahead: float) -> Outlook:
        """A load that is a little higher is taken if it has been searched already."""
        searched = self.sizer.searched_near(max(needed, ahead))
        ahead = searched if not self.capacity or searched <= self.capacity or ahead > self.capacity else ahead
        return replace(self.outlook, load_needed=needed, load_ahead=max(needed, ahead))

    def without_forecast(self) -> Plan:
        outlook = self.outlook
        if (searched := self.sizer.searched_near(outlook.load_ahead)) > outlook.load_ahead:
            is_same = outlook.load_needed == outlook.load_ahead
            outlook = replace(
                outlook, load_ahead=searched, load_needed=searched if is_same else outlook.load_needed
            )
        if not self.present.feasible and pace.resizes_in(outlook, self.path) > 1 and not self.once:
            # Load that keeps outgrowing the cluster is met with larger steps, and so with fewer.
            ahead = _REPEATED_GROWTH * outlook.load_ahead
            if self.capacity and self.sizer.search(ahead, "analytic").best:
                outlook = replace(outlook, load_ahead=ahead)
        if outlook.is_stale or (self.once and not self.policy.change_every):
            return Plan(outlook)
        return Plan(outlook, pace.waits_in_a_short_history(outlook, self.policy, self.path))

    def following(self) -> Plan:
        assert self.ladder and self.stretches and self.capacity
        ladder, (first, *later), needed = self.ladder, self.stretches, self.outlook.load_needed
        load, now, waits = ladder.within(first.rung, first.load), self.outlook.now, []
        if first.rung > ladder.present:
            needed = max(needed, load)
        elif first.rung == ladder.present:
            load = min(self.forecast.peak(self.policy.plan_ahead), load, self.capacity)
            waits = pace.waits_after_a_change(self.outlook, self.policy.change_every, self.path)
            if later and later[0].rung < first.rung and later[0].start < now + self.policy.plan_ahead:
                waits.append(f"the schedule has one larger shrink {show_moment(later[0].start, now)}")
            else:
                waits.append("the load is expected to need this size again too soon to repay two changes")
        until = f"until {show_moment(later[0].start, now)}" if later else f"for {show_duration(HORIZON)}"
        basis = (
            f"The load is expected to stay under {self.sizer.model.show_load(max(load, first.load))} {until}."
        )
        return Plan(self._sized_for(needed, load), waits, basis, [], self._followed(), self.is_descending)

    def standing(self) -> Plan:
        policy, forecast, ahead = self.policy, self.forecast, self.standing_load
        seconds, is_bursty, needed = standing_time(policy), forecast.method == "bursts", ahead
        if not self.once:
            # A daemon can grow later, and leaves a size alone until it is clearly too small.
            soon = DAY if policy.change_every or not is_bursty else policy.plan_ahead
            seconds = seconds if policy.change_every else DAY
            ahead = max(forecast.standing_load(seconds), self.outlook.load_needed)
            needed = min(ahead, forecast.standing_load(soon)) / (1 + policy.shrink_margin)
            needed = max(needed, forecast.firm_peak(soon), self.outlook.load_needed)
        basis = standing_note(self.sizer, self.outlook, ahead, seconds)
        if self.capacity and needed <= self.capacity:
            # A shrink allows for bursts that have not been seen yet; growth does not chase them.
            caution = bursts.caution if (bursts := self.outlook.pattern.bursts) else 1.0
            ahead = min(max(ahead, caution * forecast.standing_load(seconds)), self.capacity)
        schedule = self._followed() if self.stretches else self._held(ahead)
        notes = following_note(schedule) if schedule and self.once else []
        return Plan(
            self._sized_for(needed, ahead), self._waits(ahead), basis, notes, schedule, self.is_descending
        )

    def _waits(self, ahead: float) -> list[str]:
        if self.is_descending:
            return []
        if self.policy.change_every or self.once:
            return pace.waits_after_a_change(self.outlook, self.policy.change_every, self.path)
        best = self.sizer.search(ahead, "analytic").best
        if self.forecast.method != "bursts" or not (best and self.present.cost):
            return []
        saving = 1 - best.cost / self.present.cost
        if saving < _LEAST_SAVING:
            return [f"it would save under {show_ratio(_LEAST_SAVING)}, which the next bursts may take back"]
        return [] if saving > _LARGE_SAVING else pace.waits_after_a_change(self.outlook, DAY, self.path)

    def _size_for(self, load: float) -> int | None:
        best = self.sizer.search(self.sizer.searched_near(load), "analytic").best
        return best.model.size if best else None

    def _followed(self) -> Schedule:
        assert self.ladder and self.stretches
        sizes, rung = self.ladder.sizes, int(np.searchsorted(self.ladder.capacities, self.standing_load))
        standing = (
            self._size_for(self.standing_load) if self.once else sizes[rung] if rung < len(sizes) else None
        )
        entries = entries_of([(one.start, sizes[one.rung], one.load) for one in self.stretches])
        return Schedule(self.path, entries, standing, standing_time(self.policy))

    def _held(self, load: float) -> Schedule | None:
        if (size := self._size_for(load)) is None:
            return None
        now, forecast = self.outlook.now, self.forecast
        changes, firm = (
            [(now, size, load)],
            forecast.firm[: forecast.bins_within(DAY + self.policy.resize_time)],
        )
        # A daemon grows for an event only when it is near, but the schedule shows that already.
        if (above := np.flatnonzero(firm > load)).size:
            if (larger := self._size_for(float(firm.max()))) is None:
                return None
            order = float(forecast.times[above[0]]) - BIN - self.policy.resize_time
            changes.append((max(order, now + 1), larger, float(firm.max())))
        entries = entries_of(changes)
        standing = size if load >= self.standing_load else self._size_for(self.standing_load)
        return Schedule(self.path, entries, standing, standing_time(self.policy))
