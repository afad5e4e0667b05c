"""The polynomial system must hold the true velocity, which NumPy computes apart from it."""

from itertools import product

import numpy as np
import pytest

from roac.compiler.approximation import Accuracy, NoApproximation
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.pipeline import compile_system
from roac.compiler.scaling import Frame
from roac.compiler.surrogate import surrogate
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse

ANGLES = np.linspace(0, 2 * np.pi, 60)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def compiled(rate, radius=1.0, degree=7):
    model = parse(f"state x, y in [-3, 3]; x' = {rate}; y' = -y")
    frame, accuracy = Frame.diagonal(np.ones(2)), Accuracy(1e-4, degree)
    return model, compile_system(
        model, find_equilibrium(model), {}, frame, radius * CIRCLE, 1, accuracy, None
    )


@pytest.mark.parametrize(
    "rate",
    [
        "-sin(x)", "cos(x) - 1 - x", "-tan(x)", "1 - exp(x)", "-log(1.2 + x) + log(1.2)",
        "1 - sqrt(1 + x)", "-tanh(3*x)", "-atan(x - y)", "-sinh(x)",
        "1 - cosh(x) - x", "-x + x*sqrt(x^2 + y^2)", "-sin(x)*cos(y)",
        "-x + y*exp(x*cos(y))", "-sin(x + sin(y)*x)",
    ],
)  # fmt: skip
def test_some_value_of_the_noise_gives_the_true_velocity(rate):
    model, result = compiled(rate)
    system, points = result.system, np.random.default_rng(0).uniform(-0.7, 0.7, (200, 2))
    used = [k for k in range(2, result.size) if system.field[0].degree_in(k)]
    values, allowed = [], np.ones(len(points), dtype=bool)
    for signs in product((-1, 0, 1), repeat=len(used)):
        full = np.zeros((len(points), result.size))
        full[:, :2], full[:, used] = points, signs
        values.append(system.field[0](full))
        allowed &= np.all([allowed, *(p(full) < 0 for p in system.forbidden.values())], axis=0)
    truth = evaluate(model.states[0].rate, {"x": points[:, 0], "y": points[:, 1]})
    assert allowed.mean() > 0.8
    assert (np.min(values, axis=0) - 1e-7 <= truth)[allowed].all()
    assert (truth <= np.max(values, axis=0) + 1e-7)[allowed].all()
    assert np.ptp(values, axis=0)[allowed].max() < (1.0 if "sqrt" in rate else 0.1)


@pytest.mark.parametrize(
    ("rate", "trouble"),
    [
        ("-tan(x)", np.pi / 2),
        ("1 - sqrt(abs(exp(x)*cos(x)))", np.pi / 2),
        ("-x + x*exp(-((x - 0.7)/1e-5)^2)", 0.7),
    ],
)
def test_the_interval_stops_short_of_a_pole_a_cusp_or_a_bump(rate, trouble):
    [fit] = compiled(rate, radius=2.5)[1].setting.approximations
    assert 0.7 * trouble < fit.high < trouble


def test_an_infinite_slope_at_the_equilibrium_is_explained():
    with pytest.raises(NoApproximation, match="unbounded slope"):
        compiled("-x + sqrt(abs(x))")


def test_the_surrogate_keeps_the_linear_part_and_fits_the_rest():
    result = compiled("-sin(x)")[1]
    rate = surrogate(result, CIRCLE, 3).system.field[0].resized(2)
    assert rate.degree() == 3
    assert rate.terms()[1, 0] == pytest.approx(-1)
    assert rate(CIRCLE) == pytest.approx(-np.sin(CIRCLE[:, 0]), abs=2e-3)
