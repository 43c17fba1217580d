"""`kind: grid`: a replicated data grid. docs/grid.md gives each protocol's semantics."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..documents import plain_name
from ..errors import InputError
from ..model import Evidence, Model, Transition
from ..observations import History
from ..prediction import Prediction
from ..running import Run
from ..settings import Settings
from ..units import Bytes, Count, Number, Ratio, Seconds
from . import checks, safety
from .calibration.batching import Batching
from .calibration.uncertainty import Calibration
from .implied import implied_settings
from .keys import KeyBands, key_bands
from .parts import MAX_SERVERS, TYPICAL_DEMANDS, Demands, Memory, Positive, ServerCount, Sizes, Skew
from .placement import Placement, place
from .trace import Trace, read_trace
from .workload import MAX_CLIENTS, Workload

MAX_CORES = 1024
Level = Literal["one", "quorum", "all"]


class GridModel(Model):
    kind: Literal["grid"] = "grid"
    holds_data: ClassVar[bool] = True

    servers: ServerCount
    cores: Annotated[Number, Field(ge=0.001, le=MAX_CORES)] = 1.0
    """A fraction is a CPU quota: see `core_count`."""
    replication: ServerCount | None = None
    """Use `copies`, which fills in the default."""
    placement: Literal["modulo", "balanced", "consistent-hashing", "shards", "map"] = "modulo"
    placement_map: tuple[tuple[Count, ...], ...] = ()
    zones: ServerCount = 1
    failed: tuple[Count, ...] = ()
    sizes: Sizes = Sizes()

    protocol: Literal["two-phase-commit", "primary-backup", "quorum", "leader"] = "two-phase-commit"
    routing: Literal["any", "owner"] = "any"
    synchronous: bool = True
    read_from: Literal["primary", "any"] = "primary"
    read_level: Level | None = None
    write_level: Level = "quorum"
    ownership: Literal["primary", "multi-master"] = "primary"
    commit: Literal["unacknowledged", "acknowledged"] = "unacknowledged"
    concurrency_control: Annotated[str, Field(max_length=100)] = "locking"
    lock_timeout: Seconds = 5e-3
    backoff: Seconds = 1e-3
    admission_limit: Positive | None = None
    admission: Literal["wait", "reject"] = "wait"

    network_delay: Seconds = 0.5e-3
    client_delay: Seconds | None = None
    """Use `client_hop`, which fills in the default."""
    network_jitter: Ratio = 1.0
    """The share of each delay that is exponential; the rest is constant."""
    demands: Demands = Demands(**TYPICAL_DEMANDS)
    idle_cpu: Annotated[Number, Field(ge=0)] = 0.0
    batching: Batching | None = None
    memory: Memory | None = None
    rebalance_rate: Annotated[Bytes, Field(ge=1)] = 50e6
    workload: Workload
    skew: Skew = Skew()
    calibration: Calibration | None = None

    @field_validator("concurrency_control")
    @classmethod
    def _check_control(cls, name: str) -> str:
        return checks.concurrency_control_name(name)

    @field_validator("rebalance_rate", mode="before")
    @classmethod
    def _drop_per_second(cls, rate: Any) -> Any:
        return rate.lower().removesuffix("/s") if isinstance(rate, str) else rate

    @model_validator(mode="after")
    def _check(self) -> Self:
        checks.check_grid(self)
        return self

    # What the keys imply

    @property
    def copies(self) -> int:
        if self.protocol == "leader":
            return self.servers
        if self.placement_map and self.replication is None:
            return len(self.placement_map[0])
        return self.replication or min(2, self.servers)

    @property
    def core_count(self) -> int:
        """How many steps a server runs at once. Under a fractional quota, they run slower."""
        return math.ceil(self.cores)

    @property
    def client_hop(self) -> float:
        return self.network_delay if self.client_delay is None else self.client_delay

    @property
    def read_copies(self) -> int:
        """How many copies a read asks. The engines cap it at those that are up."""
        default: Level = "all" if self.protocol == "two-phase-commit" else "quorum"
        return 1 if self.protocol == "primary-backup" else self._count(self.read_level or default)

    @property
    def write_copies(self) -> int:
        """How many copies must have a write before it is answered, outside two-phase commit. Capped too."""
        if self.protocol == "primary-backup":
            return self.copies if self.synchronous else 1
        return self._count(self.write_level)

    def _count(self, level: Level) -> int:
        return {"one": 1, "quorum": self.copies // 2 + 1, "all": self.copies}[level]

    @property
    def has_shards(self) -> bool:
        return self.placement == "shards" and self.protocol != "leader"

    def table(self) -> Placement:
        """A consensus group is one shard."""
        scheme = "shards" if self.protocol == "leader" else self.placement_map or self.placement
        return place(scheme, self.servers, self.copies, self.zones, self.failed)

    def trace(self) -> Trace | None:
        return read_trace(self.workload.trace) if self.workload.trace else None

    def key_bands(self) -> KeyBands:
        trace = self.trace()
        return trace.bands if trace else key_bands(self.workload, self.skew, self.table())

    @property
    def rate(self) -> float | None:
        """Requests offered a second; None for a closed workload."""
        if self.workload.clients is None and self.workload.rate is None and (trace := self.trace()):
            return trace.rate
        return self.workload.rate

    # Predicting

    def analyse(self) -> Prediction:
        from .engines import analyse

        return analyse(self)

    def simulate(self, run: Run) -> Prediction:
        from .engines import simulate

        return simulate(self, run)

    # Changing

    def with_settings(self, settings: Settings, origin: str = "--set") -> Self:
        return super().with_settings(implied_settings(self, settings), origin)

    def setting(self, path: str) -> Any:
        implied = {"servers": self.servers, "replication": self.copies, "client_delay": self.client_hop}
        return implied[plain_name(path)] if plain_name(path) in implied else super().setting(path)

    @property
    def load(self) -> float:
        return self.workload.clients or self.rate or 0.0

    def with_load(self, load: float) -> Self:
        if self.workload.clients:
            change: dict[str, Any] = {"clients": min(max(1, round(load)), MAX_CLIENTS)}
        else:
            change = {"rate": min(max(float(load), 0.0), 1e12)}
        return self.model_copy(update={"workload": self.workload.model_copy(update=change)})

    def with_failures(self, count: int) -> Self:
        return self.model_copy(update={"failed": safety.worst_failures(self, count)})

    def with_zone_down(self) -> Self:
        return self.model_copy(update={"failed": safety.zone_failure(self)})

    def with_data_scaled(self, factor: float) -> Self:
        if self.memory is None:
            raise InputError("the grid's data cannot grow, since its size is not known: set `memory.data`")
        return self.with_settings({"memory.data": self.memory.data * factor}, "data growth")

    # Searching

    def configuration(self) -> dict[str, Any]:
        return {"servers": self.servers, "replication": self.copies, "admission_limit": self.admission_limit}

    def default_search(self) -> Mapping[str, Sequence[Any]]:
        if self.placement_map:
            return {"servers": [self.servers]}
        most = 7 if self.protocol == "leader" else min(max(48, 4 * self.servers), MAX_SERVERS)
        return {"servers": range(1, max(min(most, self.sizes.max_servers), self.servers) + 1)}

    def default_objectives(self) -> Mapping[str, float]:
        objectives = {"cpu_utilization_max": 0.7}
        if self.memory and self.memory.limit:
            objectives["memory_utilization_max"] = 0.8
        if self.admission == "reject":
            objectives["rejection_ratio"] = 0.01
        return objectives

    def why_impossible(self) -> str | None:
        return safety.why_impossible(self)

    def why_lost(self, failures: int) -> str | None:
        return safety.why_lost(self, failures)

    def transition_to(self, target: Self) -> Transition:
        from .transition import transition

        return transition(self, target)

    # Calibrating

    @classmethod
    def history(cls, evidence: Evidence) -> History:
        from .calibration.calibrate import history

        return history(evidence)

    @classmethod
    def calibrate(cls, evidence: Evidence) -> Self:
        from .calibration.calibrate import calibrate

        model = calibrate(evidence)
        assert isinstance(model, cls)
        return model

    def fit_report(self) -> list[str]:
        return self.calibration.report() if self.calibration else []
