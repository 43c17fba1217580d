"""This module lists the sizes that a cluster can have, with the cost of each and the load that it carries."""

from dataclasses import dataclass

import numpy as np

from ...models.core.observations import Floats
from ..objectives.candidates import Candidate
from ..search.sizing import Sizer

_FINEST = 1.03  # in a large cluster, sizes closer than this are not told apart
_BETWEEN_ANCHORS = 1.8


@dataclass(frozen=True)
class Ladder:
    """From the smallest size up. Each carries more than the one before."""

    sizes: list[int]
    costs: Floats
    capacities: Floats
    present: int
    """The index of the size that runs."""
    moving: float = 0.0
    """Seconds for which a change by one rung moves data."""

    def within(self, rung: int, load: float) -> float:
        """The nearest load for which this rung is clearly the smallest that will do."""
        top = self.capacities[rung]
        gap = top - (self.capacities[rung - 1] if rung else 0.0)
        return float(np.clip(load, top - 0.85 * gap if rung else 0.0, top - min(0.15 * gap, 0.015 * top)))


def ladder_of(sizer: Sizer, present: Candidate, carried: float, highest_load: float) -> Ladder | None:
    """The other knobs stay as they are. None unless the present size is a rung, and size adds capacity."""
    path, size = sizer.model.size_path, present.model.size
    knobs = {key: value for key, value in present.configuration.items() if key in sizer.axes and key != path}
    light = max(sizer.model.load / 100, 1e-6)
    rungs: list[Candidate] = []
    anchors: dict[int, float] = {}
    for other in sorted({size, *(value for value in sizer.axes.get(path, []) if isinstance(value, int))}):
        if rungs and other != size and other < _FINEST * rungs[-1].model.size:
            continue
        # Capacity is costly to find, so it is found for a few sizes and interpolated between them.
        is_anchor = (
            not anchors
            or other >= _BETWEEN_ANCHORS * max(anchors)
            or other == max(sizer.axes.get(path, [size]))
        )
        settings = {**knobs, path: other}
        rung = sizer.assess(settings, light) if is_anchor else sizer.evaluator.outline(sizer.model, settings)
        if not rung.feasible:
            continue
        rungs.append(rung)
        if is_anchor:
            guess = anchors[max(anchors)] * other / max(anchors) if anchors else carried * other / size
            if (capacity := sizer.capacity(rung, guess)) is None or capacity <= max(
                anchors.values(), default=0
            ):
                break
            anchors[other] = capacity
            if capacity > highest_load and other >= size:
                break
    rungs = [rung for rung in rungs if rung.model.size <= max(anchors, default=0)]
    sizes = [rung.model.size for rung in rungs]
    if size not in sizes or len(anchors) < 2:
        return None
    capacities = np.interp(sizes, list(anchors), list(anchors.values()))
    index = sizes.index(size)
    moving = present.model.transition_to(rungs[index - 1 if index else 1].model).seconds or 0.0
    return Ladder(sizes, np.array([rung.cost for rung in rungs]), capacities, index, moving)
