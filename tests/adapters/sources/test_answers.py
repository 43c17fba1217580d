"""The quick reader of Prometheus's answers reads what a plain JSON parser would."""

import json

import numpy as np
import pytest

from gridcast.adapters.sources.answers import count_samples, parse_answer, series_in

RESULT = [
    {
        "metric": {"job": 'a"values":[[1,"2"]]', "values": "[[", "empty": ""},
        "values": [[1.5, "2"], [3, "1e+21"]],
    },
    {"metric": {"job": "b"}, "values": []},
    {"values": [[2, "NaN"], [3, "-1"], [4, "0.1"]], "metric": {"job": "c"}},
]


def body_of(result, **layout):
    return json.dumps({"status": "success", "data": {"result": result}}, **layout).encode()


@pytest.mark.parametrize("layout", [{}, {"separators": (",", ":")}, {"indent": 2}])
@pytest.mark.parametrize("last", ["7", "+Inf", "-Inf"])
def test_series_and_their_labels_come_out_whole(layout, last):
    data = parse_answer(body_of([*RESULT, {"metric": {}, "values": [[9, last]]}], **layout))["data"]
    series = series_in(data)
    assert series.labels == [{"job": 'a"values":[[1,"2"]]', "values": "[["}, {"job": "c"}, {}]
    assert (series.sizes.tolist(), count_samples(data)) == ([2, 3, 1], 6)
    assert series.times.tolist() == [1.5, 3, 2, 3, 4, 9]
    np.testing.assert_array_equal(series.values, [2, 1e21, np.nan, -1, 0.1, float(last)])


def test_tidying_drops_what_is_no_figure_and_puts_samples_in_order():
    result = [*RESULT, {"metric": {"job": "d"}, "values": [[3, "1"], [2, "5"], [2, "5"], [8, "1"]]}]
    series = series_in(parse_answer(body_of(result))["data"]).tidy_between(1.5, 4).unpacked()
    assert [(one.times.tolist(), one.values.tolist()) for one in series] == [
        ([3], [1e21]),
        ([4], [0.1]),
        ([2, 3], [5, 1]),
    ]


@pytest.mark.parametrize(
    "values", [[[1]], [[1, "2", "3", "4"]], [[1, "two"]], [[1, {"a": 1}]], 7, "text", [1, 2]]
)
def test_samples_of_another_shape_are_no_series(values):
    data = parse_answer(body_of([{"metric": {}, "values": values}])).get("data")
    assert series_in(data) is None


def test_an_answer_that_is_cut_off_is_unreadable():
    body = body_of(RESULT)
    assert not any(parse_answer(body[:length]) for length in range(len(body)))
