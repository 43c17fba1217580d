"""This module makes a prediction whose costly parts are worked out only if they are read."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from .prediction import Prediction


class _Whole:
    def __init__(self, analyse: Callable[[], Prediction]) -> None:
        self._analyse = analyse

    @cached_property
    def prediction(self) -> Prediction:
        return self._analyse()


class _Part(Mapping[str, Any]):
    def __init__(self, whole: _Whole, name: str, known: Mapping[str, Any]) -> None:
        """In `known`, None marks what the whole does not have either."""
        self._whole, self._name, self._known = whole, name, known

    @property
    def _all(self) -> Mapping[str, Any]:
        part: Mapping[str, Any] = getattr(self._whole.prediction, self._name)
        return part

    def __getitem__(self, key: str) -> Any:
        if (value := self._known[key] if key in self._known else self._all[key]) is None:
            raise KeyError(key)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


def deferred(partial: Prediction, settled: Collection[str], analyse: Callable[[], Prediction]) -> Prediction:
    """`analyse` gives the details, and the metrics that `partial` has not `settled`."""
    whole, known = _Whole(analyse), {name: partial.metrics.get(name) for name in settled}
    return replace(partial, metrics=_Part(whole, "metrics", known), details=_Part(whole, "details", {}))
