"""This module holds a calibrated model's jobs, and resamples them by a block bootstrap."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ...files.documents import Document
from ...quantities.units import DAY, Count, Seconds

MAX_SAMPLED_JOBS = 50_000
_FEWEST_DAYS = 4
_BLOCKS = 8

Column = np.ndarray[Any, Any]


class Jobs(NamedTuple):
    """In the order of submission."""

    submit: Column
    seconds: Column
    size: Column
    limit: Column


class JobSample(Document):
    period: Annotated[Seconds, Field(ge=1e-3)] = Field(
        description="The time in which the jobs were submitted"
    )
    slots: Annotated[Count, Field(ge=1, le=1024)] = Field(
        default=1, description="Parts of a node that jobs can have"
    )
    carried: Count = Field(
        default=0, description="The first so many jobs are left over from before the period"
    )
    jobs: str = Field(description="Words of submission,run time,slots,time limit; times are in seconds")

    @model_validator(mode="after")
    def _readable(self) -> Self:
        jobs = self.recorded()
        if self.carried > len(jobs.submit) or (jobs.submit > self.period).any():
            raise ValueError("`carried` or `period` does not fit the jobs")
        return self

    @staticmethod
    def spell(rows: Iterable[tuple[float, float, int, float]]) -> str:
        return " ".join(",".join(f"{round(value, 3):.12g}" for value in row) for row in rows)

    def recorded(self) -> Jobs:
        return _parse(self.jobs)

    @property
    def busy_nodes(self) -> float:
        """How many the period's jobs would keep busy on average."""
        jobs = self.recorded()
        return float((jobs.seconds * jobs.size)[self.carried :].sum()) / self.slots / self.period

    def resampled(self, seed: int, number: int) -> Jobs:
        """Blocks of time, drawn with replacement, keep bursts. Whole days keep the daily rhythm too."""
        jobs, random = self.recorded(), np.random.default_rng([abs(seed), number])
        days = round(self.period / DAY)
        if days >= _FEWEST_DAYS:
            blocks = min(days, 4 * _BLOCKS)
            origins = random.integers(days, size=blocks) * self.period / days
        else:
            blocks = _BLOCKS
            origins = random.uniform(0, self.period, blocks)
        length = self.period / blocks
        rows, times = [np.arange(self.carried)], [jobs.submit[: self.carried]]
        for block, origin in enumerate(origins):
            offsets = (jobs.submit[self.carried :] - origin) % self.period
            inside = np.flatnonzero(offsets < length)
            inside = inside[np.argsort(offsets[inside], kind="stable")]
            rows.append(self.carried + inside)
            times.append(block * length + offsets[inside])
        return Jobs(np.concatenate(times), *(column[np.concatenate(rows)] for column in jobs[1:]))


@lru_cache(16)
def _parse(text: str) -> Jobs:
    words = text.split()
    if len(words) > MAX_SAMPLED_JOBS:
        raise ValueError(f"jobs: more than the limit of {MAX_SAMPLED_JOBS:,}")
    rows, latest = [], 0.0
    for word in words:
        try:
            submit, seconds, size, limit = map(float, word.split(","))
        except ValueError:
            submit = seconds = size = limit = math.nan
        if not (
            latest <= submit and 0 <= seconds < limit <= 1e15 and 1 <= size <= 1e15 and size.is_integer()
        ):
            raise ValueError(
                f"jobs: {word[:60]!r} is not submission,run time,slots,time limit, or is out of order"
            )
        rows.append((submit, seconds, size, limit))
        latest = submit
    return Jobs(*np.array(rows, dtype=float).reshape(-1, 4).T.copy())
