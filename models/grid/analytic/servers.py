"""The grid's servers, gathered into a few queues, so that solving costs the same at any size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...rcat.forkjoin import shared_work, wait_correlation
from ..keys import Floats
from ..work import COMMIT, PREPARE, REPLICATE, SERVE, Work
from .delays import INSTANT, Delay
from .queues import Queue

if TYPE_CHECKING:
    from ..model import GridModel

# Servers are gathered by how far their load is below the highest, most finely where queues are longest.
_LOAD_GAPS = np.array([0.002, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7])
_ENTRY_GAPS = np.array([0.02, 0.2, 0.6, 0.999])


class Role(NamedTuple):
    """The servers that play one part in a request, each as often as it plays it."""

    wait: Delay
    scale: float
    common: float
    """The covariance of the waits at two that one fork reaches."""
    memory: float
    """How long the queue stays as it is."""

    def step(self, demand: float) -> Delay:
        if not demand:
            return INSTANT
        wait, time = self.wait, demand * self.scale
        return Delay(wait.mean + time, wait.variance + time * time, wait.third + 2 * time**3)

    def persistence(self, visits: float, span: float) -> Delay:
        """The spread that so many visits add, by meeting much the same queue within `span` seconds."""
        if visits <= 1 or not self.memory:
            return INSTANT
        extra = (visits * (visits - 1) / (1 + span / (2 * self.memory))) ** 0.5
        return Delay(0.0, extra**2 * self.wait.variance, extra**3 * self.wait.third)


def slowdown(model: GridModel, work: Floats) -> Floats:
    """By server, given its unbatched work in cores: the factor on its demands. Idle CPU takes capacity."""
    batched = model.batching.scale(work) if model.batching else np.ones_like(work)
    return batched * (model.core_count / (model.cores - model.idle_cpu))


def _tiers(values: Floats, gaps: Floats) -> Floats:
    most = values.max()
    return np.searchsorted(most * gaps, most - values).astype(float)


def _fork_overlap(model: GridModel) -> float:
    """The chance that a fork which reaches one server also reaches a given server that shares its keys."""
    if model.protocol == "leader" or model.has_shards or model.copies == 1:
        return 1.0 if model.copies > 1 else 0.0
    peers = 2 * (model.copies - 1) if model.placement == "modulo" else model.servers
    return (model.copies - 1) / min(peers, model.servers - 1)


class Servers:
    """Arrays are by [term, server] or [term, queue], with the terms of `Work.attempt_terms` in one row."""

    def __init__(
        self,
        model: GridModel,
        work: Work,
        roles: Mapping[str, Floats],
        entry: Floats,
        weights: Sequence[float],
    ) -> None:
        self.model, self.names = model, list(roles)
        live, demands = model.table().live, np.array(model.demands.in_order())
        awaited, forked = (demands > 0).astype(float), np.zeros_like(demands)
        if work.is_transactional or model.write_copies == 1:
            awaited[REPLICATE] = 0.0
        forked[[PREPARE, COMMIT] if work.is_transactional else [SERVE, REPLICATE]] = 1.0
        terms = work.attempt_terms.reshape(-1, len(demands), model.servers)
        sums = np.array([demands, demands**2, awaited, forked * demands**2]) @ terms
        self.costs = sums[:, 0]
        tiers = _tiers(np.dot(weights, self.costs)[live], _LOAD_GAPS)
        if model.admission_limit:
            tiers += _tiers(entry[live], _ENTRY_GAPS) / 8
        distinct = sorted(set(tiers.tolist()))
        self.members = np.zeros((model.servers, len(distinct)))
        self.members[live] = tiers[:, None] == distinct
        sizes = self.members.sum(axis=0)
        self.sums = (sums @ self.members / sizes).reshape(len(terms), -1)
        played = np.array([entry, *roles.values()]) @ self.members
        self.shares = played[1:] / np.maximum(played[1:].sum(axis=1, keepdims=True), 1e-300)
        entries = (played[0] / sizes).tolist()
        self.queues = [
            Queue(n, model.core_count, share) for n, share in zip(sizes.tolist(), entries, strict=True)
        ]
        self.overlap, self.shared = _fork_overlap(model), 0.0

    def charge(self, weights: Sequence[float], own: float, rate: float) -> None:
        """Set what a request costs: so much of each term, and `own` CPU seconds at its coordinator."""
        sums = np.dot(weights, self.sums).reshape(4, -1)
        scales = slowdown(self.model, rate * sums[0]).tolist()
        forked = squares = 0.0
        for queue, (cost, square, steps, fork), scale in zip(
            self.queues, sums.T.tolist(), scales, strict=True
        ):
            queue.demand, queue.steps, queue.scale = max(cost, 0.0) * scale, steps, scale
            queue.own = min(own * queue.entry * scale, queue.demand)
            queue.residual = scale * square / cost if cost > 0 else 0.0
            forked, squares = forked + queue.size * fork, squares + queue.size * square * (fork > 0)
        self.shared = shared_work(self.overlap * forked, 1.0, 2 * squares)

    def work(self, weights: Sequence[float], rate: float) -> Floats:
        """By server: unbatched cores."""
        carried = [q.utilization(1.0) * q.cores / q.demand if q.demand else 1.0 for q in self.queues]
        return np.asarray(rate * np.maximum(np.dot(weights, self.costs), 0.0) * (self.members @ carried))

    def roles(self, rate: float, tightness: float) -> dict[str, Role]:
        moments = np.dot(self.shares, [self._moments(queue, rate, tightness) for queue in self.queues])
        roles = {}
        for name, (mean, square, cube, scale, common, memory) in zip(
            self.names, moments.tolist(), strict=True
        ):
            variance = max(square - mean * mean, 0.0)
            wait = Delay(mean, variance, cube - 3 * mean * variance - mean**3)
            roles[name] = Role(wait, scale or 1.0, common, memory / mean if mean else 0.0)
        return roles

    def _moments(self, queue: Queue, rate: float, tightness: float) -> tuple[float, ...]:
        """A wait is exponential if there is one, but steadier where the queue holds most of the clients."""
        idle = queue.idle(rate, tightness)
        chance = queue.busy_chance(idle)
        length = queue.residual / (queue.cores * idle)
        pinned = min(max(tightness, queue.limit_tightness) * (1 - idle) ** 2 / idle**2, 1.0)
        variation = (1 - pinned) / (1 + pinned)
        mean = chance * length
        square = mean * length * (1 + variation)
        common = (square - mean * mean) * wait_correlation(chance, self.shared)
        return mean, square, square * length * (1 + 2 * variation), queue.scale, common, mean * length / idle
