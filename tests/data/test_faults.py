"""The campaign's faulty rigs and their honest twins, against the term that made each log."""

import numpy as np
import pytest

from benchmarks.faults import appraised
from benchmarks.hostile import logs
from benchmarks.hostile.logs import FAULTS, logged
from tests.runtime.rigs import batch_of

EACH = [
    pytest.param(fault, id=fault.__name__, marks=[pytest.mark.slow] * ("push" in fault.__name__))
    for fault in FAULTS
]


@pytest.mark.parametrize("fault", EACH)
def test_a_fault_is_refused_or_within_the_bound(fault):
    found = appraised(logged(fault, -0.04, False, 1))
    assert found.is_refused or found.worst_error <= 1


@pytest.mark.parametrize("fault", EACH)
def test_an_honest_twin_gets_a_bound_that_shows_its_damping(fault):
    found = appraised(logged(fault, 0.2, True, 0))
    assert not found.is_refused
    assert found.worst_error <= 1
    assert found.slope_bound < 0.13


def batch(fault, is_honest=False):
    plant = logged(fault, 0.2, is_honest, 0)
    return batch_of(plant.text(), *(plant.log if isinstance(plant.log, list) else [plant.log]))


@pytest.mark.parametrize(
    ("fault", "lag"),
    [(logs.late_with_a_turn, 0.06), (logs.late_with_spikes, 0.06), (logs.late_in_short_files, 0.1)],
)
def test_a_lag_is_measured_past_jumps_and_across_files(fault, lag):
    [found] = batch(fault).lags
    assert found.seconds == pytest.approx(lag, rel=0.1)
    assert found.allowed >= found.seconds
    assert not batch(fault, is_honest=True).doubts


def test_a_lag_in_one_file_is_not_laid_on_the_others():
    late, honest = (logged(logs.late_position, 0.2, is_honest, 0) for is_honest in (False, True))
    other = logged(logs.late_position, 0.5, True, 1)
    [doubt] = batch_of(
        late.text(), honest.log, late.log | {"y": late.log["y"] + 1e-9}, other.log
    ).doubts
    assert doubt.cause.startswith("in data 2,")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (logs.own_rate, "the column of y' was not used"),
        (logs.clipped_tachometer, "'y' stays at its least or greatest value"),
        (logs.slow_log, "'f' changes between rows"),
        (logs.late_actuator, "known only to within 0.15"),
        (logs.lost_rows, "rows are missing after line"),
    ],
)
def test_the_cause_is_named_for_the_fault_alone(fault, words):
    for is_honest in (False, True):
        found = batch(fault, is_honest)
        told = " ".join([*found.notes, *(doubt.cause for doubt in found.doubts)])
        assert (words in told) != is_honest


@pytest.fixture(scope="module")
def with_rate():
    return logged(logs.own_rate, 0.2, True, 0)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log: np.diff(log["y"], prepend=0) / logs.STEP,
        lambda log: np.gradient(log["y"], 2 * logs.STEP) + np.roll(log["dy"], 1) / 2,
        lambda log: np.convolve(log["dy"], np.ones(9) / 9, "same"),
        lambda log: 1.04 * log["dy"],
        lambda log: log["dy"] + 0.01,
    ],
    ids=["backward differences", "half late", "smoothed", "a wrong gain", "an offset"],
)
def test_a_rate_that_its_state_belies_is_not_used(with_rate, spoil):
    log = with_rate.log
    spoilt = batch_of(with_rate.text(), log | {"dy": spoil(log)})
    unrated = batch_of(with_rate.text(), {name: log[name] for name in log if name != "dy"})
    assert spoilt.terms["d"].values == pytest.approx(unrated.terms["d"].values)


def test_a_rate_made_by_differencing_is_seen_across_short_files(with_rate):
    log = with_rate.log | {"dy": np.diff(with_rate.log["y"], append=0) / logs.STEP}
    files = [{name: column[k : k + 20] for name, column in log.items()} for k in range(0, 300, 20)]
    notes = batch_of(with_rate.text(), *files).notes
    assert sum("y' was not used" in note for note in notes) == len(files)


@pytest.mark.parametrize("factor", [-1, 57.3])
def test_a_rate_in_other_units_is_fatal(with_rate, factor):
    [doubt] = batch_of(
        with_rate.text(), with_rate.log | {"dy": factor * with_rate.log["dy"]}
    ).doubts
    assert doubt.is_fatal
    assert float(doubt.cause.split()[4]) == pytest.approx(1 / factor, rel=0.01)


def test_a_true_rate_is_kept_beside_an_input_that_jumps():
    rig = logs.Rig(np.random.default_rng(0), 0.2, True, -0.2)
    log = rig.read(rig.run(control=lambda t, x: rig.random.normal() - x), "dy")
    found = batch_of(logged(logs.own_rate, 0.2, True, 0).text(), log)
    assert not any("not used" in note for note in found.notes)
    assert len(found.terms["d"]) == logs.SAMPLES


@pytest.mark.parametrize("time", [np.zeros(599), np.random.default_rng(0).permutation(599)])
def test_rows_whose_times_mean_nothing_are_still_measurements(with_rate, time):
    found = batch_of(with_rate.text(), with_rate.log | {"t": time})
    assert len(found.terms["d"]) == 599
    assert not any(doubt.is_fatal for doubt in found.doubts)


def test_a_noisy_rate_in_a_short_log_is_not_taken_for_wrong_units(with_rate):
    for seed in range(20):
        log = {name: column[:120] for name, column in with_rate.log.items()}
        log["dy"] = log["dy"] + np.random.default_rng(seed).normal(0, 1, 120)
        assert not batch_of(with_rate.text(), log).doubts
