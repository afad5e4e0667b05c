"""The error bound from logs with real faults, against the term that made them."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from roac.data.datasets import read_data
from roac.data.sensors import Gauge
from roac.dsl.parser import parse
from roac.errors import InputError
from roac.runtime.method import numerics
from roac.runtime.sound import SoundMethod
from roac.search.engine import Engine
from tests.data.logs import BOTH, COUNT, DRIVEN, ENCODER, KERNEL, friction, log, oscillator, without
from tests.runtime.rigs import batch_of, write_csv

TERM = friction(0.2)
SPEEDS = np.linspace(-3, 3, 40)
FORCED = "-40*x + u + d"


def fitted(text, columns):
    with numerics():
        method = SoundMethod(parse(text), Engine())
        method.absorb(read_data(method.model, method.equilibrium.point, [columns]))
        assert method.contradiction() is None
        return method.problem.learned["d"], method


def bound_of(text, columns, truth=TERM, column=1, values=SPEEDS):
    """The greatest error bound, which must hold."""
    term, method = fitted(text, columns)
    states = np.zeros((len(values), len(method.model.states)))
    states[:, column] = values
    assert (np.abs(term.mean(states) - truth(values)) <= term.error_bound(states)).all()
    return term.error_bound(states).max()


def switching(now, x, v):
    return 6 * np.sin(6 * now) + 8 * np.sign(np.sin(3000 * now**2 + 1))


@cache
def plain():
    return log(TERM)


@pytest.mark.parametrize("jitter", [0, 0.6])
def test_an_encoder_and_a_tachometer(jitter):
    assert bound_of(oscillator(BOTH), log(TERM, jitter=jitter)) < 0.1


def test_faster_sampling_narrows_the_bound():
    text = oscillator("sensor x { resolution = 2*pi/4096 }; sensor v { noise = 0.1 }")
    slow, fast = (bound_of(text, log(TERM, rate, 12, noise=0.1)) for rate in (40, 400))
    assert fast < 0.6 * slow


def test_position_alone_needs_a_sensor():
    columns = without(plain(), "v")
    assert bound_of(oscillator(ENCODER), columns) < 0.2
    with pytest.raises(InputError, match="with a `sensor x` block, roac works 'v' out from 'x'"):
        batch_of(oscillator(), columns)


@pytest.mark.slow
def test_a_kernel_is_fitted_on_windows_that_are_set_aside():
    def spring(x):
        return 8 * x * np.exp(-2 * x**2)

    text = f"""
        state x in [-1, 1]; state v in [-6, 6]
        unknown d(x) {{ norm_bound = 4 }}
        x' = v; v' = -40*x - 0.1*v + d; {ENCODER}
    """
    time = np.arange(4000) / 100
    path = solve_ivp(
        lambda _, s: [s[1], -40 * s[0] - 0.1 * s[1] + spring(s[0])],
        (0, 40),
        [0.9, 0],
        t_eval=time,
        rtol=1e-9,
        atol=1e-12,
    )
    columns = {"time": time, "x": np.rint(path.y[0] / COUNT) * COUNT}
    assert bound_of(text, columns, spring, 0, SPEEDS / 5) < 1
    assert 0.3 < fitted(text, columns)[0].lengthscales[0] < 1


def test_a_state_comes_from_any_linear_equation_and_through_a_chain():
    text = f"""
        state x, v, a in [-6, 6]
        unknown d(a) {{ {KERNEL} }}
        x' = -x + v/2; v' = a - x; a' = -9*v - 0.5*a + d
        sensor x {{ noise = 1e-6 }}
    """
    time = np.arange(3000) / 100

    def rates(_, state):
        x, v, a = state
        return [-x + v / 2, a - x, -9 * v - 0.5 * a + friction(-0.4)(a)]

    x = solve_ivp(rates, time[[0, -1]], [0, 1, 0], t_eval=time, rtol=1e-10, atol=1e-12).y[0]
    x += np.random.default_rng(0).normal(0, 1e-6, len(x))
    assert bound_of(text, {"time": time, "x": x}, friction(-0.4), 2, SPEEDS / 2) < 0.1


@pytest.mark.parametrize("has_speed", [True, False])
@pytest.mark.parametrize("late", [0, 0.027])
def test_held_inputs_and_delays_are_exact(has_speed, late):
    """With no noise and an input that jumps at every sample, only the rules' errors are left."""
    columns = log(TERM, law=switching, late=(late, late / 2), count=0, noise=0, start=0)
    sensors = f"sensor x {{ noise = 1e-7; delay = {late} }}"
    sensors += f"; sensor v {{ noise = 1e-7; delay = {late / 2} }}"
    columns = columns if has_speed else without(columns, "v")
    assert bound_of(oscillator(f"{DRIVEN}; {sensors}", FORCED), columns) < 0.04


