"""This module lays advice out for the terminal and the pages: the decision, its reason, then the steps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...models.quantities.display import show_ratio, show_time, table
from ...models.quantities.words import (
    name_metric,
    show_configuration,
    show_roughly,
    show_value,
    state_metric,
)
from ...policies.objectives.objective import Objective
from ...policies.recommendation import Recommendation
from ...policies.resources.wording import show_time_range
from ...policies.safety.shrinking import shrinks
from ...policies.search.explain import NOTHING_SMALLER, at_peak
from .costs import choices_table, cost_lines, is_move, move_headline, move_steps


@dataclass(frozen=True)
class Wording:
    """Advice in sentences, in the order in which to read them. None is there twice."""

    decision: str
    reason: str
    steps: list[str]
    expected: list[str]
    caveats: list[str]
    """The further reasons, which may bear on whether to follow the advice."""
    background: list[str]
    """Why cheaper sizes were refused, and how earlier predictions fared."""
    resources: list[list[str]]
    """A table of how full the fullest server is, with its heading first. Empty if nothing is measured."""
    costs: list[str]
    choices: list[list[str]]
    """A table of machine types with their costs, with its heading first. Empty without prices."""


def direction(advice: Recommendation) -> str:
    """It is "Grow", "Shrink", "Move" or "Change", for advice to change something; otherwise empty."""
    current, recommended = advice.current, advice.recommended
    if recommended is None or recommended == current:
        return ""
    if is_move(advice):
        return "Move"
    if not advice.model:
        return "Change"
    fewer, more = shrinks(advice.model, recommended, current), shrinks(advice.model, current, recommended)
    return "Change" if fewer == more else "Shrink" if fewer else "Grow"


def headline(advice: Recommendation) -> str:
    """What to change, in one sentence."""
    current, recommended = advice.current, advice.recommended
    if recommended is None:
        return "Undecided." if advice.status == "undecided" else "No size that the policy allows will do."
    if is_move(advice):
        return move_headline(advice)
    if advice.status == "hold" and direction(advice) != "Grow":
        return f"Hold at {show_configuration(recommended)}."
    if recommended == current:
        return f"Keep {show_configuration(current)}."
    before, after = show_configuration(current, recommended), show_configuration(recommended, current)
    return f"{direction(advice)} from {before} to {after}."


def wording(advice: Recommendation, native: Sequence[str] = ()) -> Wording:
    """`native` is the change in the system's own commands."""
    reason, *notes = dict.fromkeys(advice.reasons or [""])
    steps = list(dict.fromkeys(native))
    if is_move(advice):
        steps = move_steps(advice, steps)
    elif advice.target and advice.recommended and advice.target != advice.recommended:
        target = show_configuration(advice.target, advice.recommended)
        later = "When nothing stands in the way" if advice.status == "hold" else "Then ask again"
        steps.append(f"{later}: the target is {target}, one safe step at a time.")
    notes = [note for note in notes if not _repeats(note, reason)]
    refusals = [note for note in notes if note.startswith(("Not ", NOTHING_SMALLER))]
    caveats, expected = (
        [note for note in notes if note not in refusals],
        _expected(advice) + _headroom(advice),
    )
    background = refusals + _record(advice) + ([pods.sentence()] if (pods := advice.pods) else [])
    tables = _resources(advice), cost_lines(advice), choices_table(advice)
    return Wording(headline(advice), reason, steps, expected, caveats, background, *tables)


def advice_lines(advice: Recommendation, native: Sequence[str] = ()) -> list[str]:
    words = wording(advice, native)
    notes = [*words.caveats, *words.background]
    parts = {
        "Why": [words.reason],
        "How": words.steps,
        "Cost": words.costs,
        "Expect": words.expected,
        "Note": notes,
    }
    said = [words.decision, *(f"  {label}: {line}" for label, lines in parts.items() for line in lines)]
    for rows in filter(None, (words.resources, words.choices)):
        said += ["", *(f"  {line}" for line in table(rows))]
    return said


