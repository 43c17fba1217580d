"""From the search's optimum to the next safe step for a live cluster: grow at once, shrink with care."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..models.display import show_bytes, show_duration, show_number, show_ratio, show_time
from ..models.model import Model
from ..models.settings import Settings
from .candidates import Candidate
from .explain import show_configuration, unjudged_objectives
from .ledger import Advice
from .recommendation import Headroom, Recommendation
from .search import best_of
from .situation import Situation
from .sizing import Sizer, optimum
from .track_record import TrackRecord

_CLEAR_FALL = 0.7  # above this share of its recent peak the load is only wandering, and no shrink is pending
_WORTHWHILE_LATENCY = 0.9  # a change that saves nothing must bring latency down to this share


def stabilise(
    sizer: Sizer,
    situation: Situation,
    record: TrackRecord,
    past: Sequence[Advice],
    cautions: Sequence[str] = (),
) -> Recommendation:
    """`cautions` are further clauses that forbid a shrink."""
    result = sizer.search(situation.load_ahead)
    current = sizer.configuration(result) | situation.configuration
    present = sizer.assess(current, situation.load_needed, exists=True)
    missing = [*cautions, *unjudged_objectives(result, sizer.judge)]
    blockers = situation.why_not_shrink(sizer.judge.policy.shrink_delay) + missing
    advice = replace(
        optimum(sizer, result, current),
        situation=situation,
        record=record,
        headroom=_headroom(sizer, present, situation),
        incomplete=bool(missing or situation.present_doubts),
    )
    decision = _Decision(
        sizer, situation, advice, present, past, blockers + ([record.poor] if record.poor else [])
    )
    advice = decision.next_step()
    if advice.incomplete and advice.status != "hold":
        note = f"This rests on incomplete input: {'; '.join([*situation.present_doubts, *missing])}."
        advice = replace(advice, reasons=[*advice.reasons, note])
    return advice


def shrinks(model: Model, configuration: Settings, other: Settings) -> bool:
    """Whether it has fewer servers, anywhere, or fewer copies than the other."""
    counted = {"servers", "replication", model.size_path.rpartition(".")[2]}
    paths = [path for path in configuration if path.rpartition(".")[2] in counted]
    return any(configuration[path] < other[path] for path in paths if configuration[path] and other.get(path))


def _headroom(sizer: Sizer, present: Candidate, situation: Situation) -> Headroom | None:
    load = sizer.capacity(present)
    if load is None:
        return None
    return Headroom(load, situation.now if situation.load > load else situation.forecast.time_of(load))


@dataclass(frozen=True)
class _Decision:
    sizer: Sizer
    situation: Situation
    optimum: Recommendation
    present: Candidate
    """The current configuration, at the load that it must carry."""
    past: Sequence[Advice]
    blockers: list[str]

    def next_step(self) -> Recommendation:
        best = self.optimum.chosen
        if self.situation.is_stale:
            return self._while_blind()
        if best is None:
            return self._without_optimum()
        if not self.present.feasible or self._is_below_policy():
            return self._fix(best)
        if pending := self._pending_rise():
            return pending
        if self._shrinks(best.configuration):
            return self._shrink(best)
        if best.cost <= self.present.cost and self._is_clearly_faster(best):
            return self._advise(best, f"{self._name(best)} costs no more, and has lower latency.")
        return self._stay(best)

    def _name(self, candidate: Candidate) -> str:
        name = show_configuration(candidate.configuration, self.optimum.current)
        return name[0].upper() + name[1:]

    def _shrinks(self, configuration: Settings, other: Settings | None = None) -> bool:
        return shrinks(self.sizer.model, configuration, other or self.optimum.current)

    def _is_below_policy(self) -> bool:
        """The policy allows nothing as small as what runs."""
        assert self.optimum.search
        allowed = [candidate for candidate in self.optimum.search.candidates if candidate.possible]
        return all(self._shrinks(self.optimum.current, candidate.configuration) for candidate in allowed)

    def _is_clearly_faster(self, best: Candidate) -> bool:
        now = self.sizer.assess(self.optimum.current, self.situation.load_ahead, exists=True).latency
        return bool(best.latency and now and best.latency.mean < _WORTHWHILE_LATENCY * now.mean)

    def _advise(self, step: Candidate, reason: str) -> Recommendation:
        recommended = self.optimum.current | step.configuration
        reasons = [reason, *self.optimum.reasons]
        return replace(self.optimum, status="ok", recommended=recommended, chosen=step, reasons=reasons)

    def _hold(self, causes: Sequence[str], lead: str = "No shrink") -> Recommendation:
        return replace(self._advise(self.present, f"{lead}: {'; '.join(causes)}."), status="hold")

    def _while_blind(self) -> Recommendation:
        held = self._hold(self.blockers, "No change")
        last = next((advice.recommended for advice in reversed(self.past) if advice.recommended), None)
        # Growth that was advised may have been carried out unseen, and must not be undone.
        if last and self._shrinks(held.current, last):
            return replace(held, recommended=last, chosen=None)
        return held

    def _without_optimum(self) -> Recommendation:
        if self.present.feasible and self.situation.load_ahead > self.situation.load_needed:
            ahead = show_duration(self.sizer.judge.policy.plan_ahead)
            return self._advise(
                self.present, f"The objectives hold for now, but not at the peak of the next {ahead}."
            )
        return self.optimum

    def _fix(self, best: Candidate) -> Recommendation:
        """The objectives are broken, or soon will be. Whatever mends that without shrinking comes at once."""
        assert self.optimum.search
        cause = (
            self.present.rejection.reason if self.present.rejection else "the policy allows nothing so small"
        )
        problem = (
            f"With {show_configuration(self.optimum.current)} at a load of "
            f"{show_number(self.situation.load_needed)}, {cause}"
        )
        safe = [c for c in self.optimum.search.candidates if not self._shrinks(c.configuration)]
        step = best_of([c for c in safe if c.simulated]) or best_of(safe)
        if not self._shrinks(best.configuration):
            step = best
        elif step is None and not self.blockers:
            step = self._one_step_towards(best, must_hold=False)
        if step is None:
            return self._hold(self.blockers or ["no step towards it is safe"], f"{problem}. But no shrink")
        return self._advise(step, f"{problem}.")

    def _pending_rise(self) -> Recommendation | None:
        """Growth that was advised within the delay stands, so that a wavering model cannot flap."""
        since = self.situation.now - self.sizer.judge.policy.shrink_delay
        standing = [advice for advice in self.past if advice.recommended]
        began = None
        for advice in reversed(standing):
            if advice.recommended != standing[-1].recommended:
                break
            began = advice
        if not began or not began.recommended or began.time <= since or began.status != "ok":
            return None
        if not self._shrinks(began.current, began.recommended) or began.current != self.optimum.current:
            return None
        step = self.sizer.assess(began.recommended, self.situation.load_ahead)
        if not step.feasible or self._shrinks(step.configuration):
            return None
        return self._advise(
            step, f"The growth advised at {show_time(began.time)} stands until the delay has passed."
        )

    def _stay(self, best: Candidate) -> Recommendation:
        policy, situation = self.sizer.judge.policy, self.situation
        if best.cost > self.present.cost:
            return self._advise(
                self.present, f"The objectives hold for now; {self._name(best).lower()} will be needed later."
            )
        if (
            situation.load_soon < _CLEAR_FALL * situation.load_needed
            and situation.load_ahead == situation.load_needed
        ):
            lower = self.sizer.search(situation.load_soon, "analytic").best
            if lower and lower.cost < self.present.cost:
                peak, delay = show_number(situation.load_needed), show_duration(policy.shrink_delay)
                held = self._hold([f"the load reached {peak} within the last {delay}", *self.blockers])
                return replace(held, target=lower.configuration)
        stay = self._advise(
            self.present, "The objectives hold, and nothing cheaper would meet them at the peak."
        )
        return replace(stay, target=stay.recommended)

    def _shrink(self, best: Candidate) -> Recommendation:
        if best.cost >= self.present.cost and not self._is_clearly_faster(best):
            return self._stay(best)
        if self.blockers:
            return self._hold(self.blockers)
        policy = self.sizer.judge.policy
        roomy_load = self.situation.load_ahead * (1 + policy.shrink_margin)
        step = (
            self._one_step_towards(best) if self.sizer.model.holds_data else self._with_room(best, roomy_load)
        )
        if step is None:
            return self._hold(
                [f"no step towards {self._name(best).lower()} keeps the objectives and the data"]
            )
        if not self.sizer.assess(step.configuration, roomy_load).feasible:
            margin = show_ratio(policy.shrink_margin)
            return self._hold([f"{self._name(step).lower()} would have less than {margin} of headroom"])
        if churn := self._why_not_worth_moving(best):
            return self._hold([churn])
        delay = show_duration(policy.shrink_delay)
        return self._advise(step, f"{self._name(step)} would have met the objectives for the last {delay}.")

    def _with_room(self, best: Candidate, load: float) -> Candidate:
        """With no data to move, one step may go as far as the cheapest size that also carries this load."""
        assert self.optimum.search
        between = [
            c for c in self.optimum.search.candidates if c.feasible and best.cost < c.cost < self.present.cost
        ]
        in_order = [best, *sorted(between, key=lambda candidate: candidate.rank)]
        return next((c for c in in_order if self.sizer.assess(c.configuration, load).feasible), best)

    def _one_step_towards(self, best: Candidate, must_hold: bool = True) -> Candidate | None:
        """The next smaller size that exists; else the other knobs first; else both at once."""
        model, current = self.sizer.model, self.optimum.current
        if not model.holds_data:
            return best
        size_path = model.size_path

        def assess(settings: dict[str, Any]) -> Candidate:
            return self.sizer.assess(settings, self.situation.load_ahead)

        def next_smaller(knobs: Settings) -> Candidate | None:
            sizes = range(current[size_path] - 1, best.model.size - 1, -1)
            return next((c for size in sizes if (c := assess({**knobs, size_path: size})).scenarios), None)

        only_size = {path: value for path, value in current.items() if path in best.settings}
        steps = [
            next_smaller(only_size),
            assess({**best.settings, size_path: current[size_path]}),
            next_smaller(best.settings),
            best,
        ]
        for step in steps:
            if step and step.scenarios and step.configuration != self.present.configuration:
                is_safe = (
                    not self.present.scenarios or not self.present.model.transition_to(step.model).data_loss
                )
                if is_safe and (step.feasible or not must_hold):
                    return step
        return None

    def _why_not_worth_moving(self, best: Candidate) -> str | None:
        """While data moves the whole cluster is taken up; the saving lasts until the load outgrows it."""
        move = self.present.model.transition_to(best.model)
        if not move.seconds or best.cost >= self.present.cost:
            return None
        capacity = self.sizer.capacity(best)
        outgrown = self.situation.forecast.time_of(capacity) if capacity else None
        lasts = min(
            self.sizer.judge.policy.payback, outgrown - self.situation.now if outgrown else float("inf")
        )
        if (self.present.cost - best.cost) * lasts >= self.present.cost * move.seconds:
            return None
        return (
            f"moving {show_bytes(move.moved_bytes or 0)} would take {show_duration(move.seconds)}, "
            f"which the saving does not repay in {show_duration(lasts)}"
        )
