"""This module turns the search's optimum into the next safe step: it grows at once, shrinks with care."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...models.core.settings import Settings
from ...models.quantities.display import show_duration, show_ratio, show_time
from ..forecast.outlook import Outlook
from ..objectives.candidates import Candidate
from ..recommendation import Recommendation
from ..record.advice_log import Advice
from ..record.track_record import TrackRecord
from ..schedule.plan import Plan
from ..search.cheapest import SearchResult, best_of
from ..search.explain import at_peak, show_configuration, unpredicted_objectives
from ..search.sizing import Sizer, optimum
from .shrinking import Descent, shrinks, why_not_shrink
from .standing import last_advised, standing_reasons

_CLEAR_FALL = 0.7  # above this share of its recent peak the load is only wandering, and no shrink is pending
_WORTHWHILE_LATENCY = 0.9  # a change that saves nothing must bring latency down to this share


def stabilise(
    sizer: Sizer,
    plan: Plan,
    record: TrackRecord,
    past: Sequence[Advice],
    cautions: Sequence[str] = (),
) -> Recommendation:
    """`cautions` are further clauses that forbid a shrink."""
    outlook, delay = plan.outlook, sizer.evaluator.policy.shrink_delay
    result = sizer.search(outlook.load_ahead)
    current = sizer.configuration(result) | outlook.configuration
    present = sizer.assess(current, outlook.load_needed, exists=True)
    # Where the search disagrees, simulation may know something of the present that analysis does not.
    if present.is_rough(sizer.evaluator.objectives) or present.feasible != bool(
        result.best and result.best.cost <= present.cost
    ):
        present = sizer.confirm(present, result)
    missing = [*cautions, *unpredicted_objectives(result, sizer.evaluator)]
    forbidding = why_not_shrink(plan, record, delay, missing)
    breaches = outlook.measured_breaches(sizer.evaluator.objectives, delay)
    advice = replace(
        optimum(sizer, result, current),
        outlook=outlook,
        record=record,
        schedule=plan.schedule,
        incomplete=bool(missing or outlook.present_doubts),
    )
    advice = _Decision(sizer, outlook, result, advice, present, past, forbidding, breaches, plan).next_step()
    advice = replace(advice, reasons=plan.added_to(advice.reasons))
    if advice.incomplete and advice.status != "hold":
        note = f"This rests on incomplete input: {'; '.join([*outlook.present_doubts, *missing])}."
        advice = replace(advice, reasons=[*advice.reasons, note])
    return advice


@dataclass(frozen=True)
class _Decision:
    sizer: Sizer
    outlook: Outlook
    search: SearchResult
    optimum: Recommendation
    present: Candidate
    """The current configuration, at the load that it must carry."""
    past: Sequence[Advice]
    forbidding: list[str]
    """Clauses that forbid any shrink."""
    breaches: list[str]
    """Objectives that were measured to be broken. They forbid a shrink, unless only a shrink mends them."""
    plan: Plan

    @property
    def blockers(self) -> list[str]:
        return [*self.forbidding, *self.breaches]

    def next_step(self) -> Recommendation:
        best = self.optimum.chosen
        if self.outlook.is_stale:
            return self._while_blind()
        if best is None:
            return self._without_optimum()
        if not self.present.feasible or self._is_below_policy():
            fix = self._fix(best)
            return self._standing_rise(fix.chosen or best) or fix
        if standing := self._standing_rise(self.present):
            return standing
        if self._shrinks(best.configuration):
            return self._shrink(best)
        if best.cost <= self.present.cost and self._is_clearly_faster(best):
            faster = f"{self._name(best)} costs no more, and has lower latency."
            return self._hold(self._doubts, "No change") if self._doubts else self._advise(best, faster)
        return self._stay(best)

    @property
    def _descent(self) -> Descent:
        return Descent(self.sizer, self.outlook, self.present, self.optimum.current)

    @property
    def _doubts(self) -> list[str]:
        return self.outlook.present_doubts

    def _name(self, candidate: Candidate) -> str:
        name = show_configuration(candidate.configuration, self.optimum.current)
        return name[0].upper() + name[1:]

    def _shrinks(self, configuration: Settings, other: Settings | None = None) -> bool:
        priced = [path for path, price in self.sizer.evaluator.policy.cost.items() if price]
        return shrinks(self.sizer.model, configuration, other or self.optimum.current, priced)

    def _is_below_policy(self) -> bool:
        """The policy allows nothing as small as what runs."""
        search = self.search
        return self._are_all_larger(search.examined) and self._are_all_larger(search.candidates)

    def _are_all_larger(self, candidates: Sequence[Candidate]) -> bool:
        allowed = (candidate for candidate in candidates if candidate.possible)
        return all(self._shrinks(self.optimum.current, candidate.configuration) for candidate in allowed)

    def _is_clearly_faster(self, best: Candidate) -> bool:
        if best.configuration == self.optimum.current and not best.simulated:
            return False
        now = self.sizer.assess(self.optimum.current, self.outlook.load_ahead, exists=True).latency
        return bool(best.latency and now and best.latency.mean < _WORTHWHILE_LATENCY * now.mean)

    def _advise(self, step: Candidate, reason: str) -> Recommendation:
        recommended = self.optimum.current | step.configuration
        reasons = [reason, *self.optimum.reasons]
        return replace(self.optimum, status="ok", recommended=recommended, chosen=step, reasons=reasons)

    def _hold(self, causes: Sequence[str], lead: str = "No shrink") -> Recommendation:
        return replace(self._advise(self.present, f"{lead}: {'; '.join(causes)}."), status="hold")

    def _while_blind(self) -> Recommendation:
        held = self._hold(self.blockers, "No change")
        last = last_advised(self.past)
        # Growth that was advised may have been carried out unseen, and must not be undone.
        if last and last.recommended and self._shrinks(held.current, last.recommended):
            reasons = standing_reasons(last.reason, "; ".join(self.blockers))
            return replace(held, recommended=last.recommended, chosen=None, reasons=reasons)
        return held

    def _without_optimum(self) -> Recommendation:
        if self.present.feasible and self.outlook.load_ahead > self.outlook.load_needed:
            ahead = show_duration(self.sizer.evaluator.policy.plan_ahead)
            return self._advise(
                self.present, f"The objectives hold for now, but not at the peak of the next {ahead}."
            )
        return self.optimum

    def _fix(self, best: Candidate) -> Recommendation:
        """The objectives are broken, or soon will be. Whatever mends that without shrinking comes at once."""
        cause = (
            self.present.rejection.reason if self.present.rejection else "the policy allows nothing so small"
        )
        if not (self.present.hour and self.present.rejection):  # which names its own time
            cause = f"{at_peak(self.sizer.model, self.outlook, self.outlook.load_needed)}, {cause}"
        problem = f"On {show_configuration(self.optimum.current, best.configuration)}, {cause}"
        safe = [c for c in self.search.examined if not self._shrinks(c.configuration)]
        safe = [c for c in safe if not c.is_rough(self.sizer.evaluator.objectives)]
        step = best_of([c for c in safe if c.simulated]) or best_of(safe)
        if not self._shrinks(best.configuration):
            step = best
        elif step is None and not self._doubts and not self.forbidding:
            # Only less will do, as under contention. The breach itself is then no reason to wait.
            step = self._descent.one_step_towards(best, False)
        if step is None:
            return self._hold(self.blockers or ["no step towards it is safe"], f"{problem}. But no shrink")
        return self._advise(step, f"{problem}.")

    def _standing_rise(self, instead: Candidate) -> Recommendation | None:
        """Advised growth is taken back only as a shrink would be, so that a wavering model cannot flap."""
        given = [advice for advice in self.past if advice.recommended]
        began = None
        for advice in reversed(given):
            if advice.recommended != given[-1].recommended:
                break
            began = advice
        if not began or not began.recommended or began.current != self.optimum.current:
            return None
        if not all(self._shrinks(less, began.recommended) for less in (began.current, instead.configuration)):
            return None
        is_recent = began.time > self.outlook.now - self.sizer.evaluator.policy.shrink_delay
        if not is_recent and not self._doubts and self._descent.has_room(instead):
            return None
        step = self.sizer.assess(began.recommended, self.outlook.load_ahead)
        if not step.feasible or self._shrinks(step.configuration):
            return None
        until = "the delay has passed" if is_recent else "less is clearly enough"
        return self._advise(step, f"The growth advised at {show_time(began.time)} stands until {until}.")

    def _stay(self, best: Candidate) -> Recommendation:
        policy, outlook = self.sizer.evaluator.policy, self.outlook
        if unexplained := outlook.measured_breaches(self.sizer.evaluator.objectives, 0.0):
            return self._hold([f"{unexplained[0]}, which the model does not explain"], "No change")
        if best.cost > self.present.cost:
            return self._advise(
                self.present, f"The objectives hold for now; {self._name(best).lower()} will be needed later."
            )
        has_fallen = outlook.load_soon < _CLEAR_FALL * outlook.load_needed
        if has_fallen and not self.plan.basis and outlook.load_ahead == outlook.load_needed:
            lower = self.sizer.search(outlook.load_soon, "analytic").best
            if lower and lower.cost < self.present.cost:
                peak, delay = (
                    self.sizer.model.show_load(outlook.load_needed),
                    show_duration(policy.shrink_delay),
                )
                held = self._hold([f"the load reached {peak} within the last {delay}", *self.blockers])
                return replace(held, target=lower.configuration)
        stay = self._advise(
            self.present, "The objectives hold, and nothing cheaper would meet them at the peak."
        )
        return replace(stay, target=stay.recommended)

    def _shrink(self, best: Candidate) -> Recommendation:
        if best.cost >= self.present.cost and not self._is_clearly_faster(best):
            return self._stay(best)
        if self.blockers or self.plan.waits:
            return self._hold(self.blockers or self.plan.waits)
        policy, descent = self.sizer.evaluator.policy, self._descent
        holds_data = self.sizer.model.holds_data
        step = descent.one_step_towards(best) if holds_data else descent.furthest_with_room(best, self.search)
        if step is None or not (step := self.sizer.confirm(step, self.search)).feasible:
            towards = self._name(best).lower()
            return self._hold([f"no step towards {towards} keeps the objectives and the data"])
        if not descent.has_room(step):
            margin = show_ratio(policy.shrink_margin)
            return self._hold([f"{self._name(step).lower()} would have less than {margin} of headroom"])
        if churn := descent.why_not_worth_moving(best):
            return self._hold([churn])
        end = best if self.plan.basis else step
        smaller, peak = self._name(end).lower(), at_peak(end.model, self.outlook)
        shrink = self._advise(step, f"There is room to spare: {smaller} would meet the objectives {peak}.")
        return replace(shrink, destination=shrink.target if self.plan.basis else None)