def dating(advices: Iterable[Recommendation]) -> list[str]:
    """For history that does not run up to the present, in which "in 3 days" would otherwise mislead."""
    ends = [advice.outlook.now for advice in advices if advice.outlook]
    return ["", f"The data ends at {show_time(max(ends))}, and times are counted from then."] if ends else []


def _repeats(note: str, reason: str) -> bool:
    """The search refuses the present size for the very cause that the first reason gives."""
    refused = re.fullmatch(r"Not (.+?): (.+)\.", note)
    return bool(refused and all(part in reason for part in (f" {refused[1]}", *refused[2].split(", "))))


def _is_worth_saying(objective: Objective, advice: Recommendation) -> bool:
    """The table has each resource as it is, so one is predicted only if a change leaves it well used."""
    is_in_table = any(one.metric == objective.metric and one.name != "cpu" for one in advice.resources)
    if not objective.is_default or not is_in_table:
        return True
    estimate = advice.metrics().get(objective.metric)
    is_well_used = estimate is not None and estimate.mean > objective.limit / 2
    return bool(direction(advice)) and (is_well_used or objective.metric == advice.binding)


def _expected(advice: Recommendation) -> list[str]:
    healthy, failed = advice.metrics(), advice.metrics(with_failures=True)
    lines = []
    for metric in dict.fromkeys(one.metric for one in advice.objectives if _is_worth_saying(one, advice)):
        if estimate := healthy.get(metric):
            line = state_metric(metric, estimate.mean)
            mean, low, high = (show_value(metric, v) for v in (estimate.mean, estimate.low, estimate.high))
            line += f" (likely {low} to {high})" if low != high else ""
            if metric in failed and (worse := show_value(metric, failed[metric].mean)) != mean:
                line += f", or {worse} after the failures that the policy allows for"
            lines.append(line)
    if lines and advice.chosen and advice.outlook:
        model, peak = advice.chosen.model, at_peak(advice.chosen.model, advice.outlook)
        if advice.chosen.hour:
            peak = advice.chosen.hour.when
        elif peak in advice.reasons[0]:
            peak = "at that peak"
        elif "peak of" in advice.reasons[0]:
            peak = f"at the {model.show_load()} that this size is planned for"
        lines[0] = f"{peak}, {lines[0]}"
    return [f"{line[0].upper()}{line[1:]}." for line in lines]


def _headroom(advice: Recommendation) -> list[str]:
    """Beside advice to grow it is left out: the reason has already said that there is too little."""
    headroom, outlook, model = advice.headroom, advice.outlook, advice.model
    if (
        not headroom
        or not outlook
        or not model
        or direction(advice) in ("Grow", "Move")
        or advice.status == "infeasible"
    ):
        return []
    line = f"What runs now meets the objectives up to {model.show_load(headroom.load)}"
    if headroom.runs_out_at is not None and headroom.runs_out_at > outlook.now:
        line += f", which the load should reach in {show_roughly(headroom.runs_out_at - outlook.now)}"
    if advice.chosen and advice.chosen.hour:
        line += ". That is ordinary load, but the time named above decides the size"
    return [f"{line}."]


def _resources(advice: Recommendation) -> list[list[str]]:
    rows = [
        [
            one.title[:1].upper() + one.title[1:],
            show_ratio(one.utilization),
            show_ratio(one.peak),
            show_ratio(one.ceiling) if one.ceiling else "none",
            "-"
            if not one.runs_out
            else f"in {show_time_range(one.runs_out)}"
            if one.runs_out.mean
            else "now",
        ]
        for one in advice.resources
    ]
    return [["On the fullest server", "Now", "At its peak", "Ceiling", "Runs out"], *rows] if rows else []


def _record(advice: Recommendation) -> list[str]:
    wanted = {objective.metric for objective in advice.objectives if _is_worth_saying(objective, advice)}
    return [
        f"Earlier predictions of {name_metric(metric)} were typically off by {show_ratio(accuracy.error)}, "
        f"and {show_ratio(accuracy.coverage)} of their ranges held."
        for metric, accuracy in advice.record.recent.items()
        if metric in wanted
    ]
