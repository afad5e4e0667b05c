"""Labels against basins that are known."""

import numpy as np
import pytest

from roac.dsl.parser import parse
from roac.simulation.dynamics import Dynamics
from roac.simulation.excursions import driven_out
from roac.simulation.fates import fates


def labelled(text, centre=None, count=300, **options):
    dynamics = Dynamics(parse(text))
    starts = np.random.default_rng(0).uniform(
        dynamics.low, dynamics.high, (count, len(dynamics.low))
    )
    centre = np.zeros(starts.shape[1]) if centre is None else np.array(centre, float)
    return starts, fates(dynamics, centre, starts, **options)


@pytest.mark.parametrize(
    ("text", "edge"),
    [
        ("x' = -x*(x^2 - 1)*(x^2 - 2)", 1),
        ("x' = -x*(x^2 - 1e-4)*(x^2 - 2)", 0.01),
        ("x' = -x^3 + x^5", 1),
        ("x+ = x^3", 1),
        ("x+ = x + (x^3 - x)/1000", 1),
        ("x' = x - clip(3*x, -0.5, 0.5)", 0.5),
        ("param a in [1, 4]; x' = a*x^3 - x", 0.5),
        ("disturbance w in [-0.375, 0.375]; x' = x^3 - x + w", (13**0.5 - 1) / 4),
    ],
)
def test_the_good_starts_are_those_of_the_basin(text, edge):
    starts, found = labelled(f"state x in [-2, 2]; {text}", count=1000)
    assert (found.good == (np.abs(starts[:, 0]) < edge)).all()
    assert not found.undecided.any()


def test_rest_under_friction_is_settling_and_not_convergence():
    text = "state x in [-1, 1]; state v in [-9, 9]; x' = v; v' = -x - v - 0.3*sign(v)"
    _, found = labelled(text, count=60)
    assert (found.good | found.unsafe).all() and found.good.any()
    assert 0.2 < np.abs(found.ends[found.good, 0]).max() < 0.301
    assert not labelled(text, count=60, settles=False)[1].good.any()


def test_an_equilibrium_in_a_corner_is_reached_without_leaving_the_bounds():
    text = "state s in [0, 1]; state i in [0, 1]; s' = 0.02 - s*i - 0.02*s; i' = s*i - 20*i"
    assert labelled(text, (1, 0))[1].good.all()


def test_starts_are_undecided_when_the_work_runs_out():
    _, found = labelled("state x in [-1, 1]; x' = -x", work=1)
    assert found.undecided.mean() > 0.9 and not found.bad.any()


@pytest.mark.parametrize(("size", "is_out"), [(0.07, False), (0.09, True)])
def test_resonance_drives_out_what_no_constant_does(size, is_out):
    # The worst signal reaches about 4/pi * size/0.1.
    text = "state x in [-1, 1]; state v; x' = v; v' = w - x - v/10"
    text += f"; disturbance w in [-{size}, {size}]"
    failure = driven_out(Dynamics(parse(text)), np.zeros(2), np.ones(2))
    assert (failure is not None) == is_out
