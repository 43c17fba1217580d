"""This module holds what one cluster's cycles share, so that a cycle in which little changed costs little.

There are three levels, each redone when the evidence calls for it: the advice, the fit, and the searches.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from ...models.core.history import History
from ...models.core.model import Evidence, Model
from ...models.errors import NotEnoughEvidence
from ...models.kinds import model_class
from ..forecast.outlook import Outlook
from ..forecast.pattern import Pattern
from ..forecast.recurring import Recurring, recurring_hours
from ..policy import Policy
from ..recommendation import Recommendation
from ..record.advice_log import AdviceLog
from ..record.track_record import TrackRecord, track_record
from ..search.sizing import Sizer
from .fit import Fit, agree
from .last_advice import repeated
from .verdicts import MonotoneEvaluator

_MOST_SIZERS, _MOST_IN_A_BACKTEST = 2, 4
_MOST_LOADS = 16  # that a sizer has been asked about, since its candidates take memory
_BETWEEN_SCORES = 4 * 3600.0
_SAME_CONDITION = 0.01


@dataclass
class Work:
    """How often each level was computed."""

    cycles: int = 0
    reviews: int = 0
    fits: int = 0
    sizers: int = 0


class CycleCache:
    """Give the same one to each of a cluster's cycles. A new one makes a cold start.

    Without `explains`, as in a backtest, the figures quoted for a candidate may be those of another load.
    """

    def __init__(self, explains: bool = True) -> None:
        self.work, self._explains = Work(), explains
        self.phase = 0.0
        """From 0 to 1: how much sooner its reviews come, so that a fleet's do not all fall in one cycle."""
        self._policy: tuple[Policy, object] | None = None
        self._advice: Recommendation | None = None
        self._recurring: tuple[object, Recurring] | None = None
        self._record: tuple[object, TrackRecord] | None = None
        self._fit: Fit | None = None
        self._searched: Model | None = None
        self._sizers: list[tuple[Mapping[str, float | None], Sizer]] = []

    def last_advice(
        self, evidence: Evidence, history: History, policy: Policy, options: object
    ) -> Recommendation | None:
        """The last advice, if it still stands. A new policy or new `options` empty all but the fit."""
        self.work.cycles += 1
        if self._policy != (policy, options):
            self._policy, self._advice, self._searched, self._sizers = (policy, options), None, None, []
        if not (self._advice and self._fit and history.ends.size) or self._fit.is_reconfigured(evidence):
            return None
        return repeated(self._advice, history, policy, self.phase)

    def recurring(self, history: History, outlook: Outlook) -> Recurring:
        """The recurring hours, which are found again with the load's pattern, and with each fit."""
        key = outlook.pattern.learnt_at, self.work.fits
        if self._recurring is None or self._recurring[0] != key:
            self._recurring = key, recurring_hours(history)
        return self._recurring[1]

    def record(self, log: AdviceLog, watched: Collection[str]) -> TrackRecord:
        key = len(log.scores), log.scores[-1:], watched
        if self._record is None or self._record[0] != key:
            self._record = key, track_record(log.scores, watched)
        return self._record[1]

    def is_score_due(self, log: AdviceLog, history: History) -> bool:
        """Always, unless nothing is explained: a backtest's model is scored every few hours."""
        if self._explains or not log.scores:
            return True
        span = float(history.ends[-1] - history.starts[0])
        return bool(history.ends[-1] - log.scores[-1].time >= min(span / 6, _BETWEEN_SCORES))

    def keep(self, advice: Recommendation) -> None:
        self.work.reviews += 1
        self._advice = advice.for_keeping()

    @property
    def pattern(self) -> Pattern | None:
        return self._advice.outlook.pattern if self._advice and self._advice.outlook else None

    @property
    def watched(self) -> Collection[str]:
        return {objective.metric for objective in self._advice.objectives} if self._advice else ()

    def fit(self, evidence: Evidence, history: History, has_missed: bool) -> tuple[Model, bool]:
        """The model, and whether it was fitted just now. Raises NotEnoughEvidence, as a calibration does."""
        fit, is_new = self._fit, False
        if not fit or not history.ends.size or has_missed or fit.is_outdated(evidence, history):
            self.work.fits += 1
            try:
                model = model_class(evidence.assumed.get("kind")).calibrate(evidence)
            except NotEnoughEvidence as lack:
                self._fit = Fit.of(None, str(lack), evidence, history) if history.ends.size else None
                self._searched, self._sizers = None, []
                raise
            if not self._says_the_same(model, evidence):
                self._searched, self._sizers = model, []
            self._fit = fit = Fit.of(model, None, evidence, history)
            is_new = True
        if fit.model is None:
            raise NotEnoughEvidence(fit.lack)
        return fit.model, is_new

    def sizer(self, conditions: Mapping[str, float | None], make: Callable[[], Sizer]) -> Sizer:
        """A sizer that was made for nearly these conditions, with its searches; or else a new one."""
        self._sizers = [
            kept for kept in self._sizers if not self._explains or kept[1].loads_asked <= _MOST_LOADS
        ]
        for made_for, sizer in self._sizers:
            if made_for.keys() == conditions.keys() and all(
                _is_near(made_for[path], value) for path, value in conditions.items()
            ):
                return sizer
        self.work.sizers += 1
        sizer = make()
        if not self._explains:
            sizer.evaluator = MonotoneEvaluator.like(sizer.evaluator)
        most = _MOST_SIZERS if self._explains else _MOST_IN_A_BACKTEST
        self._sizers = [(conditions, sizer), *self._sizers[: most - 1]]
        return sizer

    def _says_the_same(self, model: Model, evidence: Evidence) -> bool:
        """As the model that the kept searches used: where it runs, and where it was advised to."""
        old, advice = self._searched, self._advice
        if not (old and self._fit and advice and advice.outlook and advice.target):
            return False
        if old.configuration() != model.configuration() or self._fit.is_reconfigured(evidence):
            return False
        probes = [({}, model.load), (advice.target, advice.outlook.load_ahead)]
        return agree(old, model, probes, self.watched)


def _is_near(a: float | None, b: float | None) -> bool:
    return a == b if a is None or b is None else math.isclose(a, b, rel_tol=_SAME_CONDITION, abs_tol=0.005)
