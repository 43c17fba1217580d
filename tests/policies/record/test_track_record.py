import numpy as np
import pytest

from gridcast.policies.record.advice_log import AdviceLog, Calibration, Score
from gridcast.policies.record.track_record import score_latest, track_record
from tests.policies.cycles import HOUR, advice_on, cycles, servers, why
from tests.policies.safety.test_scenarios import BUSY, falling
from tests.synthetic import EVEN, START, Grid, wave

CPU = "cpu_utilization_max"


def scores(observed, until=START + 2 * HOUR):
    metrics = {CPU: {"mean": 0.2, "low": 0.19, "high": 0.21, "observed": observed}}
    return [Score(until - 60 * age, START, 1000.0, {"servers": 6}, False, metrics) for age in range(8, 0, -1)]


@pytest.mark.slow
def test_predictions_are_scored_on_data_that_their_model_never_saw():
    advice_log = AdviceLog()
    advice = cycles(Grid(EVEN, BUSY, 2 * HOUR), np.arange(HOUR, 2 * HOUR, 600), advice_log)[-1]
    assert len(advice_log.scores) == 5
    assert all(score.predicted_at <= score.time - 300 for score in advice_log.scores)
    assert advice.record.recent[CPU].error < 0.05
    assert advice.record.recent[CPU].coverage == 1


@pytest.mark.slow
def test_a_resize_is_scored_by_the_model_from_before_it():
    grid, advice_log = (
        Grid(EVEN, BUSY, 2 * HOUR).change(HOUR + 100, {"servers": 9}, rebalancing=200),
        AdviceLog(),
    )
    advice = cycles(grid, HOUR + np.array([0, 200, 400, 900, 1500]), advice_log)[-1]
    (score,) = [score for score in advice_log.scores if score.after_resize]
    assert (score.predicted_at, score.configuration["servers"]) == (START + HOUR, 9)
    assert advice.record.after_resizes[CPU].error < 0.1


def test_a_resize_is_scored_once_by_a_kept_model_that_was_scored_before_it():
    grid = Grid(EVEN, BUSY, 2 * HOUR).change(1.3 * HOUR, {"servers": 9}, rebalancing=200)
    advice_log = AdviceLog(calibrations=[Calibration(START + HOUR, EVEN.to_data(), EVEN.configuration())])
    for hours in (1.2, 1.5, 1.7):
        advice_log.add_score(score_latest(advice_log, EVEN.history(grid.evidence(hours * HOUR))))
    assert [score.after_resize for score in advice_log.scores] == [False, True, False]


@pytest.mark.slow
def test_a_resize_that_goes_worse_than_predicted_stops_further_shrinks():
    grid = Grid(EVEN, wave(4000, 9000), 2 * HOUR).change(1.1 * HOUR, {"servers": 5}).disturb(1.4, 1.1 * HOUR)
    advice = cycles(grid, np.array([1.05, 1.25, 1.9]) * HOUR)[-1]
    assert (advice.status, servers(advice)) == ("hold", 5)
    assert "after the last resize" in why(advice)


def test_a_poor_record_widens_intervals_and_withholds_the_shrink():
    good, poor = (advice_on(falling(), advice_log=AdviceLog(scores=scores(seen))) for seen in (0.205, 0.225))
    assert (servers(good), good.record.widening) == (5, 1)
    assert (poor.status, servers(poor)) == ("hold", 6)
    unwidened, widened = poor.chosen.predictions[0].metrics[CPU], poor.metrics()[CPU]
    assert widened.high - widened.mean > 2 * (unwidened.high - unwidened.mean)


def test_the_record_is_the_median_error_and_the_share_of_intervals_that_held():
    accuracy = track_record(scores(0.25)[:2] + scores(0.2), {CPU}).recent[CPU]
    assert (accuracy.scores, accuracy.error, accuracy.coverage) == (10, 0, 0.8)


def test_the_ledger_is_bounded():
    advice_log = AdviceLog()
    for _ in range(100):
        for score in scores(0.2):
            advice_log.add_score(score)
    assert len(advice_log.scores) == 300
