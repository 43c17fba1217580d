"""This module searches for the cheapest configuration that meets the objectives."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from ...models.core.model import Model
from ...models.core.running import Run, ignore_progress
from ...models.machines.machine import MACHINE
from ..objectives.candidates import Candidate, Evaluator
from .by_price import assess_by_price
from .space import Axes, axes_of, combinations, count_too_small

Method = Literal["auto", "bayes", "exhaustive", "analytic"]
"""`auto` is `bayes`, unless the analytic engine leaves nothing for simulation to find out."""

RUNNERS_UP = 3
"""How many machine types are kept beside the best."""
_REACH = 1.25
_MOST_SIMULATIONS = 200
_BATCH = 2  # fixed, so that the answer does not depend on the number of workers
_SCREENING = 2.5  # a first run is this much less precise, so it costs about a sixth
_WORTH_CONFIRMING = 0.15  # chance of being feasible
_WORTH_SIMULATING = 0.03
_LEAST_LATENCY_GAIN = 0.004


@dataclass(frozen=True)
class SearchResult:
    axes: Axes
    examined: Sequence[Candidate]
    """Every feasible candidate, and the largest that is not."""
    best: Candidate | None
    cut_short: bool = False
    """The time budget ended before simulation had settled the answer."""
    too_small: Sequence[Callable[[], Candidate]] = ()
    """The sizes that a bound has ruled out, which are analysed only to be shown."""

    @cached_property
    def candidates(self) -> Sequence[Candidate]:
        return [*(assess() for assess in self.too_small), *self.examined]

    @property
    def evaluations(self) -> dict[str, int]:
        return {
            "analytic": sum(bool(candidate.predictions) for candidate in self.examined),
            "simulation": sum(candidate.simulated for candidate in self.examined),
        }


def best_of(candidates: Sequence[Candidate]) -> Candidate | None:
    return min((c for c in candidates if c.feasible), key=lambda candidate: candidate.rank, default=None)


def search(model: Model, evaluator: Evaluator, method: Method, run: Run) -> SearchResult:
    """`run` is that of the winner's confirming simulation, except that `max_seconds` bounds the whole."""
    deadline = time.monotonic() + (math.inf if run.max_seconds is None else run.max_seconds)
    axes = axes_of(evaluator.policy, model)
    if evaluator.machines:
        axes[MACHINE] = evaluator.machines.worth_trying(model, RUNNERS_UP)
    if method == "analytic" and (screened := _screened(model, evaluator, axes, run)):
        return screened
    is_open_ended = method == "analytic" or (method != "exhaustive" and evaluator.policy.search is None)
    if evaluator.machines and method != "exhaustive":
        candidates = assess_by_price(model, evaluator, axes, run, _REACH, RUNNERS_UP)
    else:
        candidates = _assess(model, evaluator, axes, run, _REACH if is_open_ended else math.inf)
    if method == "analytic" or (method == "auto" and model.best_engine() == "analytic"):
        best = best_of(candidates)
        # No advice rests on a rough analysis alone, whatever the method that was asked for.
        if not any(c.is_rough(evaluator.objectives) for c in ([best] if best else candidates)):
            return SearchResult(axes, candidates, best)
    result = _simulated(candidates, evaluator, axes, method, run, deadline)
    if result.best or evaluator.machines or len(candidates) == math.prod(map(len, axes.values())):
        return result
    # The analytic model was too hopeful for the sizes within reach.
    return _simulated(_assess(model, evaluator, axes, run, math.inf), evaluator, axes, method, run, deadline)


def _screened(model: Model, evaluator: Evaluator, axes: Axes, run: Run) -> SearchResult | None:
    """A search of sizes alone, which begins where they stop being too small. None if that settles nothing."""
    path = model.size_path
    if [*axes] != [path] or not (first := count_too_small(model, evaluator, axes[path])):
        return None
    smaller = [partial(evaluator.assess, model, {path: size}) for size in axes[path][:first]]
    examined = _assess(model, evaluator, {path: axes[path][first:]}, run, _REACH)
    if (best := best_of(examined)) is None or best.is_rough(evaluator.objectives):
        return None
    while smaller and not any(one.scenarios and one.cost < best.cost for one in examined):
        examined.insert(0, smaller.pop()())
    return SearchResult(axes, examined, best, too_small=smaller)


def _assess(model: Model, evaluator: Evaluator, axes: Axes, run: Run, reach: float) -> list[Candidate]:
    """Sizes beyond `reach` times the first that holds, all else equal, are left out: they only cost more."""
    candidates = []
    enough: dict[tuple[object, ...], float] = {}
    for settings in combinations(axes):
        run.progress(0.0)
        other_knobs = tuple(value for path, value in settings.items() if path != model.size_path)
        size = settings.get(model.size_path)
        if not isinstance(size, int) or size <= enough.get(other_knobs, math.inf):
            candidates.append(candidate := evaluator.assess(model, settings))
            if candidate.feasible and isinstance(size, int) and evaluator.policy.cost.get("server", 1):
                enough.setdefault(other_knobs, reach * (size + 2))
    return candidates


