"""Metrics, loads, sizes and times read as an operator would say them."""

import pytest

from gridcast.models.core.metric_names import METRICS
from gridcast.models.quantities import words

THURSDAY_NOON = 1_798_113_600.0
DAY = 86400.0


@pytest.mark.parametrize("metric", METRICS)
def test_no_identifier_is_left_in_a_metrics_words(metric):
    assert "_" not in words.state_metric(metric, 0.5) + words.name_metric(metric) + words.name_limit(metric)


def test_sentences_are_made_of_these_parts():
    assert words.state_metric("cpu_utilization_max", 0.82) == "the busiest server would be at 82% CPU"
    assert (
        words.state_metric("nodes.web.latency_p99", 0.02, "was")
        == "the 99th-percentile latency of web was 20 ms"
    )
    assert words.show_load(41_037) == "41,000 requests a second"
    now = {"servers": 6, "replication": 2, "admission_limit": None}
    assert words.show_configuration(now) == "6 servers with 2 copies"
    assert words.show_configuration(now, now | {"admission_limit": 8}) == "no admission limit"
    days = [words.show_day(THURSDAY_NOON + ahead * DAY, THURSDAY_NOON) for ahead in (0, -1, -2, 7)]
    assert days == ["today", "yesterday", "Tuesday", "31 December"]
    lengths = [words.show_roughly(seconds) for seconds in (20, 7000, 5.8 * DAY, 120 * DAY)]
    assert lengths == ["about 1 minute", "about 2 hours", "about 6 days", "about 4 months"]


def test_a_sentence_that_opens_with_a_url_leaves_it_as_it_is():
    assert words.sentence("http://prometheus:9090 is away") == "http://prometheus:9090 is away."
    assert words.sentence("cannot reach http://prometheus") == "Cannot reach http://prometheus."
