"""This module defines an estimate, which is a value with its 95% confidence interval."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A finite value with its 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    def to_json(self) -> dict[str, float]:
        return {"mean": float(self.mean), "low": float(self.low), "high": float(self.high)}
