"""Advice on a synthetic grid, cycle after cycle."""

from gridcast.models.running import Run
from gridcast.policies.advise import advise
from gridcast.policies.ledger import Ledger
from gridcast.policies.policy import Policy

HOUR = 3600


def advice_on(grid, until=float("inf"), ledger=None, method="analytic", **policy):
    evidence = grid.evidence(until)
    return advise(
        evidence, Policy.model_validate(policy), Ledger() if ledger is None else ledger, Run(), method
    )


def cycles(grid, times, ledger=None, **policy):
    ledger = Ledger() if ledger is None else ledger
    return [advice_on(grid, time, ledger, **policy) for time in times]


def servers(advice):
    return advice.recommended and advice.recommended["servers"]


def why(advice):
    return " ".join(advice.reasons)