def test_an_input_is_never_guessed(tmp_path):
    path = write_csv(tmp_path / "free.csv", plain())
    text = oscillator(f"input u; control {{ u = -v }}; {BOTH}", FORCED)
    with pytest.raises(InputError, match="needs 'u'; add a column for it, or `with u = 0`"):
        batch_of(text, path)
    told = batch_of(f'{text}\ndata "{path.as_posix()}" with u = 0').terms["d"]
    assert told.values == pytest.approx(batch_of(oscillator(BOTH), path).terms["d"].values)


def test_a_column_that_may_have_been_held_is_bounded_for_both_readings():
    unstable = friction(-0.15)
    columns = log(
        unstable, law=lambda now, x, v: 31 * x + np.sin(3 * now), count=0, noise=0, start=0
    )
    text = oscillator("param u = 0", FORCED, f"{KERNEL}; noise = 0.05")
    assert bound_of(text, columns, unstable, values=SPEEDS / 6) > 0.15 / 2
    assert "'u' changes from row to row" in fitted(text, columns)[1].doubts[0].cause


@pytest.mark.parametrize(("late", "column"), [((0.02, 0), "x"), ((0, 0.007), "v")])
@pytest.mark.parametrize("sensors", ["", BOTH])
def test_an_undeclared_lag_is_measured_named_and_allowed_for(late, column, sensors):
    text, columns = oscillator(sensors), log(TERM, late=late)
    bound_of(text, columns)
    method = fitted(text, columns)[1]
    assert method.lags[0].seconds == pytest.approx(late[0] - late[1], rel=0.03)
    assert f"`sensor {column}`" in method.doubts[0].remedy


def test_a_speed_from_backward_differences_is_half_a_sample_late():
    columns = log(TERM, count=0)
    columns["v"] = np.diff(columns["x"], prepend=columns["x"][0]) * 50
    bound_of(oscillator(), columns)
    assert batch_of(oscillator(), columns).lags[0].seconds == pytest.approx(-0.01, rel=0.03)


def test_honest_logs_raise_no_doubt():
    for seed in range(4):
        assert not batch_of(
            oscillator(BOTH), log(TERM, seconds=8, seed=seed, start=0.2 * seed + 0.1)
        ).doubts


@pytest.mark.parametrize("start", [0, 0.02, 0.1], ids=["at rest", "faint", "noisy"])
def test_noise_neither_mimics_a_wrong_scale_nor_hides_a_lag(start):
    columns = log(friction(0.02), 200, 10, noise=0.2, start=start, count=0)
    columns["x"] += np.random.default_rng(1).normal(0, 1e-3, len(columns["x"]))
    assert not batch_of(oscillator(), columns).doubts
    late = {name: column[4:] for name, column in columns.items()} | {"x": columns["x"][:-4]}
    assert start < 0.1 or 0.02 < batch_of(oscillator(), late).lags[0].allowed < 0.03


def test_a_reversed_sensor_is_fatal():
    assert batch_of(oscillator(BOTH), plain() | {"v": -plain()["v"]}).doubts[0].is_fatal


def test_rounded_inputs_of_plain_rows_are_taken_at_their_worst():
    """Every true speed is just above its reading, which no averaging removes."""
    v = np.tile(np.arange(-15, 16) / 5, 30)
    d = TERM(v + 0.099) + np.random.default_rng(0).normal(0, 0.003, len(v))
    text = oscillator(
        "sensor v { resolution = 0.2 }", settings=f"{KERNEL}; noise = 0.003; vanishes = false"
    )
    assert bound_of(text, {"v": v, "d": d}) < 0.5


def test_a_wrong_gain_is_allowed_for_and_wrong_units_are_fatal():
    bound_of(oscillator(BOTH), plain() | {"v": 1.03 * plain()["v"]})
    [doubt] = batch_of(oscillator(BOTH), plain() | {"time": 1000 * plain()["time"]}).doubts
    assert doubt.is_fatal
    assert "changes 0.001 times as fast" in doubt.cause


