"""This module parses the JSON of Prometheus's answers, reading the samples of all series as one array."""

import json
import re
from typing import Any

import numpy as np
from pydantic_core import from_json

from ...models.core.observations import Floats
from ..series.native_histograms import classic_series, read_histograms
from ..series.packed import PackedSeries
from ..series.selectors import Labels

# Inside a string these quotes would be escaped, so a label's value cannot be taken for this.
_SAMPLES_BEGIN = re.compile(rb'"values"\s*:\s*\[\s*\[')
_SAMPLES_END = re.compile(rb"\]\s*\]")
_SAMPLES = "samples of all series"


def parse_answer(body: bytes) -> dict[str, Any]:
    """Each series' `values` becomes its number of samples, which `series_in` finds. Empty if unreadable."""
    rest, pairs, position = [], [], 0
    try:
        while begin := _SAMPLES_BEGIN.search(body, position):
            if not (end := _SAMPLES_END.search(body, begin.end())):
                return {}
            pairs.append(body[begin.end() : end.start()])
            rest += [body[position : begin.start()], b'"values":%d' % (pairs[-1].count(b"[") + 1)]
            position = end.end()
        answer = json.loads(b"".join([*rest, body[position:]]))
        if pairs:
            answer["data"][_SAMPLES] = _numbers(b",".join(pairs).translate(None, b'[]"')).reshape(-1, 2)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return {}
    return answer if isinstance(answer, dict) else {}


def _numbers(text: bytes) -> Floats:
    try:
        numbers = from_json(b"[%s]" % text)  # several times as fast as `float`, or as NumPy's own reader
    except ValueError:  # JSON has no "+Inf"
        numbers = list(map(float, text.split(b",")))
    return np.fromiter(numbers, float, len(numbers))


def count_samples(data: Any) -> int:
    result = data.get("result") if isinstance(data, dict) else None
    if not isinstance(result, list):
        return 0
    native = (one.get("histograms") for one in result if isinstance(one, dict))
    return len(data.get(_SAMPLES, ())) + sum(len(part) for part in native if isinstance(part, list))


def _labels_of(item: Any) -> Labels:
    return {key: str(value) for key, value in item["metric"].items() if value}


def series_in(data: Any, part: str = "") -> PackedSeries | None:
    """With `part`, the classic series of that name, from native histograms. None if `data` has no series."""
    try:
        found = [item for item in data["result"] or () if item.get("histograms" if part else "values")]
        if part:
            native = ((_labels_of(item), read_histograms(item["histograms"])) for item in found)
            return PackedSeries.of(one for own, rows in native for one in classic_series(own, rows, part))
        sizes = np.array([item["values"] for item in found], np.intp)
        times, values = data.get(_SAMPLES, np.zeros((0, 2))).T.copy()
        if sizes.ndim != 1 or sizes.sum() != len(times) or (sizes < 1).any():
            return None
        return PackedSeries(list(map(_labels_of, found)), sizes, times, values)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        return None
