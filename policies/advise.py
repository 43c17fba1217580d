"""This module runs one cycle of advice for a live cluster: it scores, calibrates, searches, stabilises."""

import math
from dataclasses import dataclass, replace

from ..models.core.history import History
from ..models.core.model import Evidence, Model
from ..models.core.running import Run
from ..models.core.settings import Settings
from ..models.errors import InputError, NotEnoughEvidence
from ..models.files.yaml_text import Parsed
from ..models.kinds import model_class, model_from_parsed
from ..models.quantities.words import clause, sentence
from .forecast.outlook import Outlook, configuration_of, with_known
from .forecast.peak import at_cpu_peak
from .machines.choose import with_machines
from .machines.zones import with_zones
from .objectives.candidates import Evaluator
from .objectives.objective import objectives_of
from .policy import Policy
from .recommendation import Headroom, Recommendation
from .record.advice_log import Advice, AdviceLog, Calibration
from .record.track_record import score_latest
from .resources.changes import guard_conditions
from .resources.guard import guarded
from .resources.unmodelled import with_measured_resources
from .resources.verdict import with_resources
from .reuse.cache import CycleCache
from .reuse.fit import has_missed
from .safety.shrinking import shrinks
from .safety.stabilise import stabilise
from .safety.standing import last_advised, standing_reasons
from .schedule.plan import plan_sizes
from .search.cheapest import Method
from .search.engine import method_for
from .search.explain import unpredicted_objectives
from .search.replica_set import for_replica_set, policy_for
from .search.sizing import Sizer, optimum

# Calibration error dwarfs the noise of a run this long. Unlike a time budget, it is repeatable.
_MOST_COMPLETIONS = 100_000
_MODEL_LIFE = 86400.0  # for which an earlier model stands in, when the data cannot support a new one


def advise(
    evidence: Evidence,
    policy: Policy,
    advice_log: AdviceLog,
    run: Run,
    method: Method = "auto",
    *,
    cache: CycleCache | None = None,
    once: bool = False,
    replayed: tuple[History, History] | None = None,
) -> Recommendation:
    """The time is the end of the evidence. The advice log gains this cycle's entries.

    Cycles that share a `cache` redo only what the evidence calls for. With `once`, no later cycle will
    follow the load, so the advice is a size that can stand. A backtest gives `replayed`: the history as it
    was measured, and as it would have been if the advice had been followed.
    """
    cache = cache or CycleCache()
    if replayed and policy.machines:  # history can be replayed only on the machines that made it
        policy = policy.model_copy(update={"machines": None})
    measured, history = replayed or [model_class(evidence.assumed.get("kind")).history(evidence)] * 2
    recommendation = cache.last_advice(evidence, history, policy, (method, once))
    if recommendation is None:
        cycle = _Cycle(evidence, policy, advice_log, run.bounded(_MOST_COMPLETIONS), method, cache, once)
        cache.keep(recommendation := cycle.review(measured, history))
    notes = [sentence(note) for note in evidence.observations.notes]
    recommendation = replace(recommendation, reasons=[*recommendation.reasons, *notes])
    if history.ends.size:
        remember(advice_log, recommendation, float(history.ends[-1]))
    return recommendation


