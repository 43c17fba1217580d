"""Reads and writes that take no locks: primary-backup, quorum and leader."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..work import FORWARD, GET, SERVE, Work
from .delays import INSTANT, Delay, either, join, mixture
from .paths import Paths, Timing
from .servers import Role

if TYPE_CHECKING:
    from ..model import GridModel

Roles = Mapping[str, Role]


class Operations(Paths):
    def __init__(self, model: GridModel, work: Work) -> None:
        super().__init__(model, work)
        self.roles = {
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
        self.same_primary = float(work.primary @ work.primary)
        reads, writes = work.reads, work.writes
        read_entry = work.read[GET] if model.routing == "owner" else work.coordinator
        self.entry = (reads * read_entry + writes * work.coordinator) / (reads + writes)
        self.admissions = [shape.reads + shape.writes for shape in work.shapes]
        self.weights = [shape.share for shape in work.shapes]
        self._pay_own(*self._own_payments(reads, writes))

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

    def time(self, roles: Roles, rate: float) -> Timing:
        read = mixture((share, self._read(roles, up)) for up, share in self.work.copies_up) + self.client_trip
        write = (
            mixture((share, self._write(roles, up)) for up, share in self.work.copies_up) + self.client_trip
        )
        courses = []
        for shape, count in zip(self.work.shapes, self.admissions, strict=True):
            if count == 1:
                courses.append([(shape.reads, read), (shape.writes, write)])
            else:
                total = either(shape.reads / count, read, write).repeated(count)
                again = roles["primary"].persistence(count * self.same_primary**0.5, total.mean)
                courses.append([(1.0, total + again)])
        parts = {"latency_read_mean": read.mean, "latency_write_mean": write.mean}
        return Timing(courses, [1.0] * len(courses), parts)

    def _read(self, roles: Roles, copies: int) -> Delay:
        demands, need = self.demands, min(self.model.read_copies, copies)
        get = roles["reader"].step(demands.get)
        if self.model.protocol == "quorum":
            return get + self._quorum(roles["coordinator"], roles["server"], demands.serve, need, need)
        if self.model.protocol == "leader":
            heartbeat = self._round(roles["primary"], roles["backup"], demands.serve, copies - 1, need - 1)
            return get + heartbeat + self._relay(roles["relay"]).sometimes(self.relayed_reads)
        remote = self._relay(roles["relay"]) + roles["server"].step(demands.serve)
        return either(self.relayed_reads, remote, get)

    def _write(self, roles: Roles, copies: int) -> Delay:
        demands, need = self.demands, min(self.model.write_copies, copies)
        if self.model.protocol == "quorum":
            copied = self._quorum(roles["coordinator"], roles["owner"], demands.replicate, copies, need)
            return roles["coordinator"].step(demands.put) + copied
        copied = self._round(roles["primary"], roles["backup"], demands.replicate, copies - 1, need - 1)
        relayed = self._relay(roles["relay"]).sometimes(self.relayed_writes)
        return relayed + roles["primary"].step(demands.put) + copied

    def _relay(self, relay: Role) -> Delay:
        return relay.step(self.demands.forward) + self.round_trip + relay.step(self.demands.reply)

    def _round(self, asker: Role, asked: Role, demand: float, fork: int, need: int) -> Delay:
        """Ask so many other servers, and handle the answers that are needed."""
        if need <= 0:
            return INSTANT
        branch = self.round_trip + asked.step(demand)
        reply = asker.step(self.demands.reply)
        # Answers that arrive close together queue behind one another.
        close = reply.mean / (reply.mean + need * branch.variance**0.5 / 2) if reply.mean else 0.0
        ahead = (need - 1) * close * self.demands.reply * asker.scale / self.model.core_count
        return join(branch, fork, need, asked.common) + reply + Delay(ahead)

    def _quorum(self, coordinator: Role, owners: Role, demand: float, fork: int, need: int) -> Delay:
        remote = self._round(coordinator, owners, demand, fork, need)
        local = (coordinator if self.model.routing == "owner" else owners).step(demand)
        if fork == 1:
            return either(self.is_owner, local, remote)
        # The coordinator's own copy answers first where messages are slow, and like any other where not.
        branch = self._round(coordinator, owners, demand, 1, 1)
        pace = min(local.mean / branch.mean, 1.0) if branch.mean else 0.0
        if need == 1:
            first = local.scaled(1 - pace / (1 + pace) * 2 * (1 - remote.mean / (branch.mean or 1.0)))
            return either(self.is_owner, first, remote)
        others = self._round(coordinator, owners, demand, fork - 1, need - 1)
        return either(self.is_owner * (1 - 2 * pace**2 / (1 + pace)), others, remote)
