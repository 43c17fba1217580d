"""What conflicts do to a write, and so to a transaction, over keys of every popularity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..mix import Shape
from .delays import INSTANT, Delay, either, mixture
from .locks import Level, Lock

MOST_ATTEMPTS = 1e6
_DEADLOCK_TOLL = 0.8  # the second to time out is spared only if the first one's abort reaches it in time


@dataclass(frozen=True)
class Hazards:
    """What a write is exposed to. A window is the time within which another write of its key does harm."""

    lock: Lock
    deadlock_window: float = 0.0
    stale_window: float = 0.0


@dataclass(frozen=True)
class Conflicts:
    """For one write."""

    tries: Sequence[float]
    """By level: how often it asks for its lock, if nothing else aborts."""
    mean_tries: float = 1.0
    wait: Delay = INSTANT
    """In an attempt that commits."""
    waits: float = 0.0
    """The chance that this is not zero."""
    deadlocked: float = 0.0
    """Of its failures. The next is too; the rest are plain timeouts."""
    stale: float = 0.0
    distinct: float = 1.0
    """The chance that two conflicts are over different keys."""

    @property
    def fails(self) -> float:
        return 1 - 1 / self.mean_tries


def conflicts(levels: Sequence[Level], rates: Sequence[float], hazards: Hazards) -> Conflicts:
    """`rates` are by level: requests a second for one key."""
    tries, waited, timeout = [], [], Delay(hazards.lock.timeout)
    retries = deadlocks = refusals = waits = clashes = same = 0.0
    for (share, each), rate in zip(levels, rates, strict=True):
        times_out, queues, wait = hazards.lock.outcome(rate)
        crossed = -math.expm1(-rate * hazards.deadlock_window)
        overtakers = rate * (1 - times_out) * hazards.stale_window
        deadlocked, stale = _DEADLOCK_TOLL * crossed, overtakers / (1 + 2 * overtakers)
        times = 1 / max((1 - times_out) * (1 - deadlocked) * (1 - stale), 1 / MOST_ATTEMPTS)
        tries.append(times)
        causes = share * (times - 1) / (times_out + deadlocked + stale or 1.0)
        retries += share * (times - 1)
        deadlocks, refusals = deadlocks + causes * deadlocked, refusals + causes * stale
        spared, queued = (
            (crossed - deadlocked) / (1 - deadlocked),
            min(queues / max(1 - times_out, 1e-12), 1.0),
        )
        waited.append((share, either(spared, timeout, wait.sometimes(queued))))
        waits += share * (spared + (1 - spared) * queued)
        clash = share * times * (times_out + queues)
        clashes, same = clashes + clash, same + clash**2 * min(each / share, 1.0)
    causes = retries or 1.0
    distinct = max(1 - same / clashes**2, 0.0) if clashes > 1e-100 else 1.0
    return Conflicts(
        tries, 1 + retries, mixture(waited), waits, deadlocks / causes, refusals / causes, distinct
    )


def attempts(shape: Shape, levels: Sequence[Level], found: Conflicts) -> tuple[float, list[float]]:
    """A transaction's mean attempts, and by level, its requests for one key.

    Retries keep their keys, so hot keys get more than their share of the attempts. Drawing each key
    afresh overstates that, and so does taking each level on its own; the smaller is used.
    """
    per_key = 1 + shape.write_share * (found.mean_tries - 1)
    by_levels = 0.0
    for (share, each), tries in zip(levels, found.tries, strict=True):
        draws = min(shape.keys, share / each)
        by_levels += draws * math.log1p(shape.writes * share / draws * (tries - 1))
    total = math.exp(min(shape.keys * math.log(per_key), by_levels, math.log(MOST_ATTEMPTS)))
    requests = []
    for level, tries in zip(levels, found.tries, strict=True):
        written = min(shape.writes * level.each, 1.0)
        requests.append(written * tries * max(total / max(per_key, 1 + written * (tries - 1)), 1.0))
    return total, requests
