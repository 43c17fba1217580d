"""This module advises from a model alone, with no live cluster to protect."""

from functools import cache, cached_property
from typing import Any

from ...models.core.model import Model
from ...models.core.running import Run
from ...models.core.settings import Settings
from ..objectives.candidates import Candidate, Evaluator
from ..objectives.objective import remarks_on
from ..recommendation import Recommendation
from .cheapest import Method, SearchResult, search
from .explain import explain_choice, explain_failure
from .headroom import capacity_of
from .space import Axes, axes_of


class Sizer:
    """One model held to one policy, at any load. It remembers its answers."""

    def __init__(self, model: Model, evaluator: Evaluator, method: Method, run: Run) -> None:
        self.model, self.evaluator, self.method, self.run = model, evaluator, method, run
        self._at_load = cache(model.with_load)
        self._searches: dict[tuple[float, Method], SearchResult] = {}
        self._verdicts: dict[tuple[Any, ...], Candidate] = {}
        self._confirmed: dict[tuple[Any, ...], Candidate] = {}
        self._at_capacity: dict[tuple[Any, ...], Candidate] = {}
        self._capacities: dict[tuple[Any, ...], float | None] = {}

    @property
    def loads(self) -> set[float]:
        """The loads that have been searched."""
        return {load for load, _ in self._searches}

    @property
    def loads_asked(self) -> int:
        return self._at_load.cache_info().currsize

    def searched_near(self, load: float) -> float:
        """A load that has been searched and is at most 1% higher; or else this one."""
        return min((done for done in self.loads if load <= done <= 1.01 * load), default=load)

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self.evaluator.policy, self.model)

    def search(self, load: float | None = None, method: Method | None = None) -> SearchResult:
        key = self.model.load if load is None else load, method or self.method
        if key not in self._searches:
            model = self.model if load is None else self._at_load(load)
            self._searches[key] = search(model, self.evaluator, key[1], self.run)
        return self._searches[key]

    def assess(self, settings: Settings, load: float, exists: bool = False) -> Candidate:
        """The analytic verdict, unless a search at this load has simulated the configuration."""
        key = load, exists, *settings.items()
        if key not in self._verdicts:
            self._verdicts[key] = self.evaluator.assess(self._at_load(load), settings, exists)
        verdict = self._verdicts[key]
        searched = self._searches.get((load, self.method))
        for candidate in searched.examined if searched else ():
            if candidate.simulated and candidate.configuration == verdict.configuration:
                return candidate
        return verdict

    def confirm(self, candidate: Candidate, result: SearchResult) -> Candidate:
        """Simulated, if that search simulated and had time to spare, or if the analysis is rough."""
        if not candidate.is_rough(self.evaluator.objectives) and (
            candidate.simulated
            or not candidate.scenarios
            or result.cut_short
            or not result.evaluations["simulation"]
        ):
            return candidate
        key = candidate.model.load, *candidate.configuration.items()
        if key not in self._confirmed:
            self._confirmed[key] = self.evaluator.simulate(candidate, self.run)
        return self._confirmed[key]

    def capacity(self, candidate: Candidate, near: float | None = None) -> float | None:
        key = tuple(candidate.configuration.items())
        if key not in self._capacities:
            self._capacities[key] = capacity_of(candidate, self.evaluator, near)
        return self._capacities[key]

    def at_capacity(self, candidate: Candidate) -> Candidate:
        """Its verdict at the highest load that it carries; as it is, if load is not what limits it."""
        key = tuple(candidate.configuration.items())
        if key not in self._at_capacity:
            load = self.capacity(candidate)
            self._at_capacity[key] = self.evaluator.at_load(candidate, load) if load else candidate
        return self._at_capacity[key]

    def configuration(self, result: SearchResult) -> dict[str, Any]:
        """The model's own values for the knobs that advice states."""
        return self.model.configuration() | {path: self.model.setting(path) for path in result.axes}


def optimum(sizer: Sizer, result: SearchResult, current: dict[str, Any]) -> Recommendation:
    """The search's result with its reasons, before any safety rule."""
    evaluator, best = sizer.evaluator, result.best
    binding, reasons = explain_choice(result, evaluator, best) if best else explain_failure(result, evaluator)
    if best:
        reasons += dict.fromkeys(p.bottleneck for p in best.predictions if p.bottleneck)
    reasons += remarks_on(evaluator.policy, sizer.model)
    if result.cut_short:
        reasons.append(
            "The time budget ended before simulation had confirmed this; the analytic model fills in."
        )
    return Recommendation(
        status="ok" if best else "infeasible",
        current=current,
        reasons=reasons,
        recommended=best.configuration if best else None,
        target=best.configuration if best else None,
        binding=binding,
        chosen=best,
        model=sizer.model,
        objectives=tuple(evaluator.objectives),
        search=result,
    )
