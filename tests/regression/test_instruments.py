"""The bound where a random force moves the state, on a process whose law is known exactly."""

import numpy as np
import pytest
from scipy.signal import lfilter

from roac.compiler.learned import LearnedTerm
from roac.dsl.parser import parse
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import Evidence
from roac.regression.hyperparameters import choose_prior
from roac.runtime.method import numerics
from tests.runtime.rigs import batch_of

STEP, SLOPE = 0.1, -1.0
# The force's mean over a window of two steps has the standard deviation 1.
CART = """
    state v in [-2, 2]
    unknown d(v) {
      kernel = polynomial(variance = 16, lengthscale = 1, degree = 1); norm_bound = 1; noise = 1.02
    }
    v' = d
"""
ONE = np.array([[1.0]])


def pushed(rows, seed=0):
    """Exact samples of the Ornstein-Uhlenbeck process v' = -v + a white force."""
    kept = np.exp(SLOPE * STEP)
    kicks = np.random.default_rng(seed).normal(0, np.sqrt(STEP * (1 - kept**2)), rows)
    return {"time": STEP * np.arange(rows), "v": lfilter([1], [1, -kept], kicks)}


def learned(*batches, text=CART):
    """The slope, its bound, and the evidence."""
    model, centre = parse(text), np.zeros(1)
    [unknown] = model.unknowns
    with numerics():
        prior = choose_prior(model, unknown, centre, batches[0].terms["d"])[0]
        evidence = Evidence(model, unknown, prior, centre)
        for batch in batches:
            data = batch.terms["d"]
            data.errors.drift[:] = 0  # the rules' allowance, which would hide what is tested here
            evidence.add(data)
        mean, bound = LearnedTerm(model, unknown, prior, evidence.statistics()).band.range(ONE)
    return mean[0], bound[0], evidence


def test_least_squares_sees_no_damping_and_the_instruments_do():
    batch = batch_of(CART, pushed(120_000))
    data = batch.terms["d"]
    assert abs(np.linalg.lstsq(data.states, data.values)[0][0]) < 0.1
    slope, bound, evidence = learned(batch)
    assert abs(slope - SLOPE) < bound < 0.2
    with numerics():
        assert Diagnosis(evidence).contradiction() is None


def test_the_bound_falls_with_the_root_of_the_logs_length():
    short, long = (learned(batch_of(CART, pushed(rows)))[1] for rows in (6000, 96_000))
    assert 0.2 < long / short < 0.3


def test_the_errors_are_those_of_an_unbiased_estimate():
    """The radius is about 6 standard errors, and a bias of one would show."""
    found = np.array([learned(batch_of(CART, pushed(9000, seed)))[:2] for seed in range(25)])
    ratios = (found[:, 0] - SLOPE) / found[:, 1]
    assert abs(ratios.mean()) < 0.1
    assert np.abs(ratios).max() < 0.6


def test_a_forecast_owes_nothing_to_its_own_window_or_a_later_one():
    log = pushed(900)
    changed = log | {"v": np.append(log["v"][:600], log["v"][:599:-1])}
    first, second = (batch_of(CART, each).terms["d"].forecasts for each in (log, changed))
    assert first[:201] == pytest.approx(second[:201])
    assert first[201] != pytest.approx(second[201])


def test_pushed_rows_and_plain_ones_share_one_bound():
    v = np.random.default_rng(1).uniform(-1, 1, 1500)
    plain = batch_of(CART, {"v": v, "d": SLOPE * v + np.random.default_rng(2).normal(size=1500)})
    moved = batch_of(CART, pushed(24_000))
    slope, bound, _ = learned(plain, moved)
    assert abs(slope - SLOPE) < bound < min(learned(plain)[1], learned(moved)[1])
    assert learned(type(plain).joined([moved, plain], 1))[:2] == pytest.approx((slope, bound), 0.01)


def test_the_radius_pays_for_the_instruments_own_information():
    """Forecasts that are a hundred times too large see the same, but their event is wider."""
    batch = batch_of(CART, pushed(24_000))
    usual = learned(batch)[2].statistics().selection
    batch.terms["d"].forecasts[:, :, -1] *= 100
    assert learned(batch)[2].statistics().selection == pytest.approx(usual + np.log(100), abs=0.02)


def test_a_force_that_is_larger_than_declared_is_refused():
    text = CART.replace("1.02", "0.8")
    with numerics():
        reason = Diagnosis(learned(batch_of(text, pushed(6000)), text=text)[2]).contradiction()
    assert "contradict the noise of 'd', 0.8: the best fit leaves errors of 0.9" in reason


def test_a_runs_first_window_is_foreseen_from_its_exact_start():
    slope, bound, _ = learned(batch_of(CART, pushed(60_000) | {"run": np.arange(60_000) // 3}))
    assert abs(slope - SLOPE) < bound < 0.25


def test_with_a_sensor_it_says_nothing_and_the_user_is_told():
    text = CART + "sensor v { noise = 0.001 }"
    batch = batch_of(text, pushed(600) | {"run": np.arange(600) // 3})
    assert learned(batch, text=text)[1] >= 4  # the norm bound alone
    assert batch.doubts[0].remedy == "record longer runs"


def test_kicks_that_the_noise_covers_are_not_cut_as_jumps():
    """They are all one way, so without them the force would no longer average to zero."""
    kicks = (np.random.default_rng(0).random(30_000) < 0.02) - 0.02
    v = lfilter([0, 1 - np.exp(-0.01)], [1, -np.exp(-0.01)], kicks)
    text, log = CART.replace("1.02", "0.25"), {"time": np.arange(len(v)) / 100, "v": v}
    batch = batch_of(text, log)
    assert len(batch.terms["d"]) == len(v) // 3
    log["v"][1000] += 1
    assert "'v' jumps at line 1001" in " ".join(batch_of(text, log).notes)


def test_a_force_that_lasts_is_a_bias_but_no_excuse_for_a_wrong_model():
    time = np.arange(30_000) / 100
    log = {"time": time, "v": np.exp(-time / 300) * np.sin(time)}
    text = CART.replace("1.02", "0.01") + "sensor v { noise = 1e-4 }"
    batch = batch_of(text, log)
    assert "or of a model that does not fit" in batch.doubts[0].cause
    with numerics():
        assert "contradict the noise" in Diagnosis(learned(batch, text=text)[2]).contradiction()


def test_a_white_force_does_not_last_though_a_long_log_has_rare_excursions():
    log = pushed(240_000)
    log["v"][:40] += 6 * np.exp(SLOPE * log["time"][:40])
    assert batch_of(CART, log).terms["d"].errors.force_bias.max() < 0.05


def test_windows_that_are_lost_at_a_limit_are_paid_for():
    log = pushed(60_000)
    batch = batch_of(CART, log | {"v": log["v"].clip(-0.35, 0.35)})
    slope, bound, _ = learned(batch)
    assert batch.terms["d"].errors.force_bias.max() > 3
    assert abs(slope - SLOPE) < bound
