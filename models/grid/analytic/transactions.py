"""Two-phase commit: how long a transaction takes, how long it holds its locks, and how often it aborts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

from ..mix import Shape
from ..work import COMMIT, FORWARD, REPLICATE, REPLY, SERVE, Work
from .contention import Conflicts, Fate, Hazards, attempts, conflicts, locks_for, part_way
from .delays import INSTANT, Delay, either, exponential, join, join_all, mixture
from .locks import Hold, levels_of
from .paths import Paths, Timing
from .queues import Revisit, in_turn
from .servers import Role

if TYPE_CHECKING:
    from ..model import GridModel


class _Spread(NamedTuple):
    """How one shape's writes spread over the servers."""

    local: float
    """The share whose lock is on the coordinator."""
    distributed: float
    """The chance that there are other participants."""
    fork: float
    """Their mean number, if so."""


class _Steps(NamedTuple):
    """The pieces of an attempt, without lock waits. Reads and writes include the client's round trip."""

    coordinator: Role
    participant: Role
    begin: Delay
    read: Delay
    write: Delay
    prepare: Delay
    vote: Delay
    """One participant's, with its round trip."""
    commit: Delay
    finish: Delay
    """A participant's commit."""
    refusal: Delay
    """From a participant's no, until it has handled the abort."""
    abort: Delay


class _Phases(NamedTuple):
    """Of one shape's attempt."""

    execution: Delay
    """Up to the arrival of its commit."""
    decision: Delay
    """From the coordinator's prepare to its answer, if there are other participants."""
    slack: float
    """How much earlier than the last vote a typical one arrives."""


class _Holding(NamedTuple):
    commits: float
    until_commit: Delay
    aborts: float
    until_abort: Delay


def _spread(model: GridModel, work: Work, index: int) -> _Spread:
    shape, first_is_local = work.shapes[index], model.routing == "owner"
    local = min(float(work.coordinator @ work.locking), 1.0)
    stays = float(work.coordinator @ work.primary)
    if model.ownership == "multi-master" or model.commit == "acknowledged":
        first_stays = dict(work.copies_up).get(1, 0.0)
    else:
        first_stays = 1.0
    first_stays, stays = first_stays * (1.0 if first_is_local else stays), first_stays * stays
    alone = (1 - shape.write_share * (1 - first_stays)) * max(1 - shape.write_share * (1 - stays), 0.0) ** (
        shape.keys - 1
    )
    others = float(work.participants[index].sum())
    distributed = min(max(1 - alone, 0.0), others)
    local += (1 - local) / shape.keys if first_is_local else 0.0
    return _Spread(local, distributed, others / distributed if distributed > 1e-12 else 1.0)


def _range_of(count: float) -> float:
    """The mean gap between the first and last of so many standard normal times (Blom's approximation)."""
    return 2 * NormalDist().inv_cdf((count - 0.375) / (count + 0.25))


