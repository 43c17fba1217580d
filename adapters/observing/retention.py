"""This module says when a store has given less history than was asked for, which it does not say itself."""

from ...models.core.observations import Observations
from ...models.quantities.display import show_duration
from ...models.quantities.units import DAY
from ..sources.base import Span
from ..sources.config import SourceConfig

_ENOUGH = 0.8  # of the window


def short_history(config: SourceConfig, source: str, seen: Observations, span: Span) -> list[str]:
    """A note, or none. Under a day of the default window is a new cluster, which the advice speaks of."""
    held = span[1] - float(seen.starts[0])
    is_expected = "window" in config.model_fields_set or held >= DAY
    if not is_expected or held >= _ENOUGH * config.window:
        return []
    unit = DAY if held >= 2 * DAY else 3600 if held >= 7200 else 60
    return [
        f"{source} has only {show_duration(max(1, round(held / unit)) * unit)} of the "
        f"{show_duration(config.window)} of history that were asked for, so an earlier peak is not counted; "
        "if the cluster is older, check the retention (in Thanos, that of raw data)"
    ]
