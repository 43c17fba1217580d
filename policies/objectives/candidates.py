"""This module evaluates a configuration against the objectives, and says which one it breaks and why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cmp_to_key
from typing import Any, Self

from ...models.core.model import Model
from ...models.core.prediction import Prediction
from ...models.core.running import Run
from ...models.core.settings import Settings
from ...models.errors import InputError
from ...models.machines.machine import MACHINE
from ...models.quantities.estimate import Estimate
from ..machines.options import Options
from ..policy import Policy
from .hour import Hour
from .objective import Objective, objectives_of
from .outage import Outage

_TIE_BREAKERS = ("latency_mean", "waiting_time_mean")
_ONE_ZONE = "the servers are all in one zone, or their labels name none (pass --set zones=N to plan for more)"


@dataclass(frozen=True)
class Rejection:
    binding: str
    """The metric or the knob that sets the limit."""
    reason: str


@dataclass(frozen=True)
class Candidate:
    settings: Settings
    """The values that were asked for, by `--set` path."""
    configuration: dict[str, Any]
    """The same in base units, with the knobs that advice always states."""
    cost: float = 0.0
    scenarios: Sequence[Model] = ()
    """With every server up, then with the policy's failures. Empty if it is impossible or loses data."""
    predictions: Sequence[Prediction] = ()
    """One for each scenario."""
    rejection: Rejection | None = None
    possible: bool = True
    """The system can really be configured like this."""
    simulated: bool = False
    hour: Hour | None = None
    """The recurring hour that the scenarios are of, if one strains it more than the peak load does."""
    at_peak: Model | None = None
    """With an `hour`: the model at the peak load."""

    @property
    def model(self) -> Model:
        return self.at_peak or self.scenarios[0]

    @property
    def feasible(self) -> bool:
        return self.rejection is None

    @property
    def stable(self) -> bool:
        return not any(prediction.saturated or prediction.unreliable for prediction in self.predictions)

    @property
    def latency(self) -> Estimate | None:
        metrics = self.predictions[0].metrics if self.predictions else {}
        return next((metrics[name] for name in _TIE_BREAKERS if name in metrics), None)

    @property
    def rank(self) -> tuple[float, Any]:
        """The cheapest wins; among equals, the lowest mean latency, which is read only then."""
        return self.cost, cmp_to_key(_compare_latency)(self)

    def is_rough(self, objectives: Sequence[Objective]) -> bool:
        """Whether its verdict rests on figures for which the engine is known to be far off."""
        return any(objective.metric in p.rough for p in self.predictions for objective in objectives)

    def worst(self, objective: Objective) -> Estimate | None:
        """The objective's metric in the scenario that strains it most."""
        known = [p.metrics[objective.metric] for p in self.predictions if objective.metric in p.metrics]
        return max(known, key=lambda estimate: objective.strain(objective.cautious(estimate)), default=None)

    def strain(self, objective: Objective) -> float | None:
        estimate = self.worst(objective)
        return objective.strain(objective.cautious(estimate)) if estimate else None


def _compare_latency(one: Candidate, other: Candidate) -> int:
    a, b = (candidate.latency.mean if candidate.latency else 0.0 for candidate in (one, other))
    return (a > b) - (a < b)


@dataclass(frozen=True)
class Horizon:
    """The seconds of growth for which a configuration's resources must last."""

    current: Settings | None = None
    if_kept: float = 0.0
    if_changed: float = 0.0

    def of(self, configuration: Settings) -> float:
        current = self.current
        is_kept = current and all(current.get(path, value) == value for path, value in configuration.items())
        return self.if_kept if is_kept else self.if_changed