class Transactions(Paths):
    def __init__(self, model: GridModel, work: Work) -> None:
        super().__init__(model, work)
        self.roles = {
            "coordinator": work.coordinator,
            "participant": sum(
                shape.share * row for shape, row in zip(work.shapes, work.participants, strict=True)
            ),
            "server": work.read[SERVE],
        }
        self.entry, self.admissions = work.coordinator, [1.0] * len(work.shapes)
        self.spreads = [_spread(model, work, index) for index in range(len(work.shapes))]
        self.remote_reads, self.replies = (float(work.read[row].sum()) for row in (FORWARD, REPLY))
        self.is_acknowledged = model.commit == "acknowledged"
        self.timeout, self.backoff = Delay(model.lock_timeout), exponential(model.backoff)
        self.levels = levels_of(work.bands)
        self.coincidence = sum(level.share * level.each for level in self.levels)
        self.lock_range = _range_of(max(float(work.locking.sum()), 1.0))
        crowd = min(model.workload.clients or math.inf, (model.admission_limit or math.inf) * model.servers)
        self.rivals = 1 - 1 / crowd
        self.hazards, self.conflicts = Hazards(), Conflicts([Fate()] * len(self.levels))
        self.locks = locks_for(self.conflicts.fates, self.hazards, model.lock_timeout)
        self.hottest_delay = 0.0
        self._count_attempts()

    @property
    def awaited(self) -> Mapping[int, float]:  # type: ignore[override]
        participants = 0.0 if self.is_acknowledged else float(self.roles["participant"].sum())
        first = self.remote_reads / self.replies if self.replies else 1.0
        return {REPLICATE: 0.0, SERVE: first, REPLY: first, COMMIT: 1 / (1 + participants)}

    def revisits(self) -> list[tuple[str, Revisit]]:
        demands, trip, found = self.demands, self.round_trip.mean, []
        for shape, spread in zip(self.work.shapes, self.spreads, strict=True):
            remote, vote = shape.reads * self.remote_reads, trip + demands.prepare
            payments = [
                (1.0, demands.begin),
                (shape.reads - remote, demands.get),
                (shape.writes, demands.put),
            ]
            payments += [
                (remote, demands.forward),
                (remote, demands.reply * self.replies / (self.remote_reads or 1)),
            ]
            steps = sum(count for count, demand in payments if demand)
            cost = sum(count * demand for count, demand in payments)
            span = (1 + shape.reads + shape.writes) * self.client_trip.mean + remote * (trip + demands.serve)
            span += self._beside(cost)
            pause = self._beside(demands.prepare)
            late = span / 1.4 + pause + spread.distributed * vote
            pairs = max(cost**2 - sum(count * demand**2 for count, demand in payments), 0.0) / 2
            visits = [
                Revisit(span / 2.4, pairs, max(steps - 1, 0.0) * cost / 2, remote / 2.4),
                Revisit(span / 1.4, cost * demands.prepare, steps * demands.prepare, remote / 1.4),
                Revisit(
                    late, cost * demands.commit, steps * demands.commit, remote / 1.4 + spread.distributed
                ),
                in_turn(demands.prepare, pause, demands.commit).times(1 - spread.distributed),
                in_turn(demands.prepare, pause + vote, demands.commit, 1.0).times(spread.distributed),
            ]
            found += [("coordinator", visit.times(shape.share)) for visit in visits]
            parts = shape.share * spread.distributed * spread.fork
            finish = in_turn(demands.prepare, pause + trip + demands.commit, demands.commit, 1.0)
            found.append(("participant", finish.times(parts)))
        return found

    def lock_delay(self, rate: float) -> float:
        share, each = self.levels[0]
        if rate * self.requests[0] * self.locks[0].hold < 0.01:
            return 0.0
        spent = self.locks[0].time_spent(rate * self.rivals * self.requests[0])
        return min(self.requests[0] * share / each, self.mean_attempts) * (spent - self.hottest_delay)

    def time(self, roles: Mapping[str, Role], rate: float, pace: float) -> Timing:
        rates = [rate * self.rivals * requests for requests in self.requests]
        found = conflicts(self.levels, rates, self.locks, self.hazards)
        self.conflicts = part_way(self.levels, self.conflicts, found, pace) if pace < 1 else found
        self.hottest_delay = self.locks[0].time_spent(rates[0])
        self._count_attempts()
        steps = self._steps(roles)
        shapes = list(zip(self.work.shapes, self.spreads, strict=True))
        phases = [self._phases(steps, *shape) for shape in shapes]
        hazards = self._hazards(steps, phases)
        self.hazards = hazards._replace(hold=self.hazards.hold.or_else(pace, hazards.hold))
        self.locks = locks_for(self.conflicts.fates, self.hazards, self.model.lock_timeout)
        courses, commit = [], 0.0
        for (shape, spread), phase, tries, asks in zip(shapes, phases, self.attempts, self.asks, strict=True):
            waits = self._waits(shape.writes * spread.local, shape.writes * (1 - spread.local), spread, phase)
            ending = waits + steps.prepare + either(spread.distributed, phase.decision, steps.commit)
            success = phase.execution + ending + self.client_hop
            failure = phase.execution + self._failure(steps, waits, asks, tries)
            retried = success + failure + failure.until_success(tries - 1)
            courses.append([(1 / tries, success), (1 - 1 / tries, retried)])
            commit += shape.share * (ending.mean + self.client_trip.mean)
        locked = sum(
            requests * share / each
            for requests, (share, each) in zip(self.requests, self.levels, strict=True)
        )
        parts = {
            "latency_read_mean": steps.read.mean,
            "latency_write_mean": steps.write.mean,
            "latency_commit_mean": commit,
            "locks_held": rate * locked * (1 - self.conflicts.fails) * self.hazards.hold.time.mean,
        }
        return Timing(courses, self.attempts, parts)

    def _count_attempts(self) -> None:
        """How often each shape tries, asks its participants and wants each key; and what that costs."""
        found, demands = self.conflicts, self.demands
        self.attempts: list[float] = []
        self.asks: list[float] = []
        self.requests = [0.0] * len(self.levels)
        weights: list[float] = []
        reads = writes = 0.0
        for shape, spread in zip(self.work.shapes, self.spreads, strict=True):
            tries, requests = attempts(shape, self.levels, found)
            asks = tries ** -(spread.local * (1 - found.deadlocked))
            self.attempts.append(tries)
            self.asks.append(asks)
            weight = shape.share * (1 + asks) / 2
            self.requests = [
                total + weight * more for total, more in zip(self.requests, requests, strict=True)
            ]
            weights += [shape.share * tries, shape.share * tries * asks, shape.share]
            reads, writes = reads + weights[-3] * shape.reads, writes + weights[-3] * shape.writes
        self.weights, self.mean_attempts = weights, sum(weights[::3])
        remote = reads * self.remote_reads
        self._pay_own(
            *((reads - remote, demands.get), (remote, demands.forward), (remote, demands.reply)),
            *((writes, demands.put), (self.mean_attempts, demands.begin), (1.0, demands.commit)),
            *((sum(weights[1::3]), demands.prepare), (self.mean_attempts - 1, demands.abort)),
        )

    def _steps(self, roles: Mapping[str, Role]) -> _Steps:
        demands, home, other, server = (
            self.demands,
            roles["coordinator"],
            roles["participant"],
            roles["server"],
        )
        branch, level = self.round_trip + server.step(demands.serve), self.model.read_copies
        answer = mixture((share, join(branch, min(up, level), 1)) for up, share in self.work.copies_up)
        remote = home.step(demands.forward) + answer + home.step(demands.reply)
        abort = home.step(demands.abort)
        return _Steps(
            coordinator=home,
            participant=other,
            begin=self.client_trip + home.step(demands.begin) + self.client_hop,
            read=self.client_trip + either(self.remote_reads, remote, home.step(demands.get)),
            write=self.client_trip + home.step(demands.put),
            prepare=home.step(demands.prepare),
            vote=self.round_trip + other.step(demands.prepare),
            commit=home.step(demands.commit),
            finish=other.step(demands.commit),
            refusal=self.round_trip + abort + other.step(demands.abort),
            abort=abort,
        )

    def _phases(self, steps: _Steps, shape: Shape, spread: _Spread) -> _Phases:
        count, common = shape.reads + shape.writes, steps.participant.common
        execution = steps.begin + either(shape.reads / count, steps.read, steps.write).repeated(count)
        visits = self.own_steps / self.mean_attempts * count / (self.work.reads + self.work.writes)
        execution += steps.coordinator.persistence(visits, execution.mean)
        votes = join_all(steps.vote, spread.fork, common)
        decision = votes + steps.commit
        if self.is_acknowledged:
            decision += join_all(self.round_trip + steps.finish, spread.fork, common)
        return _Phases(execution, decision, votes.mean - steps.vote.mean)

    def _waits(self, local: float, remote: float, spread: _Spread, phase: _Phases) -> Delay:
        """For so many locks. Participants wait side by side, and partly while others still vote."""
        wait, chance = self.conflicts.wait, self.conflicts.waits
        if not wait.mean:
            return INSTANT
        apart = 1.0 if self.is_acknowledged else 1 - 1 / spread.fork
        overlap = max(remote * chance * apart / 2, 1e-9)
        shown = math.log1p(overlap) / overlap / (1 + phase.slack * chance / wait.mean)
        together = max(local * chance / 2, 1e-9) if self.is_acknowledged else 1e-9
        return wait.repeated(local).scaled(math.log1p(together) / together) + wait.repeated(remote).scaled(
            shown
        )

    def _failure(self, steps: _Steps, waits: Delay, asks: float, tries: float) -> Delay:
        """From the arrival of a commit that fails, to the next attempt."""
        early = min((1 - asks) / (1 - 1 / tries), 1.0) if tries > 1 else 0.0
        told = steps.refusal if self.is_acknowledged else steps.abort
        late = steps.prepare + self.round_trip + told
        stuck = either(self.conflicts.stale, waits, self.timeout + waits.repeated(0.25 * (1 - early)))
        return stuck + either(early, steps.abort, late) + self.client_hop + self.backoff

    def _holds(self, steps: _Steps, shape: Shape, spread: _Spread, phase: _Phases) -> list[_Holding]:
        """Of a lock on the coordinator, and of one elsewhere. The holder may go on to wait for others."""
        found, local, gap = self.conflicts, spread.local, phase.decision.mean
        others = (shape.keys - 1) * shape.write_share * found.distinct
        # A hold spans two visits to one queue, and long waits come in pairs.
        here = steps.prepare + (phase.decision if spread.distributed else steps.commit)
        here += steps.coordinator.persistence(2, gap)
        there = phase.decision + steps.participant.persistence(2, gap)
        there += INSTANT if self.is_acknowledged else steps.finish
        told = steps.prepare + self.round_trip + (steps.refusal if self.is_acknowledged else steps.abort)
        # Waits that run beside the holder's own are partly over by the time it gets the lock.
        beside, left = 1 - found.waits / 2, max(self.timeout.mean - found.wait.mean, 0.0)
        near, far = (
            (local, 1 - local) if self.is_acknowledged else (local / 2, (1 - local) * (1 - 0.5 / spread.fork))
        )
        holds = []
        for weight, before, after, overlap, commits, aborts, stuck in (
            (local, near, 1 - local, 1.0, here, told, self.timeout),
            (1 - local, 0.0, far, beside, there, steps.refusal, Delay(left)),
        ):
            spared = (1 - shape.write_share * found.fails) ** (others / shape.write_share * (before + after))
            waits = self._waits(others * before, others * after * overlap, spread, phase)
            aborts += stuck.sometimes(1 - found.stale)
            holds.append(_Holding(weight * spared, commits + waits, weight * (1 - spared), aborts))
        return holds

    def _hazards(self, steps: _Steps, phases: list[_Phases]) -> Hazards:
        writers = [
            (shape.share * tries * shape.writes, shape, spread, phase)
            for shape, spread, phase, tries in zip(
                self.work.shapes, self.spreads, phases, self.attempts, strict=True
            )
            if shape.writes and shape.share
        ]
        if not writers:
            return self.hazards
        total = sum(writer[0] for writer in writers)
        holds = [
            (weight / total, held) for weight, *writer in writers for held in self._holds(steps, *writer)
        ]
        commit = mixture((weight * held.commits, held.until_commit) for weight, held in holds)
        abort = mixture((weight * held.aborts, held.until_abort) for weight, held in holds)
        aborts, timeout = sum(weight * held.aborts for weight, held in holds), self.timeout.mean
        hold = Hold.of(commit, timeout).or_else(aborts, Hold.of(abort, timeout))
        jam = Hold.of(self.timeout + steps.refusal + commit, timeout)
        others = sum(weight * (shape.keys - 1) * shape.write_share for weight, shape, *_ in writers) / total
        lead = mixture((weight, phase.execution) for weight, *_, phase in writers) + steps.prepare + self.hop
        # With timestamps, the harm is done by one that begins later and reaches the key first.
        stale = math.sqrt(lead.variance / math.pi) if self.model.concurrency_control == "timestamp" else 0.0
        window = self._deadlock_window(steps, others)
        # Two that deadlock retry together, and so may meet again.
        again = window / (window + math.sqrt(4 * math.pi * (lead + self.backoff).variance)) if window else 0.0
        copies, local = (
            float(self.work.locking.sum()),
            sum(w * spread.local for w, _, spread, _ in writers) / total,
        )
        exposure = 2 * local * (1 - local / copies) if copies > 1.001 else 0.0
        repeats = 1 / (1 - 0.8 * again)
        return Hazards(hold, jam, window * repeats, exposure * repeats, stale)

    def _deadlock_window(self, steps: _Steps, others: float) -> float:
        """Two transactions deadlock if they reach two locks, or two copies of one, in opposite orders."""
        live = len(self.model.table().live)
        lead = steps.prepare + self.hop
        jitter = math.sqrt(
            2 * (self.hop.variance * (1 - 1 / live) + (lead.mean**2 + steps.prepare.variance) / live)
        )
        held_up = (
            0.0
            if self.is_acknowledged
            else others * self.conflicts.wait.mean * self.conflicts.distinct / live
        )
        two_keys = min(others**2 * self.coincidence * self.conflicts.distinct, others) * (1 - 1 / live) / 2
        return (jitter + held_up) * (self.lock_range + two_keys * _range_of(2))
