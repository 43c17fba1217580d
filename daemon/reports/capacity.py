"""This module presents a predicted load test as text, or as a page with charts."""

from html import escape
from typing import Any

from ...models.quantities.display import show_estimate, show_metric, show_ratio, table, unit_of
from ...models.quantities.words import (
    name_limit,
    name_metric,
    sentence,
    show_configuration,
    show_load,
    show_value,
)
from ...policies.search.breaking_point import Break, LoadTest, Ramp
from .html import render
from .prediction import show_capacity, show_load_range

_COLUMNS = {
    "cpu_utilization_max": "busiest CPU",
    "utilization_max": "busiest server",
    "latency_p50": "median latency",
    "latency_mean": "average latency",
    "latency_p99": "99th percentile",
}
_BLUE, _BAND, _GREY, _RED = "#2563eb", "rgba(37,99,235,.15)", "#64748b", "#dc2626"


def _headline(ramp: Ramp) -> str:
    cause = f", when {name_limit(ramp.exhausted)} runs out" if ramp.exhausted else ""
    configuration = show_configuration(ramp.model.configuration())
    return f"A cluster of {configuration} saturates at {show_capacity(ramp.capacity)}{cause}."


def _present(ramp: Ramp) -> str:
    model = ramp.model
    now = model.analyse()
    if now.saturated or "throughput" not in now.metrics:
        return f"The present load, {model.show_load(model.load)}, is more than it can serve."
    share = show_ratio(now.metrics["throughput"].mean / ramp.capacity.mean)
    return f"The present load, {model.show_load(model.load)}, takes {share} of that."


def _break(ramp: Ramp, found: Break) -> str:
    objective, load = found.objective, found.load
    limit = (
        f"{'at most' if objective.is_ceiling else 'at least'} {show_value(objective.metric, objective.limit)}"
    )
    subject = f"The objective for {name_metric(objective.metric)}, {limit},"
    if load is None:
        return f"{subject} holds until saturation."
    if not load.mean:
        return f"{subject} is broken at any load."
    return f"{subject} breaks at {ramp.model.show_load(load.mean)}{show_load_range(load)}."


def _findings(test: LoadTest) -> list[tuple[str, list[str]]]:
    """Headings, each with its sentences."""
    whole, degraded = test.whole, test.degraded
    breaks = [_break(whole, found) for found in whole.breaks]
    if breaks and whole.breaks[0].load:
        breaks[0] += " This gives out first."
    findings = [("Objectives", breaks)]
    if degraded:
        saturation = f"It saturates at {show_capacity(degraded.capacity)}."
        broken = [_break(degraded, found) for found in degraded.breaks if found.load]
        findings.append((f"With {test.outage} down", [saturation, *broken]))
    notes = [*filter(None, [whole.model.latency_basis()]), *test.warnings, *whole.model.capacity_notes()]
    return [(heading, lines) for heading, lines in (*findings, ("Notes", notes)) if lines]


def _rows(ramp: Ramp) -> list[list[str]]:
    """Every other point of the curve, with a heading."""
    known = ramp.curve[0][1].metrics
    columns = [name for name in _COLUMNS if name in known]
    is_closed = any(abs(p.metrics["throughput"].mean / load - 1) > 0.02 for load, p in ramp.curve)
    columns = ["throughput"] * is_closed + columns
    rows = [["load", *(_COLUMNS.get(name, name) for name in columns)]]
    for load, prediction in ramp.curve[2::2] if len(ramp.curve) > 12 else ramp.curve:
        metrics = prediction.metrics
        cells = [show_estimate(name, metrics[name]) if name in metrics else "" for name in columns]
        rows.append([show_load(load, "").strip(), *cells])
    return rows


def capacity_lines(test: LoadTest) -> list[str]:
    lines = [_headline(test.whole), _present(test.whole), "", *table(_rows(test.whole))]
    for heading, sentences in _findings(test):
        lines += ["", f"{heading}:", *(f"  {each}" for each in sentences)]
    return lines


def _chart(ramp: Ramp, metric: str, has_library: bool) -> str:
    """One metric against load, with its interval, its objective and the present load."""
    from plotly.graph_objects import Figure  # slow to import

    known = [(load, p.metrics[metric]) for load, p in ramp.curve if metric in p.metrics]
    loads, means = [load for load, _ in known], [x.mean for _, x in known]
    figure, is_time = Figure(), unit_of(metric) == "seconds" and min(means) > 0
    band = [x.low for _, x in known] + [x.high for _, x in known][::-1]
    figure.add_scatter(
        x=loads + loads[::-1], y=band, fill="toself", fillcolor=_BAND, mode="none", hoverinfo="skip"
    )
    labels = [escape(f"{ramp.model.show_load(load)}: {show_estimate(metric, x)}") for load, x in known]
    figure.add_scatter(x=loads, y=means, mode="lines", line={"color": _BLUE}, text=labels, hoverinfo="text")
    limits = [found.objective.limit for found in ramp.breaks if found.objective.metric == metric]
    for limit in limits:
        words = {"text": [f"objective: {show_metric(metric, limit)}", ""], "textposition": "top right"}
        line = {"color": _RED, "dash": "dash", "width": 1}
        figure.add_scatter(
            x=[0, loads[-1]], y=[limit] * 2, mode="lines+text", line=line, hoverinfo="skip", **words
        )
    if 0 < ramp.model.load < 2 * loads[-1]:
        figure.add_vline(ramp.model.load, line={"color": _GREY, "dash": "dot"}, annotation_text="now")
    axis: dict[str, Any] = {
        "tickformat": ".0%" if unit_of(metric) == "ratio" else "~s",
        "rangemode": "tozero",
    }
    if is_time:
        axis = {"type": "log", "tickformat": "~s", "ticksuffix": "s", "dtick": 1}
    unit = ramp.model.show_load(2).removeprefix("2 ")
    figure.update_layout(
        template="plotly_white",
        showlegend=False,
        height=340,
        margin={"l": 60, "r": 20, "t": 20, "b": 50},
        xaxis={"title": escape(unit), "tickformat": "~s", "rangemode": "tozero"},
        yaxis=axis,
    )
    config = {"displayModeBar": False, "responsive": True}
    return str(figure.to_html(full_html=False, include_plotlyjs=has_library, config=config, div_id=metric))


def capacity_html(test: LoadTest, title: str) -> str:
    """A page with no outside assets."""
    ramp, known = test.whole, test.whole.curve[0][1].metrics
    latency = "latency_p99" if "latency_p99" in known else "latency_mean"
    broken = [found.objective.metric for found in ramp.breaks if found.load and found.load.mean]
    wanted = dict.fromkeys([latency, "cpu_utilization_max", "utilization_max", *broken])
    metrics = [name for name in wanted if name in known]
    charts = [(sentence(name_metric(name))[:-1], _chart(ramp, name, name == metrics[0])) for name in metrics]
    values = {"summary": _headline(ramp), "present": _present(ramp), "rows": _rows(ramp)}
    return render("capacity.html", title=title, findings=_findings(test), charts=charts, **values)