@pytest.mark.parametrize(
    ("rate", "extra", "force"),
    [
        ("-40*x - 0.3*sign(v) + d", "", lambda v: -0.3 * np.sign(v)),
        ("-40*x + w*v + d", "disturbance w in [-0.03, 0.03]", lambda v: 0.03 * v),
        ("-40*x - clip(4*v, -0.3, 0.3) + d", "", lambda v: -np.clip(4 * v, -0.3, 0.3)),
    ],
    ids=["dry friction", "the worst disturbance", "a limit"],
)
def test_kinks_and_disturbances_in_the_equation(rate, extra, force):
    columns = log(lambda v: TERM(v) + force(v), seconds=10)
    assert bound_of(oscillator(f"{BOTH}; {extra}", rate), columns) < 0.6


def test_a_factor_that_is_itself_worked_out():
    text = oscillator(ENCODER, "-40*x + (1 + v^2/9)*d")
    columns = log(lambda v: (1 + v**2 / 9) * TERM(v))
    assert bound_of(text, without(columns, "v")) < 0.3


def test_noise_in_an_input_flattens_the_fit_and_the_bound_covers_that():
    random = np.random.default_rng(0)
    v, steep = random.normal(0, 1, 20_000), friction(0.66)
    columns = {
        "v": v + random.normal(0, 0.5, len(v)),
        "d": steep(v) + random.normal(0, 0.01, len(v)),
    }
    text = oscillator("sensor v { noise = 0.5 }", settings=f"{KERNEL}; noise = 0.01")
    bound_of(text, columns, steep)
    assert fitted(text, columns)[0].mean(np.array([[0, 1.0]]))[0] > 0.85 * steep(1.0)


@pytest.mark.parametrize(
    "speed", [0, 0.01, 1, 3.002], ids=["at rest", "creeping", "a count a step", "nearly three"]
)
@pytest.mark.parametrize("noise", [0, 0.1, 0.6])
def test_rounding_is_covered_however_the_state_moves(speed, noise):
    random, gauge = np.random.default_rng(0), Gauge(COUNT, noise * COUNT)
    true = COUNT * (random.uniform(0, 1, (300, 1)) + speed * np.arange(200))
    readings, weights = (
        gauge.read(true.ravel(), random).reshape(true.shape),
        np.full(true.shape, 0.005),
    )
    variance, bias = gauge.errors(readings, weights)
    beyond = np.abs((weights * (readings - true)).sum(axis=1)) - bias
    assert np.mean(beyond > 3 * np.sqrt(variance) + 1e-15) < 0.01


def test_an_encoders_chance_repeats_are_not_copies_but_a_second_copy_is():
    columns = without(log(friction(0.02), 400, 6, start=0.03), "v")
    once, twice = (batch_of(oscillator(ENCODER), *[columns] * count) for count in (1, 2))
    assert not any("repeat" in note for note in once.notes)
    assert len(twice.terms["d"]) == len(once.terms["d"])


MAP = f"""
    state x in [-1, 1]; state v in [-6, 6]
    unknown d(v) {{ {KERNEL}; noise = 0.01 }}
    x+ = x + v/50
    v+ = v + (-40*x - 0.65*v + d)/50
"""


def steps(count=1000, noise=0.01):
    rows, kicks = [(0.8, 0.0)], np.random.default_rng(0).normal(0, noise, count)
    for kick in kicks:
        x, v = rows[-1]
        rows.append((x + v / 50, v + (-40 * x - 0.65 * v + TERM(v) + kick) / 50))
    return dict(zip("xv", np.array(rows).T, strict=True))


def test_each_next_row_of_a_map_measures_the_term():
    columns = steps()
    assert len(batch_of(MAP, columns).terms["d"]) == 1000
    assert bound_of(MAP, columns) < 0.02
    paired = {"x": columns["x"][:-1], "v": columns["v"][:-1], "v_next": columns["v"][1:]}
    assert batch_of(MAP, paired).terms["d"].values == pytest.approx(
        batch_of(MAP, columns).terms["d"].values
    )


def test_a_missed_step_or_a_new_run_gives_no_measurement():
    columns = steps(99) | {"step": np.arange(100), "run": np.arange(100) // 50}
    kept = {name: np.delete(column, 20) for name, column in columns.items()}
    assert len(batch_of(MAP, kept).terms["d"]) == 96


def test_a_map_from_one_encoder():
    x = np.rint(steps(noise=0)["x"] / COUNT) * COUNT
    assert bound_of(MAP.replace("; noise = 0.01", "") + ENCODER, {"x": x}) < 0.2
