"""This module makes one selector out of several clusters', and deals its answer out to them again."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from ...series.selectors import Labels, Matcher, Selector

Item = TypeVar("Item")


def _shared(selectors: Sequence[Selector]) -> list[Matcher]:
    common = set(selectors[0].matchers).intersection(*(other.matchers for other in selectors[1:]))
    return [matcher for matcher in selectors[0].matchers if matcher in common]


def _as_pattern(matcher: Matcher) -> str:
    is_pattern = matcher.operator == "=~"
    return f"(?:{matcher.value})" if is_pattern else Matcher.any_of(matcher.label, [matcher.value]).value


def union(selectors: Sequence[Selector]) -> Selector:
    """It takes every series that any of them takes, and perhaps some that none does."""
    shared = _shared(selectors)
    own = [
        # A flag such as (?i) must lead a pattern in Python, so such a matcher is only applied afterwards.
        {
            m.label: m
            for m in one.matchers
            if m not in shared and m.operator in ("=", "=~") and not re.search(r"\(\?[^:]", m.value)
        }
        for one in selectors
    ]
    widened = [
        Matcher(label, "=~", "|".join(sorted({_as_pattern(some[label]) for some in own})))
        for label in own[0]
        if all(label in some for some in own)
    ]
    return replace(selectors[0], matchers=(*shared, *widened))


def is_narrow(selectors: Sequence[Selector]) -> bool:
    """Whether their union still says which clusters it is about, and does not ask for every one's series."""
    shared = _shared(selectors)
    is_any_bare = any(set(one.matchers) <= set(shared) for one in selectors)
    return is_any_bare or len(union(selectors).matchers) > len(shared)


def deal(
    selectors: Sequence[Selector], items: Sequence[Item], labels_of: Callable[[Item], Labels]
) -> list[list[Item]]:
    """For each selector, its part of the answer to their union, in the answer's order."""
    shared = _shared(selectors)
    own = [[matcher for matcher in one.matchers if matcher not in shared] for one in selectors]
    names = sorted({matcher.label for matchers in own for matcher in matchers})
    # Most clusters are told apart by one label's value, so only a few selectors need trying on each item.
    by_value: dict[tuple[str, str] | None, list[int]] = {}
    for index, matchers in enumerate(own):
        equal = next(((m.label, m.value) for m in matchers if m.operator == "="), None)
        by_value.setdefault(equal, []).append(index)
    takers: dict[tuple[str, ...], list[int]] = {}
    parts: list[list[Item]] = [[] for _ in selectors]
    for item in items:
        labels = labels_of(item)
        if (key := tuple([labels.get(name, "") for name in names])) not in takers:
            takers[key] = [
                index
                for value in (None, *zip(names, key, strict=True))
                for index in by_value.get(value, ())
                if all(matcher.accepts(labels.get(matcher.label, "")) for matcher in own[index])
            ]
        for index in takers[key]:
            parts[index].append(item)
    return parts
