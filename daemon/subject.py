"""A cluster's entry in the configuration, with the files that it names read."""

from dataclasses import dataclass
from pathlib import Path

from ..adapters.sources.config import SourceConfig
from ..models.yaml_text import Parsed, read_yaml
from ..policies.policy import Policy
from .assumptions import Assumptions
from .config import ClusterConfig, DaemonConfig


@dataclass(frozen=True)
class Subject:
    name: str
    source: SourceConfig
    system: str | None
    assumptions: Assumptions
    policy: Policy


@dataclass(frozen=True)
class Setup:
    """A configuration that is known to be whole."""

    config: DaemonConfig
    subjects: tuple[Subject, ...]

    @classmethod
    def from_parsed(cls, parsed: Parsed) -> "Setup":
        config = DaemonConfig.from_parsed(parsed)
        return cls(config, tuple(_subject(cluster, parsed, i) for i, cluster in enumerate(config.clusters)))

    @classmethod
    def read(cls, path: Path) -> "Setup":
        return cls.from_parsed(read_yaml(path))


def _subject(cluster: ClusterConfig, parsed: Parsed, index: int) -> Subject:
    policy = Policy.read(cluster.policy) if isinstance(cluster.policy, Path) else cluster.policy or Policy()
    origin = f"{parsed.place(('clusters', index, 'model'))}: model"
    if isinstance(cluster.model, Path):
        assumptions = Assumptions.read(cluster.model, {}, origin)
    else:
        assumptions = Assumptions.read(None, cluster.model or {}, origin)
    return Subject(cluster.name, cluster.source, cluster.system, assumptions, policy)
