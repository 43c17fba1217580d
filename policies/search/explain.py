"""This module says in sentences why the search ended where it did."""

import numpy as np

from ...models.core.model import Model
from ...models.errors import did_you_mean
from ...models.quantities.words import show_configuration as show_configuration
from ...models.quantities.words import show_day, show_list
from ..forecast.load import sustained
from ..forecast.outlook import Outlook
from ..objectives.candidates import Candidate, Evaluator, Rejection
from .cheapest import SearchResult

NOTHING_SMALLER = "The policy allows nothing smaller."
_SAME_LOAD = 0.005


def at_peak(model: Model, outlook: Outlook, load: float | None = None) -> str:
    """For example, "at Tuesday's peak of 41,000 requests a second". The load is by default the model's."""
    load, history = model.load if load is None else load, outlook.history
    seen = history.ends[np.isclose(sustained(history, history.load), load, rtol=_SAME_LOAD)]
    if not seen.size:
        return f"at the expected peak of {model.show_load(load)}"
    return f"at {show_day(float(seen[-1]), outlook.now)}'s peak of {model.show_load(load)}"


def cheaper_neighbours(result: SearchResult, chosen: Candidate) -> list[Candidate]:
    """Along each knob, the nearest cheaper candidate; then the best of the next cheaper level."""
    neighbours = []
    for path, values in result.axes.items():
        others = {knob: value for knob, value in chosen.settings.items() if knob != path}
        line = [c for c in result.examined if all(c.settings[knob] == others[knob] for knob in others)]
        cheaper = [candidate for candidate in line if candidate.cost < chosen.cost]
        if modelled := [candidate for candidate in cheaper if candidate.scenarios]:
            neighbours.append(max(modelled, key=lambda candidate: candidate.cost))
        elif path == chosen.model.size_path and (position := values.index(chosen.settings[path])):
            neighbours += [c for c in line if c.settings[path] == values[position - 1]]
    below = [c for c in result.examined if c.scenarios and c.cost < chosen.cost]
    if below:
        level = max(candidate.cost for candidate in below)
        runner_up = min((c for c in below if c.cost == level), key=lambda c: (not c.stable, c.rank))
        if not any(runner_up is neighbour for neighbour in neighbours):
            neighbours.append(runner_up)
    return [neighbour for neighbour in neighbours if neighbour.rejection]


def explain_choice(result: SearchResult, evaluator: Evaluator, best: Candidate) -> tuple[str, list[str]]:
    """What binds, and a sentence for each cheaper neighbour."""
    neighbours = cheaper_neighbours(result, best)
    reasons = [
        f"Not {show_configuration(other.configuration, best.configuration)}: {other.rejection.reason}."
        for other in neighbours
        if other.rejection
    ]
    if neighbours and neighbours[0].rejection:
        return neighbours[0].rejection.binding, reasons
    if any(candidate.scenarios and candidate.cost < best.cost for candidate in result.examined):
        tightest = max(
            evaluator.objectives, key=lambda objective: best.strain(objective) or 0.0, default=None
        )
        reason = "In simulation, nothing cheaper was likely to meet the objectives."
        return tightest.metric if tightest else "stability", [reason]
    return "minimum_size", [NOTHING_SMALLER]


def explain_failure(result: SearchResult, evaluator: Evaluator) -> tuple[str, list[str]]:
    """What stands in the way of the candidate that came nearest."""

    def distance(candidate: Candidate) -> tuple[bool, bool, bool, float, float]:
        strains = [s for objective in evaluator.objectives if (s := candidate.strain(objective)) is not None]
        strain = round(max(strains, default=0), 3)
        return not candidate.possible, not candidate.scenarios, not candidate.stable, strain, -candidate.cost

    nearest = min(result.candidates, key=distance)
    rejection = nearest.rejection or Rejection("stability", "simulation nearby makes it unlikely to hold")
    reasons = [
        f"No size meets the objectives. The nearest is {show_configuration(nearest.configuration)}: "
        f"{rejection.reason}."
    ]
    largest = max(result.candidates, key=lambda candidate: (bool(candidate.scenarios), candidate.cost))
    if bottlenecks := [p.bottleneck for c in (nearest, largest) for p in c.predictions if p.bottleneck]:
        reasons.append(bottlenecks[0])
    elif not nearest.scenarios:
        reasons.append("Let the policy's `search` vary what is named here, or lower `survive_failures`.")
    elif nearest.cost < largest.cost:
        knobs = show_list([f"`{path}`" for path, values in result.axes.items() if len(values) > 1], "or")
        more = "More servers" if "servers" in result.axes else f"Raising {knobs}"
        reasons.append(f"{more} will not help: the larger sizes come no nearer.")
    else:
        reasons.append(
            "That is the largest size that was tried: widen the policy's `search`, or relax the objective."
        )
    return rejection.binding, reasons


def unpredicted_objectives(result: SearchResult, evaluator: Evaluator) -> list[str]:
    """A clause for each of the policy's objectives on a metric that the model does not predict."""
    predictions = [p for candidate in result.examined for p in candidate.predictions if not p.saturated]
    stated = (objective.metric for objective in evaluator.objectives if not objective.is_default)
    lacking = [metric for metric in stated if not any(metric in p.metrics for p in predictions)]
    known = sorted({metric for p in predictions for metric in p.metrics}) if lacking else []
    return [
        f"the model does not predict {metric}{did_you_mean(metric, known)}" for metric in lacking if known
    ]
