"""Reads and writes that take no locks: primary-backup, quorum and leader."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..keys import Floats
from ..work import FORWARD, GET, REPLICATE, REPLY, SERVE, Work
from .delays import INSTANT, Delay, either, join, mixture
from .paths import Paths, Timing, Ways
from .queues import Revisit, in_turn
from .servers import Role

if TYPE_CHECKING:
    from ..model import GridModel

Roles = Mapping[str, Role]


def _split(chance: float, one: Delay, other: Delay) -> Ways:
    return [way for way in ((chance, one), (1 - chance, other)) if way[0] > 1e-12]


class Operations(Paths):
    def __init__(self, model: GridModel, work: Work) -> None:
        super().__init__(model, work)
        self.roles: dict[str, Floats] = {
            "coordinator": work.coordinator,
            "primary": work.primary,
            "backup": np.maximum(work.owned - work.primary, 0.0),
            "owner": work.owned,
            "reader": work.read[GET],
            "server": work.read[SERVE],
            "relay": work.write[FORWARD],
        }
        self.relayed_reads, self.relayed_writes = (float(v[FORWARD].sum()) for v in (work.read, work.write))
        self.is_owner = 1.0 if model.routing == "owner" else min(float(work.coordinator @ work.owned), 1.0)
        reads, writes = work.reads, work.writes
        read_entry = work.read[GET] if model.routing == "owner" else work.coordinator
        self.entry = (reads * read_entry + writes * work.coordinator) / (reads + writes)
        self.admissions = [shape.reads + shape.writes for shape in work.shapes]
        self.weights = [shape.share for shape in work.shapes]
        self._pay_own(*self._own_payments(reads, writes))
        self.up = sum(up * share for up, share in work.copies_up)
        self.awaited = self._awaited(reads, writes)
        # By server, for a mean operation: CPU seconds, and the steps that follow from one another.
        demands = np.array(self.demands.in_order())
        visits = (reads * work.read + writes * work.write) / (reads + writes)
        in_series = np.array([self.awaited.get(step, 1.0) * (cost > 0) for step, cost in enumerate(demands)])
        in_series[REPLY] /= max(model.write_copies - 1, model.read_copies - 1, 1)
        self.costs, self.steps = demands @ visits, in_series @ visits
        self.roles["busy"] = self.costs**2

    def _awaited(self, reads: float, writes: float) -> dict[int, float]:
        model, local = self.model, self.is_owner if self.model.protocol == "quorum" else 1.0
        copied, confirmed = (
            min((need - local) / (self.up - local), 1.0) if self.up > local else 1.0
            for need in (model.write_copies, model.read_copies)
        )
        confirmed = confirmed if model.protocol == "leader" else 1.0
        read_replies, write_replies = (
            float(visits[REPLY].sum()) for visits in (self.work.read, self.work.write)
        )
        late = reads * (read_replies - self.relayed_reads) * (1 - confirmed)
        late += writes * (write_replies - self.relayed_writes) * (1 - copied)
        replies = 1 - late / (reads * read_replies + writes * write_replies) if late > 0 else 1.0
        applied = min(model.write_copies / self.up, 1.0) if model.protocol == "quorum" else copied
        return {REPLICATE: applied, SERVE: confirmed, REPLY: replies}

    def revisits(self) -> list[tuple[str, Revisit]]:
        demands, model, trip = self.demands, self.model, self.round_trip.mean
        reads, writes = self.work.reads, self.work.writes
        relayed = reads * self.relayed_reads + writes * self.relayed_writes
        found = [("relay", in_turn(demands.forward, trip + demands.put, demands.reply, 1.0).times(relayed))]
        is_quorum = model.protocol == "quorum"
        asker, local = ("coordinator", self.is_owner) if is_quorum else ("primary", 1.0)
        rounds = [(writes, demands.put, demands.replicate, self.up - local)]
        if is_quorum:
            rounds.append((reads, demands.get, demands.serve, min(model.read_copies, self.up) - local))
        elif model.read_copies > 1:
            rounds.append((reads, 0.0, demands.serve, self.up - 1))
            confirmation = in_turn(demands.reply, 0.0, demands.get).times(reads * (1 - self.relayed_reads))
            found.append((asker, confirmation._replace(product=confirmation.product * (self.up - 1))))
        for count, first, asked, fork in rounds:
            found.append((asker, self._replies(fork, asked).times(count)))
            found.append((asker, in_turn(first, trip + asked, fork * demands.reply, 1.0).times(count)))
            if is_quorum:
                found.append((asker, in_turn(first, self._beside(first), asked).times(count * local)))
        return found + self._between_operations()

    def _between_operations(self) -> list[tuple[str, Revisit]]:
        """A request's later operations may come to the same server: to a leader, they always do."""
        reads, writes, model = self.work.reads, self.work.writes, self.model
        rounds = reads * (model.read_copies > 1 or self.relayed_reads) + writes * (model.write_copies > 1)
        detours = (rounds + writes * self.relayed_writes) / (reads + writes)
        cost = float(self.costs.max())
        away = (
            self.client_trip.mean + detours * (self.round_trip.mean + self.demands.serve) + self._beside(cost)
        )
        product, held = float(self.costs @ self.costs), float(self.costs @ self.steps)
        return [
            ("busy", Revisit(away * apart, product, held, detours * apart).times(pairs))
            for shape, count in zip(self.work.shapes, self.admissions, strict=True)
            if (pairs := shape.share * count * (count - 1) / 2)
            for apart in [max(count / 2.4, 1.0)]
        ]

    def _own_payments(self, reads: float, writes: float) -> list[tuple[float, float]]:
        demands, model = self.demands, self.model
        relayed = reads * self.relayed_reads + writes * self.relayed_writes
        gets = reads * (1 - self.relayed_reads if model.protocol == "primary-backup" else 1)
        rounds = reads * (1 - self.relayed_reads) * (model.read_copies - 1)
        rounds += writes * (1 - self.relayed_writes) * (model.write_copies - 1)
        payments = [(gets, demands.get), (writes * (1 - self.relayed_writes), demands.put)]
        payments += [(relayed, demands.forward), (relayed + rounds, demands.reply)]
        if model.protocol == "quorum":
            payments += [(reads * self.is_owner, demands.serve), (writes * self.is_owner, demands.replicate)]
        return payments

    def time(self, roles: Roles, rate: float, pace: float) -> Timing:
        reads, writes = self._reads(roles), self._writes(roles)
        read, write = mixture(reads) + self.client_trip, mixture(writes) + self.client_trip
        courses = []
        for shape, count in zip(self.work.shapes, self.admissions, strict=True):
            if count == 1:
                kinds = ((shape.reads, reads), (shape.writes, writes))
                courses.append(
                    [(n * chance, way + self.client_trip) for n, ways in kinds for chance, way in ways]
                )
            else:
                total = either(shape.reads / count, read, write).repeated(count)
                again = roles["busy"].persistence(count * float(self.steps @ self.steps) ** 0.5, total.mean)
                courses.append([(1.0, total + again)])
        parts = {"latency_read_mean": read.mean, "latency_write_mean": write.mean}
        return Timing(courses, [1.0] * len(courses), parts)

    def _reads(self, roles: Roles) -> Ways:
        demands, level, get = self.demands, self.model.read_copies, roles["reader"].step(self.demands.get)
        if self.model.protocol == "quorum":
            return [
                (share * chance, get + way)
                for up, share in self.work.copies_up
                for asked in [min(level, up)]
                for chance, way in self._quorum(
                    roles["coordinator"], roles["server"], demands.serve, asked, asked
                )
            ]
        relay = self._relay(roles["relay"])
        if self.model.protocol == "leader":
            up = self.work.copies_up[0][0]
            get += self._round(roles["primary"], roles["backup"], demands.serve, up - 1, min(level, up) - 1)
            return _split(self.relayed_reads, relay + get, get)
        return _split(self.relayed_reads, relay + roles["server"].step(demands.serve), get)

    def _writes(self, roles: Roles) -> Ways:
        demands, level = self.demands, self.model.write_copies
        if self.model.protocol == "quorum":
            put = roles["coordinator"].step(demands.put)
            return [
                (share * chance, put + way)
                for up, share in self.work.copies_up
                for chance, way in self._quorum(
                    roles["coordinator"], roles["owner"], demands.replicate, up, min(level, up)
                )
            ]
        direct = roles["primary"].step(demands.put) + mixture(
            (
                share,
                self._round(roles["primary"], roles["backup"], demands.replicate, up - 1, min(level, up) - 1),
            )
            for up, share in self.work.copies_up
        )
        return _split(self.relayed_writes, self._relay(roles["relay"]) + direct, direct)

    def _relay(self, relay: Role) -> Delay:
        return relay.step(self.demands.forward) + self.round_trip + relay.step(self.demands.reply)

    def _round(self, asker: Role, asked: Role, demand: float, fork: int, need: int) -> Delay:
        """Ask so many other servers, and handle the answers that are needed."""
        if need <= 0:
            return INSTANT
        branch = self.round_trip + asked.step(demand)
        reply = asker.step(self.demands.reply)
        # Answers that arrive close together queue behind one another.
        memory = max(asker.memory, reply.mean)
        close = memory / (memory + need * branch.variance**0.5 / 2) if memory else 0.0
        ahead = (need - 1) * close * self.demands.reply * asker.scale / self.model.core_count
        return join(branch, fork, need, asked.common) + reply + Delay(ahead)

    def _quorum(self, coordinator: Role, owners: Role, demand: float, fork: int, need: int) -> Ways:
        remote = self._round(coordinator, owners, demand, fork, need)
        local = (coordinator if self.model.routing == "owner" else owners).step(demand)
        if fork == 1:
            return _split(self.is_owner, local, remote)
        # The coordinator's own copy answers first where messages are slow, and like any other where not.
        branch = self._round(coordinator, owners, demand, 1, 1)
        pace = min(local.mean / branch.mean, 1.0) if branch.mean else 0.0
        if need == 1:
            first = local.scaled(1 - pace / (1 + pace) * 2 * (1 - remote.mean / (branch.mean or 1.0)))
            return _split(self.is_owner, first, remote)
        others = self._round(coordinator, owners, demand, fork - 1, need - 1)
        return _split(self.is_owner * (1 - 2 * pace**2 / (1 + pace)), others, remote)
