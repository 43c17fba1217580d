"""One cycle for a live cluster: score, calibrate, search, stabilise."""

from dataclasses import replace

from ..models.errors import InputError, NotEnoughEvidence
from ..models.kinds import model_class, model_from_parsed
from ..models.model import Evidence, Model
from ..models.running import Run
from ..models.settings import Settings
from ..models.yaml_text import Parsed
from .candidates import Judge
from .hardest import at_hardest
from .ledger import Advice, Calibration, Ledger
from .objectives import objectives_of
from .policy import Policy
from .recommendation import Headroom, Recommendation
from .search import Method
from .shrinking import shrinks
from .situation import Situation, configuration_of, with_known
from .sizing import Sizer
from .stabilise import stabilise
from .track_record import score_latest, track_record

# Calibration error dwarfs the noise of a run this long. Unlike a time budget, it is repeatable.
_MOST_COMPLETIONS = 100_000
_MODEL_LIFE = 86400.0  # for which an earlier model stands in, when the data cannot support a new one


def advise(
    evidence: Evidence, policy: Policy, ledger: Ledger, run: Run, method: Method = "auto"
) -> Recommendation:
    """The time is the end of the evidence. The ledger gains this cycle's entries."""
    kind = model_class(evidence.assumed.get("kind"))
    history = kind.history(evidence)
    if score := score_latest(ledger, history):
        ledger.add_score(score)
    situation = Situation.of(history, policy)
    cautions = []
    try:
        model: Model | None = kind.calibrate(evidence)
    except NotEnoughEvidence as lack:
        model = _last_model(ledger, situation.now if situation else 0.0)
        cautions.append(f"the model is an earlier one, since {clause(str(lack))}")
        undecided = Recommendation(
            "undecided", configuration_of(history), [sentence(str(lack))], situation=situation
        )
    else:
        undecided = Recommendation(
            "undecided", configuration_of(history), ["No load has been seen."], model=model
        )
    if model is None or situation is None:
        recommendation = undecided
    else:
        if not cautions and not situation.is_stale:
            ledger.add_calibration(Calibration(situation.now, model.to_data(), situation.configuration))
        record = track_record(ledger.scores, {objective.metric for objective in objectives_of(policy, model)})
        run = run.bounded(_MOST_COMPLETIONS)
        situation = at_hardest(situation, model, policy.shrink_delay)
        at_peak = with_known(model, situation.peak_settings())
        sizer = Sizer(at_peak, Judge.of(policy, model, record.widening), method, run)
        step = stabilise(sizer, situation, record, ledger.advice, cautions)
        recommendation = replace(step, model=model, headroom=_headroom(sizer, step.current, situation))
    notes = [sentence(note) for note in evidence.observations.notes]
    recommendation = replace(recommendation, reasons=[*recommendation.reasons, *notes])
    if history.ends.size:
        remember(ledger, recommendation, float(history.ends[-1]))
    return recommendation


def advise_without_data(previous: Recommendation | None, cause: str) -> Recommendation:
    """When the source has failed. Earlier advice to grow stands; nothing else does."""
    if previous is None or previous.recommended is None or previous.model is None:
        return Recommendation("undecided", previous.current if previous else {}, [sentence(cause)])
    is_growth = shrinks(previous.model, previous.current, previous.recommended)
    return replace(
        previous,
        status="hold",
        recommended=previous.recommended if is_growth else previous.current,
        chosen=previous.chosen if is_growth or previous.recommended == previous.current else None,
        reasons=[f"No change: {clause(cause)}."],
        situation=previous.situation and replace(previous.situation, is_stale=True),
        incomplete=True,
    )


def remember(ledger: Ledger, recommendation: Recommendation, now: float) -> None:
    status, reason = recommendation.status, recommendation.reasons[0]
    ledger.add_advice(Advice(now, status, recommendation.current, recommendation.recommended, reason))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def clause(text: str) -> str:
    return (text if text[:2].isupper() else text[:1].lower() + text[1:]).rstrip(".")


def _headroom(sizer: Sizer, current: Settings, situation: Situation) -> Headroom | None:
    load = sizer.capacity(sizer.assess(current, situation.load_needed, exists=True))
    if load is None:
        return None
    return Headroom(load, situation.now if situation.load > load else situation.forecast.time_of(load))


def _last_model(ledger: Ledger, now: float) -> Model | None:
    try:
        last = ledger.calibrations[-1]
        return (
            model_from_parsed(Parsed(last.model, "stored model")) if now - last.time < _MODEL_LIFE else None
        )
    except (IndexError, InputError):
        return None