@dataclass(frozen=True)
class Evaluator:
    """Holds configurations to a policy."""

    policy: Policy
    objectives: Sequence[Objective]
    outage: Outage
    """What every configuration must survive."""
    origin: Model | None = None
    """If given, a configuration must be reachable from here in one step, without losing data."""
    horizon: Horizon = Horizon()
    set_aside: tuple[Objective, ...] = ()
    """Ceilings that the search leaves out, since a size is not their cure."""
    hours: Sequence[Hour] = ()
    """Recurring hours at which the objectives must hold too."""
    machines: Options | None = None
    """If given, a configuration names one of these types, and its cost is money for an hour."""

    @classmethod
    def of(cls, policy: Policy, model: Model, widening: float = 1.0, today: Model | None = None) -> Self:
        outage = Outage(policy.survive_failures, policy.survive_zone_loss, is_either=True)
        return cls(policy, objectives_of(policy, model, widening, today), outage)

    def cost(self, model: Model) -> float:
        prices = {"server": 1.0} | self.policy.cost
        total = prices.pop("server") * model.size
        for path, price in prices.items():
            amount = model.setting(path)
            if not isinstance(amount, int | float):
                raise InputError(f"policy: cost: '{path}' is neither 'server' nor a number in the model")
            total += price * amount
        return round(total, 9)

    def assess(self, base: Model, settings: Settings, exists: bool = False) -> Candidate:
        """The analytic verdict. What already `exists` is not asked whether it could."""
        candidate = self.outline(base, settings, exists)
        return self._at_worst_hour(candidate, candidate.model) if candidate.feasible else candidate

    def outline(self, base: Model, settings: Settings, exists: bool = False) -> Candidate:
        """Its model, its cost, and whether it is possible and safe. No objective is looked at."""
        knobs = {path: value for path, value in settings.items() if path != MACHINE or not self.machines}
        try:
            model = base.with_settings(knobs, origin="policy: search")
        except InputError as error:
            cause = str(error).removeprefix("policy: search: ")
            return _impossible(Candidate(settings, base.configuration() | dict(settings)), cause)
        configuration = model.configuration()
        configuration |= {path: model.setting(path) for path in knobs if path not in configuration}
        candidate = Candidate(settings, configuration, self.cost(model))
        if self.machines and (name := settings.get(MACHINE)):
            cost = round(self.machines.types[name].price_per_hour * model.size, 9)
            candidate = Candidate(settings, configuration | {MACHINE: name}, cost)
        if not exists and (cause_given := model.why_impossible()):
            return _impossible(candidate, cause_given)
        if loss := self.origin and self.origin.transition_to(model).data_loss:
            return replace(candidate, rejection=Rejection("transition", loss))
        if self.outage.zone and min(model.setting("zones") or 1, model.size) == 1:
            return replace(candidate, rejection=Rejection("survive_zone_loss", _ONE_ZONE))
        if lost := next(filter(None, (case.why_lost(model) for case in self.outage.cases)), None):
            binding = "replication" if "replication" in configuration else "survive_failures"
            return replace(candidate, rejection=Rejection(binding, lost))
        return replace(candidate, scenarios=[model.at_worst(self.horizon.of(candidate.configuration))])

    def _at_worst_hour(self, candidate: Candidate, model: Model) -> Candidate:
        """Which hour is the worst depends on the size, since servers spread some work and not the rest."""

        def severity(verdict: Candidate) -> tuple[bool, bool, list[float]]:
            strains = (strain for one in self.objectives if (strain := verdict.strain(one)) is not None)
            return not verdict.feasible, not verdict.stable, sorted(strains, reverse=True)

        def placed(system: Model) -> Model:
            name = candidate.configuration.get(MACHINE)
            return self.machines.moved(system, name) if self.machines and name else system

        at_peak = placed(model)
        at_hours = (replace(candidate, hour=hour, at_peak=at_peak) for hour in self.hours)
        verdicts = [
            self._analyse(one, placed(hour.apply(model)))
            for one, hour in zip(at_hours, self.hours, strict=True)
        ]
        return max([self._analyse(candidate, at_peak), *verdicts], key=severity)

    def at_load(self, candidate: Candidate, load: float) -> Candidate:
        """The recurring hours have loads of their own, and are left out."""
        return self._analyse(replace(candidate, hour=None, at_peak=None), candidate.model.with_load(load))

    def _analyse(self, candidate: Candidate, model: Model) -> Candidate:
        try:
            scenarios = [model, *(case.strike(model) for case in self.outage.cases)]
        except InputError as error:
            return replace(candidate, scenarios=(), rejection=Rejection("survive_failures", str(error)))
        watched = [objective.metric for objective in self.objectives]
        predictions = [scenario.analyse_for(watched) for scenario in scenarios]
        return self._evaluated(
            replace(candidate, scenarios=scenarios, predictions=predictions, simulated=False)
        )

    def simulate(self, candidate: Candidate, run: Run) -> Candidate:
        predictions = run.side_by_side(lambda scenario: scenario.simulate(run), candidate.scenarios)
        return self._evaluated(replace(candidate, predictions=predictions, simulated=True))

    def _evaluated(self, candidate: Candidate) -> Candidate:
        for index, prediction in enumerate(candidate.predictions):
            if breaches := self.breaches(prediction):
                down = f"with {self.outage.cases[index - 1]} down, " if index else ""
                reason = (f"{candidate.hour.when}, " if candidate.hour else "") + down + breaches[0].reason
                return replace(candidate, rejection=replace(breaches[0], reason=reason))
        return replace(candidate, rejection=None)

    def breaches(self, prediction: Prediction) -> list[Rejection]:
        """What one prediction breaks, the worst first."""
        strains = {
            objective: objective.strain(objective.cautious(prediction.metrics[objective.metric]))
            for objective in self.objectives
            if objective.metric in prediction.metrics
        }
        breaches = [
            Rejection(objective.metric, objective.describe_breach(prediction.metrics[objective.metric]))
            for objective in sorted(strains, key=lambda objective: -strains[objective])
            if strains[objective] > 1e-9
        ]
        if prediction.unreliable:
            breaches.append(Rejection("stability", prediction.unreliable))
        if prediction.saturated:
            breaches.append(Rejection("saturation", "work would arrive faster than it can be done"))
        return breaches


def _impossible(candidate: Candidate, cause: str) -> Candidate:
    is_about_copies = any(word in cause for word in ("replication", "copies"))
    rejection = Rejection("replication" if is_about_copies else "minimum_size", cause)
    return replace(candidate, rejection=rejection, possible=False)
