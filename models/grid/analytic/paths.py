"""What the solver needs of a protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..keys import Floats
from ..work import Work
from .delays import Delay, message
from .queues import Revisit
from .servers import Role

if TYPE_CHECKING:
    from ..model import GridModel

Ways = Sequence[tuple[float, Delay]]
"""How something can go, each with its chance."""


@dataclass(frozen=True)
class Timing:
    """The life of a request once it is admitted. Lists are by shape."""

    courses: Sequence[Ways]
    attempts: Sequence[float]
    parts: Mapping[str, float]
    """Figures that a calibration can compare with a system's own."""


class Paths(ABC):
    """The steps that a client waits for."""

    roles: Mapping[str, Floats]
    """By name and server: how often it plays that part."""
    entry: Floats
    """By server: its share of the admissions."""
    admissions: Sequence[float]
    """By shape: how often a request is admitted."""
    weights: Sequence[float]
    """Of the terms of `Work.attempt_terms` in a mean request."""
    awaited: Mapping[int, float]
    """By demand, where it is not 1: the share of those steps that a client waits for."""
    own_cost: float
    """A request's CPU seconds at its coordinators, while it holds a place there."""
    own_steps: float
    """The visits that make up that cost."""

    def __init__(self, model: GridModel, work: Work) -> None:
        self.model, self.work, self.demands = model, work, model.demands
        self.hop = message(model.network_delay, model.network_jitter)
        self.client_hop = message(model.client_hop, model.network_jitter)
        self.round_trip, self.client_trip = self.hop.repeated(2), self.client_hop.repeated(2)

    @abstractmethod
    def revisits(self) -> list[tuple[str, Revisit]]:
        """Each with the role of the server that is visited."""

    @abstractmethod
    def time(self, roles: Mapping[str, Role], rate: float, pace: float) -> Timing:
        """At these waits, and so many requests a second. Conflicts move so far towards what those imply."""

    def lock_delay(self, rate: float) -> float:
        """How much longer than at the last `time` a request would wait for the hottest keys."""
        return 0.0

    def _beside(self, demand: float) -> float:
        """The part of a step that leaves other cores free, and so counts as time away from the queue."""
        return demand * (1 - 1 / self.model.core_count)

    def _replies(self, count: float, asked: float) -> Revisit:
        """The answers to one fork, among themselves. `asked` is the demand that each comes from."""
        spread = (self.round_trip.variance + asked**2) ** 0.5
        return Revisit(spread, count * max(count - 1, 0.0) / 2 * self.demands.reply**2)

    def _pay_own(self, *payments: tuple[float, float]) -> None:
        """Each is a count and a demand."""
        self.own_cost = sum(count * demand for count, demand in payments)
        self.own_steps = sum(count for count, demand in payments if demand)