@dataclass(frozen=True)
class _Cycle:
    evidence: Evidence
    policy: Policy
    log: AdviceLog
    run: Run
    method: Method
    cache: CycleCache
    once: bool

    def review(self, measured: History, history: History) -> Recommendation:
        score = score_latest(self.log, measured) if self.cache.is_score_due(self.log, measured) else None
        if score:
            self.log.add_score(score)
        outlook, current = (
            Outlook.of(history, self.policy, self.cache.pattern, self.once),
            configuration_of(history),
        )
        try:
            missed = bool(score and has_missed(score, self.cache.watched))
            model, is_new = self.cache.fit(self.evidence, measured, missed)
        except NotEnoughEvidence as lack:
            if outlook and (earlier := _last_model(self.log, outlook.now)):
                caution = f"the model is an earlier one, since {clause(str(lack))}"
                return self._decide(earlier, outlook, measured, [caution])
            undecided = Recommendation("undecided", current, [sentence(str(lack))], outlook=outlook)
            return with_measured_resources(undecided, history, self.policy)
        if outlook is None:
            undecided = Recommendation("undecided", current, ["No load has been seen."], model=model)
            return with_measured_resources(undecided, history, self.policy)
        if is_new and not outlook.is_stale:
            self.log.add_calibration(Calibration(outlook.now, model.to_data(), configuration_of(measured)))
        return self._decide(model, outlook, measured, [])

    def _decide(
        self, model: Model, outlook: Outlook, measured: History, cautions: list[str]
    ) -> Recommendation:
        policy, recurring = policy_for(model, self.policy), self.cache.recurring(measured, outlook)
        record = self.cache.record(self.log, {goal.metric for goal in objectives_of(policy, model)})
        outlook = at_cpu_peak(outlook, model, policy.shrink_delay)
        conditions, current, load = outlook.peak_settings(), outlook.configuration, outlook.load_ahead

        def new_sizer() -> Sizer:
            """Whatever is costly, and depends only on the fit and the conditions, belongs here."""
            evaluator = replace(Evaluator.of(policy, model, record.widening), hours=recurring.hours(model))
            at_peak = with_known(model, conditions)
            evaluator = guarded(evaluator, at_peak.with_load(load), current)
            return Sizer(at_peak, evaluator, method_for(self.method, at_peak, evaluator), self.run)

        guarding = {**guard_conditions(model, policy, current, load), **recurring.marks()}
        marks = {**conditions, **guarding, "widening": record.widening}
        sizer = self.cache.sizer(marks, new_sizer)
        sizer.run = self.run
        plan = plan_sizes(sizer, outlook, self.once)
        outlook = plan.outlook
        step = stabilise(sizer, plan, record, self.log.advice, cautions)
        step = with_resources(step, sizer, outlook.load_needed)
        step = recurring.explain(for_replica_set(step, sizer, outlook.load_ahead))
        step = replace(step, model=model, headroom=_headroom(sizer, step.current, outlook))
        step = with_machines(step, sizer, lambda make: self.cache.sizer({**marks, "machines": 1}, make))
        return with_zones(step, policy)


def recommend_for_model(model: Model, policy: Policy, method: Method, run: Run) -> Recommendation:
    """Advice from a model alone, with no live cluster to protect."""
    evaluator = Evaluator.of(policy_for(model, policy), model)
    if not evaluator.objectives:
        raise InputError(f"a {model.kind} model has no default objectives: give a policy with `objectives`")
    sizer = Sizer(model, guarded(evaluator, model, model.configuration()), method, run.bounded())
    result = sizer.search()
    if unpredicted := unpredicted_objectives(result, sizer.evaluator):
        raise InputError(f"policy: objectives: {unpredicted[0]}")
    advice = with_resources(optimum(sizer, result, sizer.configuration(result)), sizer, model.load)
    return with_zones(with_machines(for_replica_set(advice, sizer, model.load), sizer), policy)


def advise_without_data(previous: Recommendation | None, cause: str) -> Recommendation:
    """When the source has failed. Earlier advice to grow stands; nothing else does."""
    if previous is None or previous.recommended is None or previous.model is None:
        return Recommendation("undecided", previous.current if previous else {}, [sentence(cause)])
    is_growth = shrinks(previous.model, previous.current, previous.recommended)
    unchanged = [f"No change: {clause(cause)}."]
    return replace(
        previous,
        status="hold",
        recommended=previous.recommended if is_growth else previous.current,
        chosen=previous.chosen if is_growth or previous.recommended == previous.current else None,
        reasons=standing_reasons(previous.reasons[0], clause(cause)) if is_growth else unchanged,
        outlook=previous.outlook and replace(previous.outlook, is_stale=True),
        schedule=None,
        costs=None,
        destination=None,
        incomplete=True,
    )


def stored_growth(advice_log: AdviceLog) -> Recommendation | None:
    """The last advice before a restart, if it was to grow: no other advice outlives its evidence."""
    last = last_advised(advice_log.advice)
    model = last and _last_model(advice_log, last.time, math.inf)
    if not (last and last.recommended and model and shrinks(model, last.current, last.recommended)):
        return None
    return Recommendation("hold", last.current, [last.reason], last.recommended, model=model, incomplete=True)


def remember(advice_log: AdviceLog, recommendation: Recommendation, now: float) -> None:
    status, reason = recommendation.status, recommendation.reasons[0]
    advice_log.add_advice(Advice(now, status, recommendation.current, recommendation.recommended, reason))


def _headroom(sizer: Sizer, current: Settings, outlook: Outlook) -> Headroom | None:
    load = sizer.capacity(sizer.assess(current, outlook.load_needed, exists=True))
    if load is None:
        return None
    return Headroom(load, outlook.now if outlook.load > load else outlook.forecast.time_of(load))


def _last_model(advice_log: AdviceLog, now: float, life: float = _MODEL_LIFE) -> Model | None:
    try:
        last = advice_log.calibrations[-1]
        return model_from_parsed(Parsed(last.model, "stored model")) if now - last.time < life else None
    except (IndexError, InputError):
        return None
