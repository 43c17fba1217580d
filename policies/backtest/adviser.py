"""Our own advice as a rule. Each decision sees only the evidence up to its step's end.

It differs from the daemon's cycle only to save time: it searches analytically, calibrates less often, and
rounds loads up a little, so that a search serves many steps.
"""

from dataclasses import replace

import numpy as np

from ...models.errors import NotEnoughEvidence
from ...models.kinds import model_class
from ...models.model import Evidence, Model
from ...models.observations import Floats, History
from ...models.running import Run
from ..advise import remember
from ..candidates import Judge
from ..hardest import at_hardest
from ..ledger import Calibration, Ledger
from ..objectives import objectives_of
from ..policy import Policy
from ..situation import Situation, configuration_of, with_known
from ..sizing import Sizer
from ..stabilise import stabilise
from ..track_record import TrackRecord, score_latest, track_record
from .timeline import Configuration, Timeline, round_up

_LONGEST_BETWEEN_FITS = 12 * 3600.0
_LOAD_STEP, _CONDITION_STEP = 0.01, 0.03


class Adviser:
    def __init__(self, evidence: Evidence, policy: Policy, edges: Floats, run: Run) -> None:
        self._evidence, self._policy, self._edges, self._run = evidence, policy, edges, run
        self._kind = model_class(evidence.assumed.get("kind"))
        self._ledger, self._record = Ledger(), TrackRecord()
        self._model: Model | None = None
        self._next_fit = -np.inf
        self._sizers: dict[object, Sizer] = {}

    def __call__(self, step: int, so_far: Timeline) -> Configuration | None:
        now = float(self._edges[step + 1])
        self._run.progress(step / len(self._edges))
        evidence = self._evidence.until(now)
        history = self._kind.history(evidence)
        situation = Situation.of(self._as_if_followed(history, so_far), self._policy)
        if situation is None:
            return None
        if now >= self._next_fit:
            self._calibrate(evidence, history, now)
        if self._model is None:
            return None
        situation = at_hardest(situation, self._model, self._policy.shrink_delay)
        situation = replace(
            situation,
            configuration=so_far.serving[-1],
            load_soon=round_up(situation.load_soon, _LOAD_STEP),
            load_needed=round_up(situation.load_needed, _LOAD_STEP),
            load_ahead=round_up(situation.load_ahead, _LOAD_STEP),
        )
        advice = stabilise(self._sizer(self._model, situation), situation, self._record, self._ledger.advice)
        remember(self._ledger, advice, now)
        return advice.recommended

    def _as_if_followed(self, history: History, so_far: Timeline) -> History:
        steps = np.clip(np.searchsorted(self._edges, history.ends) - 1, 0, len(so_far.serving) - 1)
        followed = {
            path: np.array([configuration.get(path) for configuration in so_far.serving], float)[steps]
            for path in history.configuration
        }
        # What was measured at another size says nothing of the objectives at ours.
        is_ours = np.all([followed[path] == ran for path, ran in history.configuration.items()], axis=0)
        metrics = {name: np.where(is_ours, series, np.nan) for name, series in history.metrics.items()}
        return replace(history, configuration=followed, metrics=metrics)

    def _calibrate(self, evidence: Evidence, history: History, now: float) -> None:
        age = now - float(self._edges[0])
        if score := score_latest(self._ledger, history):
            self._ledger.add_score(score)
        try:
            self._model = model = self._kind.calibrate(evidence)
        except NotEnoughEvidence:
            self._next_fit = now + min(age, _LONGEST_BETWEEN_FITS) / 10
            return
        self._next_fit = now + min(age / 2, _LONGEST_BETWEEN_FITS)
        self._ledger.add_calibration(Calibration(now, model.to_data(), configuration_of(history)))
        watched = {objective.metric for objective in objectives_of(self._policy, model)}
        self._record, self._sizers = track_record(self._ledger.scores, watched), {}

    def _sizer(self, model: Model, situation: Situation) -> Sizer:
        settings = {path: v and round_up(v, _CONDITION_STEP) for path, v in situation.peak_settings().items()}
        key = tuple(settings.items())
        if key not in self._sizers:
            judge = Judge.of(self._policy, model, self._record.widening)
            self._sizers[key] = Sizer(with_known(model, settings), judge, "analytic", Run())
        return self._sizers[key]
