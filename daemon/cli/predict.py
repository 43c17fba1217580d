"""`predict`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from ...models.errors import InputError
from . import options as o
from .output import say, say_json, table

if TYPE_CHECKING:
    from ...models.prediction import Prediction


def predict(
    model_file: Annotated[
        Path, Argument(metavar="MODEL", help="A model file, or a JMT .jsimg or .jmva file.")
    ],
    assignments: o.Assignments = None,
    engine: Annotated[
        Literal["auto", "analytic", "simulation"], Option(help="auto simulates unless that adds nothing.")
    ] = "auto",
    precision: Annotated[
        str | None, Option(metavar="RATIO", help="The relative half-width to reach.  [default: 0.01]")
    ] = None,
    duration: Annotated[
        str | None, Option(metavar="SECONDS", help="Simulated time in all, warm-up included.")
    ] = None,
    as_json: o.Json = False,
    seed: o.Seed = 0,
    workers: o.WorkerCount = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Predict one configuration of a model.

    \b
    Example:
      gridcast predict sessions.yaml --set servers=12 --set workload.rate=20000
    """
    from ...models.kinds import load_model
    from ...models.settings import parse_settings

    stopping_rule = _stopping_rule(precision, duration)
    model = load_model(model_file).with_settings(parse_settings(assignments or []))
    with o.open_run("Predicting", seed, workers, scheduler, **stopping_rule) as run:
        prediction = model.predict(engine, run)
    if as_json:
        say_json(prediction.to_json())
    else:
        say(prediction_lines(prediction))


def _stopping_rule(precision: str | None, duration: str | None) -> dict[str, float]:
    from ...models.units import parse_duration, parse_ratio

    if precision is not None and duration is not None:
        raise InputError("give --precision or --duration, not both")
    if (half_width := o.parse_flag("--precision", precision, parse_ratio)) is not None:
        if not 1e-5 <= half_width < 1:
            raise InputError(
                f"--precision: must be from 0.00001 to below 1, such as 0.01 or 1%, not {precision}"
            )
        return {"precision": half_width}
    if (seconds := o.parse_flag("--duration", duration, parse_duration)) is not None:
        if not 0 < seconds <= 1e12:
            raise InputError(f"--duration: must be above 0 and at most 1e12 seconds, not {duration}")
        return {"duration": seconds}
    return {}


def prediction_lines(prediction: Prediction) -> list[str]:
    from ...models.display import show_metric

    lines = ["Saturated: work arrives faster than it can be done."] if prediction.saturated else []
    rows = [["metric", prediction.engine, "95% interval"]]
    for name, estimate in prediction.metrics.items():
        mean, low, high = (show_metric(name, value) for value in (estimate.mean, estimate.low, estimate.high))
        rows.append([name, mean, f"{low} to {high}" if estimate.high > estimate.low else ""])
    lines += table(rows) if prediction.metrics else []
    return lines + [f"Note: {warning}" for warning in prediction.to_json()["warnings"]]
