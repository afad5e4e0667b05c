import math

import numpy as np
import pytest

from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.scaling import Frame, aligned, marginal_modes, natural_scales
from roac.dsl.parser import parse
from roac.errors import InputError


@pytest.mark.parametrize(
    ("text", "closed_form", "value"),
    [
        ("state x; x' = 0.3 - 3*x", "0.1", 0.1),
        ("state x in [2, 4]; x' = sin(x); equilibrium x = 3", "pi", math.pi),
        ("state x in [0, 2]; x' = 0.5 - sin(x)", "1/6*pi", math.pi / 6),
        ("state x; x' = -(x - 2)^3; equilibrium x = 2.1", "2", 2),
        ("state x in [0, 2]; x' = cos(x) - x", None, 0.7390851332151607),
    ],
)
def test_the_root_is_refined_proved_and_named_where_it_has_a_name(text, closed_form, value):
    found = find_equilibrium(parse(text))
    [coordinate] = found.coordinates
    assert (coordinate.value if coordinate.exact else None) == closed_form
    assert found.point[0] == pytest.approx(value, abs=1e-15)
    assert found.balls[0].rad() < 1e-28


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("state x\nx' = 1 + x^2", "2:6: error: no equilibrium near the guess"),
        (
            "state x in [-1, 1]\nx' = 5 - x",
            "1:7: error: no equilibrium near the guess.*out of bounds",
        ),
        ("state x in [-1, 1]\nx' = log(x)", "2:6: error: .* is undefined at the guess"),
        ("state x\ninput u\nx' = u", "2:7: error: the input 'u' has no law"),
    ],
)
def test_a_missing_equilibrium_is_an_error_with_its_place(text, words):
    with pytest.raises(InputError, match=words):
        find_equilibrium(parse(text))


def test_the_jacobian_is_taken_at_the_parameters_midpoints():
    model = parse("state x, y in [-1, 1]; param b in [1, 3]; x' = y; y' = -3*sin(x) - b*y")
    assert find_equilibrium(model).slopes == pytest.approx(np.array([[0, 1], [-3, -2]]))


def test_natural_scales_follow_a_change_of_units():
    def scales(a, b, t):
        model = parse(f"state x, y; x' = -{t * a / b}*y; y' = {t}*({b / a}*x + ((x/{a})^2 - 2)*y)")
        found = find_equilibrium(model)
        return natural_scales(model, found, found.slopes)[0]

    assert scales(1e3, 1e-4, 50) == pytest.approx(scales(1, 1, 1) * [1e3, 1e-4])


def test_marginal_modes_are_laid_along_the_first_axes():
    jacobian = np.array([[-1.0, 1.0], [1.0, -1.0]])
    assert marginal_modes(jacobian, jacobian) == 1
    frame = aligned(Frame.diagonal(np.ones(2)), jacobian)
    assert frame.slopes(jacobian) == pytest.approx(np.diag([0, -2]))
