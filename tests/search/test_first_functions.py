"""Systems for which no quadratic V falls: switched ones, and those damped by a kink."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import roac

BOX = "state x in [-2, 2]; state v in [-2, 2]"
# A quadratic V exists up to a stiffness of 3.82, and some signal destabilises it from 6.99 on.
SPRING = "{}; disturbance k in [0, {}]; x' = v; v' = -(2 + k)*x - v"
MODES = (
    BOX + "; disturbance m in [0, 1]"
    "; x+ = (m*(-x - v) + (1 - m)*(3*x + 3*v))/3.95; v+ = (m*(-4*x) + (1 - m)*(v - 2*x))/3.95"
)
slow = pytest.mark.slow


def certify(text):
    return roac.certify(roac.parse(text), jobs=1)


@pytest.mark.parametrize(
    "text",
    [
        SPRING.format("state x, v", 5),
        SPRING.format("state x, v", 6.5),
        "state x, v; disturbance k in [0, 5e6]; x' = v; v' = -(2e6 + k)*x - 1000*v",
        "state x, v; x' = v; v' = -x - v*abs(v)",
        "state x, v; x' = v; v' = -400*x - pi*v*abs(v)",
        "state x, v; x' = v; v' = -x - v*abs(x)",
        "state x, v; x' = v; v' = -x - max(v, 0)",
        "state x; x' = -x*abs(x)",
    ],
)
def test_every_state_is_proved_to_converge(text):
    result = certify(text)
    assert result.converges and roac.check(result).is_global


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(SPRING.format(BOX, 5), marks=slow),
        pytest.param(MODES, marks=slow),
        BOX + "; x' = v; v' = -x - v*abs(v)",
        pytest.param(BOX + "; x' = v; v' = -sin(x) - 0.3*v*abs(v)", marks=slow),
        pytest.param(BOX + "; let d = (x - v)*abs(x - v); x' = v - d; v' = d - x", marks=slow),
        pytest.param(BOX + "; x' = v - x*abs(x); v' = -2*v", marks=slow),
        pytest.param("state x in [-1, 1]; x+ = x - 0.1*x*abs(x)", marks=slow),
    ],
)
def test_with_bounds_nearly_the_whole_basin_converges(text):
    result = certify(text)
    assert result.converges and result.to_json()["basin_share"] > 0.9


@slow
def test_drag_that_a_cubic_term_overcomes_gets_a_region_within_its_cycle():
    result = certify("state x, v; x' = v; v' = -x - v*abs(v) + v^3")
    backwards = solve_ivp(
        lambda _, y: [-y[1], y[0] + y[1] * abs(y[1]) - y[1] ** 3], (0, 80), [1, 0], max_step=0.05
    )
    assert result.converges and result.volume > 3
    assert not np.any(result.contains(1.001 * backwards.y[:, -200:].T))


@slow
@pytest.mark.parametrize(
    "text", ["state x, v; x' = v; v' = -x + v*abs(v)", SPRING.format("state x, v", 7.2)]
)
def test_their_unstable_neighbours_are_not_certified(text):
    assert certify(text).status != "certified"
