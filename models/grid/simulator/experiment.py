"""A grid's simulation from end to end: how much to run, and what to make of it."""

import math
from functools import partial

import numpy as np

from ...display import show_bytes
from ...errors import InputError
from ...prediction import Prediction
from ...running import Run
from ...simulation.driver import Experiment, run_experiment
from ..keys import Floats
from ..model import GridModel
from .blueprint import Blueprint, blueprint_of
from .demand import demand_of
from .replica import GridReplica, request_bytes
from .results import Results

_WATCHED = (("completions", "time"), ("latency", "completions"), ("busy", "time"), ("busiest", "time"))
_MOST_CLIENT_BYTES = 256 * 2**20
_LEAST_REQUESTS, _FIRST_REQUESTS = 200, 2000  # of a replication; likewise
_LEAST_TURNOVERS, _FIRST_TURNOVERS = 4, 12  # of the requests under way
_MOST_FIRST_EVENTS = 2**25


def _experiment(plan: Blueprint, run: Run) -> Experiment:
    demand = plan.demand
    under_way = demand.under_way / max(demand.peak_utilization, 1)
    least = max(_LEAST_REQUESTS, _LEAST_TURNOVERS * under_way)
    wanted = max(_FIRST_REQUESTS, _FIRST_TURNOVERS * under_way, 2 * len(plan.source.traced))
    budget = run.max_completions or math.inf
    is_large = plan.setup.clients * request_bytes(plan.setup) > _MOST_CLIENT_BYTES / 8
    replications = 2 if is_large or budget < 4 * _FIRST_TURNOVERS * under_way else 4
    events = max(least, min(wanted, budget / replications)) * demand.events
    return Experiment(
        partial(GridReplica, plan), _WATCHED, int(min(events, _MOST_FIRST_EVENTS)), replications
    )


def _check_size(plan: Blueprint) -> None:
    clients = plan.setup.clients
    if (needed := clients * request_bytes(plan.setup)) > _MOST_CLIENT_BYTES:
        raise InputError(
            f"workload: {clients:,} clients with requests of up to {plan.setup.most_steps:,} operations need "
            f"{show_bytes(needed)}, and the simulator's limit is {show_bytes(_MOST_CLIENT_BYTES)}; "
            "give a `rate` instead, or use the analytic engine"
        )


def simulate(model: GridModel, run: Run, scale: Floats | None = None) -> Prediction:
    """`scale`, by server, multiplies the demands paid there. Idle CPU and calibration are the caller's."""
    scale = np.ones(model.servers) if scale is None else scale
    plan = blueprint_of(model, scale, demand_of(model, scale))
    _check_size(plan)
    outcome = run_experiment(_experiment(plan, run), run)
    unreliable, is_open = outcome.unreliable, not plan.setup.clients
    if outcome.saturated and not is_open:
        unreliable = "Unanswered work, such as aborts or replication, piles up on the servers without end."
    saturated = is_open and (
        outcome.saturated or (plan.demand.peak_utilization >= 1 and not plan.setup.rejects)
    )
    results = Results(plan, outcome.sample, has_latency=not saturated)
    return Prediction(
        "simulation",
        results.metrics(),
        warnings=() if saturated else outcome.warnings,
        effort=outcome.effort,
        saturated=saturated,
        unreliable=unreliable,
        details=results.details(),
    )
