"""What commands do for batch clusters only: a schedule's files, an external scheduler, and a job log as SOURCE."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...models.errors import InputError

if TYPE_CHECKING:
    from ...models.model import Model
    from ...models.observations import Observations
    from ...models.prediction import Prediction
    from ...models.running import Run

JobsCsv = Annotated[Path | None, Option(metavar="FILE", help="Write a cluster's jobs as Batsim's CSV.")]
ExternalAddress = Annotated[
    str | None,
    Option(
        "--external-scheduler",
        metavar="ADDRESS",
        help="Let a Batsim scheduler at tcp://HOST:PORT place the jobs.",
    ),
]

_WINDOWS = 1000


def predict_schedule(
    model: Model, engine: str, run: Run, jobs_csv: Path | None, chart: Path | None, address: str | None
) -> Prediction:
    """`predict`, where one of these options needs the schedule itself."""
    from ...adapters.batsim.connection import connect
    from ...adapters.batsim.scheduler import ExternalScheduler
    from ...models.cluster.model import ClusterModel
    from ...models.cluster.results import jobs_csv as format_jobs
    from ...models.cluster.simulating import simulate
    from ...models.files import write_text

    if not isinstance(model, ClusterModel) or engine == "analytic":
        needed = "the simulation of a `kind: cluster` model"
        raise InputError(f"--jobs-csv, --external-scheduler, and --chart without --sweep need {needed}")
    if address is None:
        prediction, cluster = simulate(model, run)
    elif model.policy.is_one_at_a_time:
        raise InputError(f"--external-scheduler: the power policy {model.policy.name} schedules by itself")
    else:
        with connect(address) as exchange:
            scheduler = ExternalScheduler(exchange, "" if model.sample else str(model.workload))
            prediction, cluster = simulate(model, run, scheduler)
            scheduler.finish(cluster)
    if jobs_csv:
        write_text(jobs_csv, format_jobs(cluster))
    if chart:
        from ...models.cluster.charts import chart_page

        write_text(chart, chart_page(cluster))
    return prediction


def is_job_log(source: str) -> bool:
    """Whether SOURCE is sacct's output or SWF."""
    with suppress(InputError, OSError):
        if Path(source).is_file():
            from ...models.cluster.formats import workload_format

            return workload_format(Path(source)) in ("sacct", "swf")
    return False


class LogFeed:
    """Stands in for a `Feed` where there is only a job log: it has windows of time, but no signals."""

    def __init__(self, source: str, window: str | None) -> None:
        from ...adapters.systems.catalog import load_profile
        from ...models.cluster.period import LOG_KEY
        from ...models.units import parse_duration
        from .options import parse_flag

        self._path, self._window = Path(source).absolute(), parse_flag("--window", window, parse_duration)
        if self._window is not None and self._window <= 0:
            raise InputError(f"--window: must be more than 0, not {window}")
        slurm = load_profile("slurm")
        self.profile = slurm.model_copy(update={"model": {**slurm.model, LOG_KEY: str(self._path)}})

    def observe(self, until: float | None = None) -> Observations:
        """By default, over the whole log."""
        import numpy as np

        from ...models.cluster.inputs import load_log
        from ...models.observations import Observations

        times = np.array(
            [(record.submit, record.start, record.end) for record in load_log(self._path).records]
        )
        first, last = (np.nanmin(times), np.nanmax(times)) if times.size else (0.0, 0.0)
        end = last if until is None else until
        start = min(max(first, end - (self._window or np.inf)), end - 1)
        edges = np.linspace(start, end, _WINDOWS + 1)
        return Observations(edges[:-1], edges[1:], (), {}, np.zeros(_WINDOWS, bool))

    def close(self) -> None:
        """It holds nothing open."""
