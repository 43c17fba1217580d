"""This module decides what forbids a shrink, how large one step may be, and whether it is worth it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from ...models.core.model import Model
from ...models.core.settings import Settings
from ...models.quantities.display import show_bytes, show_duration
from ..forecast.outlook import Outlook
from ..objectives.candidates import Candidate
from ..record.track_record import TrackRecord
from ..schedule.plan import Plan
from ..search.cheapest import SearchResult
from ..search.sizing import Sizer

_BETWEEN_STEPS = 300.0  # of sound data, within one shrink that takes several steps


def why_not_shrink(plan: Plan, record: TrackRecord, delay: float, missing: Sequence[str]) -> list[str]:
    """A clause for each rule that forbids any shrink now. `missing` says what the advice cannot see."""
    return [
        *plan.outlook.why_not_shrink(min(delay, _BETWEEN_STEPS) if plan.is_descending else delay),
        *missing,
        *filter(None, [record.poor]),
    ]


def shrinks(model: Model, configuration: Settings, other: Settings, priced: Collection[str] = ()) -> bool:
    """Whether it has fewer servers, cores or copies than the other, or less of anything that is priced."""
    counted = {"servers", "cores", "replication", model.size_path.rpartition(".")[2]}
    paths = [path for path in configuration if path in priced or path.rpartition(".")[2] in counted]
    return any(configuration[path] < other[path] for path in paths if configuration[path] and other.get(path))


@dataclass(frozen=True)
class Descent:
    """The way down from the present configuration."""

    sizer: Sizer
    outlook: Outlook
    present: Candidate
    current: dict[str, Any]

    def has_room(self, step: Candidate) -> bool:
        """A forecast has a margin of its own, so `shrink_margin` is added only where there is none."""
        margin = 0.0 if self.outlook.forecast.times.size else self.sizer.evaluator.policy.shrink_margin
        load = self.outlook.load_ahead * (1 + margin)
        return self.sizer.assess(step.configuration, load).feasible

    def furthest_with_room(self, best: Candidate, result: SearchResult) -> Candidate:
        """With no data to move, one step may go as far as the cheapest that leaves the margin."""
        between = [c for c in result.examined if c.feasible and best.cost < c.cost < self.present.cost]
        return next(filter(self.has_room, [best, *sorted(between, key=lambda c: c.rank)]), best)

    def one_step_towards(self, best: Candidate, must_hold: bool = True) -> Candidate | None:
        """The next smaller size that exists; else the other knobs first; else both at once."""
        if not self.sizer.model.holds_data:
            return best
        size_path, size = self.sizer.model.size_path, self.current[self.sizer.model.size_path]

        def assess(settings: dict[str, Any]) -> Candidate:
            return self.sizer.assess(settings, self.outlook.load_ahead)

        def next_smaller(knobs: Settings) -> Candidate | None:
            sizes = range(size - 1, best.model.size - 1, -1)
            return next(
                (c for smaller in sizes if (c := assess({**knobs, size_path: smaller})).scenarios), None
            )

        steps = [
            next_smaller({path: value for path, value in self.current.items() if path in best.settings}),
            assess({**best.settings, size_path: size}),
            next_smaller(best.settings),
            best,
        ]
        return next(
            (
                step
                for step in steps
                if step and step.scenarios and step.configuration != self.present.configuration
                if (step.feasible or not must_hold) and self._is_on_the_way(step, best)
            ),
            None,
        )

    def _is_on_the_way(self, step: Candidate, best: Candidate) -> bool:
        """It loses no data, and moves no more than a safe way straight to the optimum would."""
        if not self.present.scenarios:
            return True
        move, whole = (self.present.model.transition_to(end.model) for end in (step, best))
        is_detour = not whole.data_loss and (move.moved_bytes or 0) > (whole.moved_bytes or 0)
        return not move.data_loss and not is_detour

    def why_not_worth_moving(self, best: Candidate) -> str | None:
        """While data moves, the whole cluster is taken up."""
        move, saving = self.present.model.transition_to(best.model), self.present.cost - best.cost
        payback = self.sizer.evaluator.policy.payback
        if not move.seconds or saving <= 0 or saving * payback >= self.present.cost * move.seconds:
            return None
        return (
            f"moving {show_bytes(move.moved_bytes or 0)} would take {show_duration(move.seconds)}, "
            f"which the saving does not repay in {show_duration(payback)}"
        )