def _simulated(
    candidates: list[Candidate], evaluator: Evaluator, axes: Axes, method: Method, run: Run, deadline: float
) -> SearchResult:
    possible = [index for index, candidate in enumerate(candidates) if candidate.scenarios]
    if not possible:
        return SearchResult(axes, candidates, None)
    trial = _Trial(evaluator, [candidates[index] for index in possible], run, deadline)
    best = trial.simulate_all() if method == "exhaustive" else trial.optimise(axes)
    for position, simulated in trial.simulated.items():
        candidates[possible[position]] = simulated
    if trial.cut_short:
        best = best or best_of([c for c in candidates if not c.is_rough(evaluator.objectives)])
    return SearchResult(axes, candidates, best, trial.cut_short)


class _Trial:
    """The simulations of one search. They share a seed, so that differences are not the noise's."""

    def __init__(self, evaluator: Evaluator, priors: Sequence[Candidate], run: Run, deadline: float) -> None:
        self.evaluator, self.priors, self.run, self.deadline = evaluator, priors, run, deadline
        self.costs = np.array([prior.cost for prior in priors])
        self.simulated: dict[int, Candidate] = {}
        self.confirmed: set[int] = set()
        self.cut_short = False

    def simulate_all(self) -> Candidate | None:
        for first in range(0, len(self.priors), _BATCH):
            self._simulate(range(first, min(first + _BATCH, len(self.priors))), True, len(self.priors))
        return best_of(list(self.simulated.values()))

    def optimise(self, axes: Axes) -> Candidate | None:
        """Constrained expected improvement, maximised over the candidates."""
        from .surrogate import Surrogate

        surrogate = Surrogate(axes, self.priors, self.evaluator.objectives)
        budget = min(max(6, len(self.priors) // 5), _MOST_SIMULATIONS)
        while not self.cut_short:
            chances = surrogate.chance_feasible(self.simulated)
            leader = self._leader(chances)
            if leader is None:
                batch = self._first_tries(chances)[: max(0, 2 * budget - len(self.simulated))]
            else:
                latency = surrogate.log_latency(self.simulated)
                gains = latency.expected_drop_below(latency.mean[leader])
                batch = self._challengers(leader, chances, gains)[: max(0, budget - len(self.simulated))]
            if batch:
                self._simulate(batch, False, budget)
            elif leader is not None and leader not in self.confirmed:
                self._simulate([leader], True, budget)
            else:
                return None if leader is None else self.simulated[leader]
        return best_of(list(self.simulated.values()))

    def _leader(self, chances: np.ndarray) -> int | None:
        """The best simulated candidate that is feasible, or might prove so in a longer run."""
        hopeful = [
            index
            for index, candidate in self.simulated.items()
            if candidate.feasible or (index not in self.confirmed and chances[index] >= _WORTH_CONFIRMING)
        ]
        return min(hopeful, key=lambda index: self.simulated[index].rank, default=None)

    def _untried(self, wanted: np.ndarray) -> list[int]:
        return [int(index) for index in np.flatnonzero(wanted) if index not in self.simulated]

    def _first_tries(self, chances: np.ndarray) -> list[int]:
        """The cheapest likely candidates. Each miss asks for a likelier one."""
        if likely := self._untried(chances >= 1 - 0.5 ** (1 + len(self.simulated) / _BATCH)):
            return sorted(likely, key=lambda index: self.priors[index].rank)[:_BATCH]
        # Even a hopeless search checks the prior once.
        possible = self._untried(chances >= (_WORTH_SIMULATING if self.simulated else 0))
        return sorted(possible, key=lambda index: -chances[index])[:_BATCH]

    def _challengers(self, leader: int, chances: np.ndarray, latency_gains: np.ndarray) -> list[int]:
        """Cost comes first, so equals compete on latency only when nothing cheaper has a chance."""
        savings = self.costs[leader] - self.costs
        cheaper = self._untried((savings > 0) & (chances >= _WORTH_SIMULATING))
        equal = self._untried((savings == 0) & (chances * latency_gains >= _LEAST_LATENCY_GAIN))
        cheaper.sort(key=lambda index: -chances[index] * savings[index])
        equal.sort(key=lambda index: -chances[index] * latency_gains[index])
        return (cheaper + equal)[:_BATCH]

    def _simulate(self, indices: Sequence[int], confirm: bool, expected: int) -> None:
        left = self.deadline - time.monotonic()
        if left <= 0:
            self.cut_short = True
            return
        done = min(1.0, len(self.simulated) / expected)
        report, work = self.run.progress, self.run.max_completions
        run = replace(
            self.run,
            precision=self.run.precision * (1 if confirm else _SCREENING),
            max_completions=work if confirm or work is None else int(work / _SCREENING**2),
            max_seconds=None if math.isinf(left) else left,
            progress=report if report is ignore_progress else lambda _: report(done),
        )

        def simulate(index: int) -> Candidate:
            return self.evaluator.simulate(self.priors[index], run)

        results = run.side_by_side(simulate, indices)
        self.simulated.update(zip(indices, results, strict=True))
        if confirm:
            self.confirmed.update(indices)
