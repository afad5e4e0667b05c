"""An input's bounds, against the signal itself on a fine grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.data.drives import drive_of
from roac.data.timeline import Timeline
from roac.dsl.parser import parse
from roac.errors import InputError
from tests.data.logs import DRIVEN, ENCODER, friction, motion, oscillator
from tests.data.test_rigs import FORCED, MAP, TERM, bound_of
from tests.runtime.rigs import batch_of

ROWS, PARTS = 40, 10


def sensor(held, low, high):
    block = f"sensor u {{ held = {held}; delay = [{low / PARTS}, {high / PARTS}] }}"
    return parse(oscillator(f"{DRIVEN}; {block}", FORCED)).input_sensors[0]


@settings(max_examples=60)
@given(st.integers(0, 999), st.booleans(), st.lists(st.integers(0, 35), min_size=3, max_size=3))
def test_the_true_input_is_within_the_bounds(seed, held, delays):
    random, (low, late, high) = np.random.default_rng(seed), sorted(delays)
    column = np.cumsum(random.normal(size=ROWS) * (random.random(ROWS) < 0.6))
    shares = np.zeros((ROWS, PARTS)) if held else random.random((ROWS, PARTS)).round(seed % 2)
    shares[:, 0] = 0
    fine = column[:, None] + shares * np.diff(column, append=column[-1])[:, None]
    acting = np.roll(fine.ravel(), late).reshape(ROWS, PARTS)
    drive = drive_of(Timeline.of(np.arange(float(ROWS)), None), column, sensor(held, low, high))
    known = slice(-(-high // PARTS), None)
    assert (abs(acting[:, 0] - drive.then) <= drive.off_then + 1e-9)[known].all()
    assert (abs(acting.mean(axis=1) - drive.mean) <= drive.off_on_average + 1e-9)[known].all()
    apart = abs(acting - drive.mean[:, None]).mean(axis=1)
    assert (apart <= drive.off_on_average + drive.spread + 1e-9)[known].all()
    assert (abs(acting - drive.mean[:, None]).max(axis=1) <= drive.off_at_most + 1e-9)[known].all()


def test_a_delay_of_whole_steps_is_exact():
    column = np.random.default_rng(0).normal(size=ROWS)
    drive = drive_of(Timeline.of(np.arange(float(ROWS)), None), column, sensor(True, 20, 20))
    assert drive.mean[2:] == pytest.approx(column[:-2])
    assert drive.then[2:] == pytest.approx(column[:-2])
    assert (drive.off_on_average + drive.spread + drive.off_then + drive.off_at_most)[
        2:
    ] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("limit", [np.inf, 3], ids=["linear", "clipped"])
@pytest.mark.parametrize("has_speed", [True, False])
def test_an_input_that_jumps_between_samples_is_covered(has_speed, limit):
    """With no noise, so that nothing hides the error of placing its kinks."""
    random, time = np.random.default_rng(0), np.arange(2000) / 100
    commands = np.repeat(random.normal(0, 6, 100), 20)
    acting = iter(np.append(0, commands).clip(-limit, limit))
    position, speed, _ = motion(TERM, time, 0, lambda *_: next(acting))
    columns = {"time": time[::2], "x": position(time[::2]), "u": commands[::2]}
    columns |= {"v": speed(time[::2])} if has_speed else {}
    rate = FORCED if np.isinf(limit) else "-40*x + clip(u, -3, 3) + d"
    sensors = "sensor x { noise = 1e-7 }; sensor v { noise = 1e-7 }; sensor u { delay = 0.01 }"
    assert bound_of(oscillator(f"{DRIVEN}; {sensors}", rate), columns) < (
        0.3 if np.isinf(limit) else 2
    )


def test_a_relay_that_switches_within_a_step_is_seen_through_a_limit():
    """The step's mean and its mean distance are both beyond the limit, and hide the other sign."""
    time, commands = np.arange(12_000) / 250, []

    def relay(now, x, v):
        commands.append(-100 * np.sign(x) if len(commands) % 10 == 0 else commands[-1])
        return np.clip(commands[-10], -3, 3) if len(commands) >= 10 else 0.0

    position, speed, _ = motion(TERM, time, 0.3, relay)
    rows = {"time": time, "x": position(time), "v": speed(time), "u": np.array(commands)}
    sensors = "sensor x { noise = 1e-6 }; sensor v { noise = 1e-6 }; sensor u { delay = 0.036 }"
    text = oscillator(f"{DRIVEN}; {sensors}", "-40*x + clip(u, -3, 3) + d")
    bound_of(text, {name: column[::10] for name, column in rows.items()})


def test_a_late_input_of_a_map():
    random, rows = np.random.default_rng(0), [(0.0, 0.0)]
    u = random.normal(0, 20, 1000)
    for push in np.append([0, 0], u[:-3]) + random.normal(0, 0.01, 999):
        x, v = rows[-1]
        rows.append((x + v / 50, v + (-40 * x - 0.65 * v + friction(0.2)(v) + push) / 50))
    text = MAP.replace("+ d)", "+ d + u)") + f"{DRIVEN}; sensor u {{ delay = 2 }}"
    assert bound_of(text, dict(zip("xv", np.array(rows).T, strict=True)) | {"u": u}) < 0.02


def test_a_late_input_needs_the_time():
    text = oscillator(f"{DRIVEN}; {ENCODER}; sensor u {{ delay = 0.01 }}", FORCED)
    with pytest.raises(InputError, match="'u' has a delay, so it needs a column 'time'"):
        batch_of(text, dict.fromkeys(("x", "v", "u", "dv"), np.arange(9)))


def test_a_missing_time_is_not_blamed_on_an_input():
    with pytest.raises(InputError, match="there is no column 'time'"):
        batch_of(oscillator(f"{DRIVEN}; {ENCODER}", FORCED), {"x": np.arange(9), "u": np.ones(9)})


@pytest.mark.parametrize(
    ("time", "lost"),
    [
        (np.delete(np.arange(100.0), [10, 11, 50]), {9: 2 / 3, 47: 1 / 2}),
        (np.cumsum(np.random.default_rng(0).uniform(0.8, 1.2, 100)), {}),
    ],
    ids=["lost rows", "an uneven clock"],
)
def test_lost_rows_are_found(time, lost):
    shares = Timeline.of(time, None).lost_shares
    assert {row: shares[row] for row in np.flatnonzero(shares)} == pytest.approx(lost)
