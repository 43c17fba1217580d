"""What a calibration is told, beside the metrics: a model file to start from, and values to keep."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..models.kinds import load_model, model_from_parsed
from ..models.model import Evidence, Model
from ..models.settings import Settings, flatten, merge
from ..models.yaml_text import Parsed

if TYPE_CHECKING:
    from ..adapters.feed import Feed


@dataclass(frozen=True)
class Assumptions:
    start: Model | None = None
    pinned: Settings = field(default_factory=dict)

    @classmethod
    def read(cls, model_file: Path | None, pinned: Settings, origin: str = "--set") -> Assumptions:
        """Raises InputError now, and offline, for a value that no fit could keep."""
        start = load_model(model_file) if model_file else None
        pinned = flatten(pinned)
        if pinned:
            roomy_grid = {"kind": "grid", "servers": 720, "replication": 1, "workload": {"rate": 1}}
            (start or model_from_parsed(Parsed(roomy_grid, origin))).with_settings(pinned, origin)
        return cls(start, pinned)

    def evidence(self, feed: Feed, until: float | None) -> Evidence:
        observations = feed.observe(until)
        assumed = dict(feed.profile.model)
        if self.start is not None:
            given = self.start.to_data() | {"kind": self.start.kind}
            assumed = merge(assumed, given) if assumed.get("kind") == self.start.kind else given
        return Evidence(observations, assumed, self.pinned)
