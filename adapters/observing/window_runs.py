"""This module holds consecutive time windows that saw the same servers and signals, in little memory."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.core.observations import Flags, Floats


class Kind(NamedTuple):
    """What the windows of a run have in common."""

    signals: tuple[str, ...]
    servers: tuple[str, ...]
    is_partial: bool
    is_settled: bool


@dataclass(frozen=True, slots=True)
class WindowRun:
    """Most series are settings or zeros, which do not change during a run, so they are kept once."""

    kind: Kind
    starts: Floats
    ends: Floats
    varies: Flags
    """By [signal, server]."""
    varying: Floats
    """By [series, window], for those that vary."""
    steady: Floats
    """By [series, 1], for the others."""

    @classmethod
    def of(cls, kind: Kind, starts: Floats, ends: Floats, values: Floats) -> "WindowRun":
        """`values` are by [signal, server, window], in single precision."""
        bits = values.view(np.uint32)  # so that NaN equals NaN
        varies = np.asarray((bits != bits[:, :, :1]).any(axis=2))
        return cls(kind, starts.copy(), ends.copy(), varies, values[varies], values[:, :, :1][~varies])

    @property
    def values(self) -> Floats:
        values = np.empty((*self.varies.shape, len(self.ends)), np.float32)
        values[self.varies], values[~self.varies] = self.varying, self.steady
        return values

    @property
    def length(self) -> float:
        """Of its first window."""
        return round(float(self.ends[0] - self.starts[0]), 3)

    def known_at_first(self) -> list[int]:
        """How many values are known in its first window, and in its second if it has one."""
        counts: list[int] = np.isfinite(self.varying[:, :2]).sum(axis=0).tolist()
        return [count + int(np.isfinite(self.steady).sum()) for count in counts]

    def where(self, is_kept: Flags) -> list["WindowRun"]:
        """The runs that are left of it."""
        if is_kept.all():
            return [self]
        bounds = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2).tolist()
        return [
            replace(self, starts=self.starts[a:b], ends=self.ends[a:b], varying=self.varying[:, a:b].copy())
            for a, b in bounds
        ]

    def followed_by(self, other: "WindowRun") -> "WindowRun | None":
        """The two as one, if they are alike and meet."""
        if (self.kind, self.length, self.ends[-1]) != (other.kind, other.length, other.starts[0]):
            return None
        starts, ends = np.append(self.starts, other.starts), np.append(self.ends, other.ends)
        return self.of(self.kind, starts, ends, np.concatenate([self.values, other.values], axis=2))
