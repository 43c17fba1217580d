"""The throughput, queues and conflicts that agree with one another.

Each pass times the requests' paths at the present waits. It then finds the throughput at which the clients,
or the admission limits, are accounted for, letting only the waits follow it, since they change fastest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from scipy.optimize import brentq

from ..work import work_of
from .admission import Gate, gate
from .delays import INSTANT, Delay, exponential, mixture
from .operations import Operations
from .paths import Paths
from .queues import Queue
from .servers import Servers
from .transactions import Transactions

if TYPE_CHECKING:
    from ..model import GridModel

_MOST_PASSES = 80
_MOST_TIGHTENINGS = 4
_TOLERANCE = 1e-3
_LEAST_PACE = 0.15
_HOPELESS_ATTEMPTS = 200
_LEAST_TIME = 1e-12


def _change(new: float, old: float) -> float:
    return (new - old) / max(new, old, 1e-300)


def _root(rising: Callable[[float], float], guess: float, most: float) -> float:
    """Where a rising function is zero, or `most` if it is still below."""
    inner, factor = min(guess, most), 1.02
    is_above = rising(inner) > 0
    for _ in range(13):
        outer = inner / factor if is_above else min(inner * factor, most)
        if (rising(outer) > 0) != is_above:
            return float(brentq(rising, inner, outer, xtol=1e-300, rtol=1e-9, disp=False))
        inner, factor = outer, factor**2
        if inner == most:
            break
    return inner


class Solver:
    """Once made, it holds the solution. Rates count whole requests' worth of work."""

    def __init__(self, model: GridModel) -> None:
        self.model, self.work = model, work_of(model)
        self.paths: Paths = (Transactions if self.work.is_transactional else Operations)(model, self.work)
        self.servers = Servers(model, self.work, self.paths)
        self.queues, self.shares = self.servers.queues, [shape.share for shape in self.work.shapes]
        self.clients, self.offered = model.workload.clients or 0, model.rate or 0.0
        limit = model.admission_limit or 0
        self.limit = 0 if 0 < self.clients <= limit else limit
        self.rejects = bool(self.limit) and model.admission == "reject"
        self.admissions = sum(s * count for s, count in zip(self.shares, self.paths.admissions, strict=True))
        self.tightness = 1 / self.clients if self.clients else 0.0
        self.gates: list[Gate] = []
        self.blocked = self.rate = 0.0
        self.is_settled, self.pace = True, 1.0
        self.overload: str | None = None
        """What an open workload exceeds: `cpu`, `locks` or `admission`."""
        self.servers.charge(self.offered)
        is_bounded = bool(self.clients or self.limit)
        if is_bounded or self.work.is_transactional:
            self._time(0.0)
            self.unloaded, self.unloaded_hold, self.unloaded_scale = self.latency.mean, self.hold, self.scale
        if is_bounded:
            self._settle_bounded()
        else:
            self._settle_open()

    # Passes

    def _time(self, rate: float) -> None:
        self.rate = rate
        self.timing = self.paths.time(self.servers.roles(rate, self.tightness), rate, self.pace)
        pairs = zip(self.shares, self.timing.courses, strict=True)
        self.latency = mixture((share * chance, way) for share, ways in pairs for chance, way in ways)
        self.attempts = sum(s * tries for s, tries in zip(self.shares, self.timing.attempts, strict=True))

    @property
    def hold(self) -> float:
        """Of a lock."""
        return self.paths.hazards.hold.time.mean if isinstance(self.paths, Transactions) else 0.0

    @property
    def scale(self) -> float:
        return min(queue.scale for queue in self.queues)

    @property
    def capacity(self) -> float:
        """The rate that fills the busiest CPU, at the present cost of a request."""
        busiest = max(queue.utilization(1.0) for queue in self.queues)
        return 1 / busiest if busiest > 0 else math.inf

    def _settle_open(self) -> None:
        if self.offered >= self.capacity:
            self.rate, self.overload = self.offered, "cpu"
            return
        before = math.inf
        for _ in range(_MOST_PASSES):
            self._time(self.offered)
            now = self.latency.mean * self.attempts
            if not self.work.is_transactional or abs(now - before) <= _TOLERANCE * now:
                return
            before = now
            self.servers.charge(self.offered)
            if self.offered >= self.capacity or self.attempts > _HOPELESS_ATTEMPTS:
                break
        self.overload = "locks"

    def _settle_bounded(self) -> None:
        for queue in self.queues:
            queue.limit_tightness = 1 / self.limit if self.limit else 0.0
        cycle = max(self.latency.mean + self.model.workload.think_time, _LEAST_TIME)
        rate = min(self.clients / cycle if self.clients else self.offered, self.capacity)
        self.servers.charge(rate)
        self.queueing, self.sway = 0.0, 1.0
        swing = 0.0
        for _ in range(_MOST_PASSES):
            before, latency = self.rate, self.latency.mean
            rate = self._balance(rate)
            for _ in range(_MOST_TIGHTENINGS):
                if self._tighten(rate) < 0.02:
                    break
                rate = self._balance(rate)
            self._time(rate)
            change = _change(self.latency.mean, latency)
            self.is_settled = max(abs(change), abs(_change(rate, before))) <= _TOLERANCE * self.pace
            if self.is_settled:
                break
            if change * swing < 0 and abs(change) > 0.7 * abs(swing):
                self.pace = max(0.6 * self.pace, _LEAST_PACE)
            swing = change if before else 0.0
            self._linearise()
        self.queueing = self._queueing(self._waits(rate))
        self.gates = self._gates(rate)[1]
        if not self.clients and not self.rejects and rate < self.offered:
            self.overload = "admission"

    def _linearise(self) -> None:
        """Of all the queueing that a request causes, `sway` is the share that its client feels."""
        waits = self._waits(self.rate)
        self.servers.charge(self.rate)
        self.queueing = self._queueing(waits)
        felt = self.latency.mean - self.attempts * self.unloaded * min(self.scale / self.unloaded_scale, 1.0)
        most = min(self.latency.mean / self.queueing, 1.0) if self.queueing > 0 else 1.0
        self.sway = min(max(felt / (self.queueing or 1.0), most / 4), most)

    def _tighten(self, rate: float) -> float:
        """Work out how much less than in an open system an arrival finds ahead of it. Returns the change."""
        offered, gates = self._gates(rate)
        before = self._waits(rate), self.tightness
        swing = float(self.clients)
        for queue, entrance in zip(self.queues, gates, strict=False):
            swing += queue.size * entrance.swing
            if self.rejects and rate:
                queue.admitted = offered * (1 - entrance.full) / rate
            idle, own = 1 / (1 + entrance.found), queue.own_utilization(rate)
            queue.limit_tightness = min(max(idle * (idle - 1 + own) / own, 0.0), 1.0) if own > 0 else 0.0
        self.blocked = self._blocked(gates) if self.rejects else 0.0
        if self.clients:
            for queue in self.queues:
                idle = queue.idle(rate, self.tightness)
                swing += queue.size * queue.busy_chance(idle) * (1 / idle - 1) ** 2 * (queue.steps > 0)
            self.tightness = 1 / swing
        queueing = _change(self._queueing(self._waits(rate)), self._queueing(before[0]))
        return max(abs(queueing), abs(_change(self.tightness, before[1])) if gates else 0.0)

    # Finding the throughput

    def _balance(self, guess: float) -> float:
        if self.clients:
            return _root(self._excess_rejections if self.rejects else self._excess_clients, guess, math.inf)
        if not self.offered:
            return 0.0
        if self.rejects:
            return _root(self._excess_rejections, guess, self.offered * self.reach)
        return _root(lambda rate: max(g.load for g in self._gates(rate)[1]) - 1, self.offered, self.offered)

    def _waits(self, rate: float) -> list[float]:
        return [queue.wait(queue.idle(rate, self.tightness)) for queue in self.queues]

    def _queueing(self, waits: list[float]) -> float:
        return sum(queue.size * queue.steps * wait for queue, wait in zip(self.queues, waits, strict=True))

    def _latency_at(self, rate: float, waits: list[float]) -> float:
        change = self.sway * (self._queueing(waits) - self.queueing) + self.paths.lock_delay(rate)
        return max(self.latency.mean + change, 1e-3 * self.latency.mean, _LEAST_TIME)

    def _excess_clients(self, rate: float) -> float:
        """Little's law, in logarithms."""
        waits = self._waits(rate)
        latency = self._latency_at(rate, waits)
        if self.limit:
            gates = self._gates_at(rate, rate, waits, latency)
            latency += self.admissions * sum(
                q.size * q.entry * g.wait for q, g in zip(self.queues, gates, strict=True)
            )
        return math.log(max(rate * (latency + self.model.workload.think_time) / self.clients, 1e-300))

    def _excess_rejections(self, rate: float) -> float:
        """Those that the limits make, less those that the workload has room for."""
        offered, gates = self._gates(rate)
        return 1 - offered * (1 - self._blocked(gates)) / rate

    def _blocked(self, gates: list[Gate]) -> float:
        return min(sum(q.size * q.entry * g.full for q, g in zip(self.queues, gates, strict=True)), 1 - 1e-12)

    # Admission

    def _gates(self, rate: float) -> tuple[float, list[Gate]]:
        """With the rate that is offered to them."""
        if not self.limit:
            return rate, []
        waits = self._waits(rate)
        latency = self._latency_at(rate, waits)
        offered = self.offered * self.reach if self.rejects else rate
        if self.rejects and self.clients:
            refused = self.clients - rate * (latency + self.completion * self.model.workload.think_time)
            pause = self.admissions * max(2 * self.model.client_hop + self.model.backoff, 1e-3 * latency)
            offered = max(rate + refused / pause, 1e-6 * rate)
        return offered, self._gates_at(rate, offered, waits, latency)

    def _gates_at(self, rate: float, offered: float, waits: list[float], latency: float) -> list[Gate]:
        inside = latency / self.admissions - 2 * self.model.client_hop
        usual = sum(queue.size * queue.entry * wait for queue, wait in zip(self.queues, waits, strict=True))
        visits = self.paths.own_steps / self.admissions
        return [
            self._gate(queue, rate, offered, inside + visits * (wait - usual))
            for queue, wait in zip(self.queues, waits, strict=True)
        ]

    def _gate(self, queue: Queue, rate: float, offered: float, inside: float) -> Gate:
        arrivals = self.admissions * queue.entry
        if not arrivals:
            return Gate()
        cpu = queue.own / arrivals / queue.cores
        delay = max(inside - cpu / queue.idle(rate, self.tightness), 0.0)
        found = gate(
            self.limit, offered * arrivals, delay, cpu / queue.room(rate), self.rejects, self.tightness
        )
        # A delay that varies less than an exponential one makes for a shorter queue.
        variation = self.admissions * self.latency.variance / max(self.latency.mean**2, 1e-60)
        steadiness = (1 - min(variation, 3.0)) / 2 * min(delay / inside, 1.0) if inside > 0 else 0.0
        return found._replace(wait=found.wait * (1 - steadiness))

    @property
    def survivals(self) -> list[float]:
        """By shape: the chance of not being rejected."""
        return [(1 - self.blocked) ** count for count in self.paths.admissions]

    @property
    def survival(self) -> float:
        return sum(share * chance for share, chance in zip(self.shares, self.survivals, strict=True))

    @property
    def reach(self) -> float:
        """The share of a request's admissions that it gets as far as asking for."""
        return (1 - self.survival) / (self.blocked * self.admissions) if self.blocked > 1e-9 else 1.0

    @property
    def completion(self) -> float:
        """The share of the work that goes into requests that complete."""
        return self.survival / (self.reach * (1 - self.blocked))

    def admission_wait(self) -> Delay:
        if self.rejects or not self.gates:
            return INSTANT
        wait = mixture(
            (
                queue.size * queue.entry,
                exponential(entrance.wait / (entrance.full or 1.0)).sometimes(entrance.full),
            )
            for queue, entrance in zip(self.queues, self.gates, strict=True)
        )
        if not self.clients or self.admissions * wait.mean < 0.01 * self.latency.mean:
            return wait
        # Near a limit the formula is steep, and Little's law the more exact.
        outside = self.clients / self.rate - self.model.workload.think_time - self.latency.mean
        return wait.scaled(max(outside, 0.0) / (self.admissions * wait.mean)) if wait.mean else wait
