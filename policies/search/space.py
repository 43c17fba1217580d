"""This module lists the configurations that a policy lets the search try."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...models.core.model import Model
from ...models.errors import InputError
from ..objectives.candidates import Evaluator
from ..policy import MAX_CANDIDATES, Policy

Axes = dict[str, list[Any]]


def axes_of(policy: Policy, model: Model) -> Axes:
    """Distinct values by `--set` path. Numbers are in order, with `null` (no limit) as the largest."""
    search: Mapping[str, Sequence[Any]] | None = policy.search
    if search is None:
        failures = max(policy.survive_failures, policy.survive_zone_loss)
        search = {**model.default_search(), **model.search_to_survive(failures)}
    axes = {}
    for path, given in search.items():
        values = list(dict.fromkeys(given[:MAX_CANDIDATES]))
        if not any(isinstance(value, str) for value in values):
            values.sort(key=lambda value: math.inf if value is None else value)
        _check(model, path, values)
        axes[path] = values
    count = math.prod(len(values) for values in axes.values())
    if count > MAX_CANDIDATES:
        raise InputError(
            f"the default search makes {count:,} candidates, over the limit of {MAX_CANDIDATES:,}: "
            "narrow it with `search` in the policy"
        )
    return axes


def _check(model: Model, path: str, values: list[Any]) -> None:
    """A misspelt path or word is the policy's fault; an unfit number only rules out a candidate."""
    for value in [values[-1], *(value for value in values if isinstance(value, str))]:
        try:
            model.with_settings({path: value}, origin="policy: search")
        except InputError as error:
            if isinstance(value, str) or model.setting(path) is None:
                raise error from None


def count_too_small(model: Model, evaluator: Evaluator, sizes: Sequence[Any]) -> int:
    """How many of these sizes, from the smallest on, are sure to break a ceiling. All are scored at once."""
    if not all(isinstance(size, int) and size > 0 for size in sizes):
        return 0
    bounds, breaks = model.lower_bounds(np.array(sizes, float)), np.zeros(len(sizes), bool)
    for objective in evaluator.objectives:
        if objective.is_ceiling and objective.sureness >= 0 and objective.metric in bounds:
            breaks |= bounds[objective.metric] > objective.limit
    return int(np.cumprod(breaks).sum())


def combinations(axes: Axes) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        yield dict(zip(axes, values, strict=True))
