"""What the clients asked for in each window, in the model's terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...fitting import Floats
from ...observations import Signal
from ..mix import shapes_of
from .arrays import ratio, total
from .census import Census


@dataclass(frozen=True)
class Traffic:
    """By window, for the whole cluster."""

    throughput: Floats
    """Requests finished a second."""
    load: Floats
    operations: Floats
    """In a request."""
    write_share: Floats
    abort_ratio: Floats

    @classmethod
    def of(cls, census: Census) -> Traffic:
        operations = total(census.operations, census.up)
        size = sum(shape.share * (shape.reads + shape.writes) for shape in shapes_of(census.given.model))
        write_share = ratio(np.nan_to_num(census.total(Signal.WRITES)), operations).clip(0, 1)
        throughput = operations / size
        return cls(throughput, throughput, np.full_like(operations, size), write_share, 0 * operations)

    def conditions(self) -> dict[str, Floats]:
        """The mix, by `--set` path."""
        return {"workload.write_share": self.write_share}
