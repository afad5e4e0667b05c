"""Jumps, limits, rests and copies, in signals that are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.data.breaks import at_limit, jumps
from roac.data.repeats import COARSE_STRETCH, STRETCH, Repeats
from roac.data.timeline import Timeline
from tests.data.logs import COUNT, ENCODER, oscillator
from tests.runtime.rigs import batch_of, rig


def swing(rate, seconds=8, decay=0.4, count=COUNT, noise=0.0, seed=0):
    time = np.arange(round(rate * seconds)) / rate
    x = 0.5 * np.exp(-decay * time) * np.cos(6 * time)
    x += np.random.default_rng(seed).normal(0, noise, len(x))
    return time, np.rint(x / count) * count if count else x


SWINGS = st.builds(
    swing,
    rate=st.sampled_from([20, 100, 1000]),
    decay=st.sampled_from([0, 0.4, 2]),
    count=st.sampled_from([0, 1e-5, COUNT, 0.02]),
    noise=st.sampled_from([0, 1e-4, 3e-3]),
    seed=st.integers(0, 99),
)


@settings(max_examples=60)
@given(SWINGS)
def test_a_smooth_motion_has_no_jump_and_no_limit(log):
    timeline = Timeline.of(log[0], None)
    assert not jumps(timeline, log[1]).any()
    assert not at_limit(timeline, log[1]).any()


@settings(max_examples=40)
@given(SWINGS, st.integers(5, 150), st.booleans())
def test_a_turn_or_a_spike_is_found_where_it_is(log, row, is_spike):
    time, x = log
    x[row : row + 1 if is_spike else None] += 2 * np.pi
    assert (
        np.flatnonzero(jumps(Timeline.of(time, None), x)).tolist() == [row, row + 1][: 1 + is_spike]
    )


@pytest.mark.parametrize("rate", [100, 10_000])
def test_the_rows_at_a_sensors_limit_are_found(rate):
    time, x = swing(rate, decay=0)
    found = at_limit(Timeline.of(time, None), x.clip(-0.4, 0.4))
    assert (found == (np.abs(x) >= 0.4)).mean() > 0.99


@pytest.mark.parametrize("stretch", [STRETCH, COARSE_STRETCH])
@pytest.mark.parametrize("limit", [1, 0.1], ids=["free", "clipped"])
@pytest.mark.parametrize("noise", [0, COUNT / 3], ids=["still", "flickering"])
def test_a_fast_log_that_comes_to_rest_has_no_copies(stretch, limit, noise):
    time, x = swing(10_000, 12, 0.9, noise=noise)
    v = np.rint(np.gradient(swing(10_000, 12, 0.9, 0)[1], time) / 0.003) * 0.003
    columns = [x.clip(-limit, limit)] + [v] * (stretch == STRETCH)
    finder = Repeats(stretch)
    assert finder.fresh(columns).all()
    assert not finder.fresh(columns).any()


def test_a_rest_is_kept_and_tested():
    time, x = swing(10_000, 12, 0.9)
    batch = batch_of(oscillator(ENCODER), {"time": time, "x": x})
    assert not any("repeat" in note for note in batch.notes)
    [rest] = batch.rests
    assert rest.low < 0 < rest.high


def test_one_error_that_stands_still_is_counted_once():
    x = np.append(np.linspace(-0.9, 0.9, 50), np.full(500, 0.95))
    batch = batch_of(rig(), {"x": x, "d": 0.2 * x})
    assert len(batch.terms["d"]) == 51
    assert "499 measurements of 'd' say no more" in batch.notes[0]
