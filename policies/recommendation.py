"""This module defines a recommendation, which says what to change, why, and how sure that is."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from ..models.core.model import Model
from ..models.fitting.intervals import stretch
from ..models.quantities.estimate import Estimate
from .forecast.outlook import Outlook
from .machines.costs import Costs
from .machines.pods import PodResources, pod_resources
from .objectives.candidates import Candidate
from .objectives.objective import Objective
from .record.track_record import TrackRecord
from .resources.runway import Runway
from .schedule.schedule import Schedule
from .search.cheapest import SearchResult

Status = Literal["ok", "hold", "undecided", "infeasible"]


@dataclass(frozen=True)
class Headroom:
    load: float
    """The load at which the present configuration's first objective breaks."""
    runs_out_at: float | None
    """None if the forecast does not reach it, or there is no forecast."""


@dataclass(frozen=True)
class Recommendation:
    status: Status
    current: dict[str, Any]
    reasons: list[str]
    """Sentences. The first says why on its own."""
    recommended: dict[str, Any] | None = None
    """The next safe step."""
    target: dict[str, Any] | None = None
    """The search's optimum."""
    binding: str | None = None
    chosen: Candidate | None = None
    """The recommended configuration, at the load that it was sized for."""
    model: Model | None = None
    """The system as it is."""
    objectives: tuple[Objective, ...] = ()
    search: SearchResult | None = None
    outlook: Outlook | None = None
    headroom: Headroom | None = None
    record: TrackRecord = field(default_factory=TrackRecord)
    schedule: Schedule | None = None
    """The sizes of the coming day, and the standing size; None without a forecast."""
    destination: dict[str, Any] | None = None
    """Where a shrink that is one change ends. `recommended` is its first step, and the rest need no delay."""
    incomplete: bool = False
    """Some input was missing or in doubt."""
    resources: tuple[Runway, ...] = ()
    """How full each resource is on the servers that run now, and when it runs out."""
    resource_marks: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The peaks and vetoes that it rests on, so that a later cycle can tell whether it still stands."""
    cures: tuple[Mapping[str, Any], ...] = ()
    """When no size will do: other changes that would, for a profile's `advice` to put into words."""
    costs: Costs | None = None
    """With a policy that has `machines`: the cost now and after, and the next best choices."""

    @property
    def pods(self) -> PodResources | None:
        """On Kubernetes: the requests and limits for the advised configuration."""
        is_sure = self.status == "ok" and not self.incomplete
        is_sure &= not (self.outlook and self.outlook.history.vetoes)
        stays = self.recommended == self.current
        busiest = max((one.peak for one in self.resources if one.name == "cpu" and stays), default=0.0)
        return pod_resources(self.chosen, busiest) if is_sure else None

    @property
    def situation(self) -> Outlook | None:
        """The name under which `outlook` was released."""
        return self.outlook

    @property
    def change(self) -> dict[str, Any] | None:
        """Where the advised change ends: at the target, or else at the recommended step."""
        is_one_change = self.destination == self.target and self.recommended != self.current
        return self.destination if self.destination and is_one_change else self.recommended

    @property
    def why_no_schedule(self) -> str:
        if self.outlook and self.recommended and not self.outlook.forecast.times.size:
            return "a forecast needs more than a day of history"
        return self.reasons[0].rstrip(".")

    def metrics(self, with_failures: bool = False) -> Mapping[str, Estimate]:
        """Predicted for the recommended configuration; wider when the track record is poor."""
        predictions = self.chosen.predictions[with_failures:] if self.chosen else ()
        metrics = predictions[0].metrics if predictions else {}
        return {name: stretch(estimate, self.record.widening) for name, estimate in metrics.items()}

    def for_keeping(self) -> "Recommendation":
        """Without the series of its history that neither a later cycle nor a page reads."""
        if not self.outlook:
            return self
        history = replace(self.outlook.history, metrics={}, conditions={}, peaks={}, resources={}, classes={})
        return replace(self, outlook=replace(self.outlook, history=history))

    def to_json(self) -> dict[str, Any]:
        def estimates(with_failures: bool) -> dict[str, Any]:
            return {name: estimate.to_json() for name, estimate in self.metrics(with_failures).items()}

        answer: dict[str, Any] = {
            "status": self.status,
            "current": self.current,
            "recommended": self.recommended,
            "target": self.target,
            "metrics": estimates(False),
            "metrics_with_failures": estimates(True),
            "binding": self.binding,
            "reasons": self.reasons,
            "evaluations": self.search.evaluations if self.search else {"analytic": 0, "simulation": 0},
            "schedule": self.schedule and self.schedule.to_json(),
            "incomplete": self.incomplete,
            "headroom": self.headroom and asdict(self.headroom),
            "resources": [runway.to_json() for runway in self.resources],
        }
        answer |= {"cost": self.costs.to_json()} if self.costs else {}
        answer |= {"kubernetes": pods.to_json()} if (pods := self.pods) else {}
        if outlook := self.outlook:
            answer["last_data"] = outlook.last_data
            answer["load"] = {
                "now": outlook.load,
                "sized_for": outlook.load_ahead,
                "forecast": outlook.forecast.method,
            }
        return answer
