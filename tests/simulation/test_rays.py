import math

import numpy as np
import pytest

from roac.compiler.sos.polynomial import Poly, quadratic_form
from roac.search.engine import Engine
from roac.search.squares.newton import shape_level
from roac.simulation.rays import Box, volume

x, y = Poly.variable(2, 0), Poly.variable(2, 1)


def box(size, half_width=np.inf):
    return Box(np.eye(size), np.full(size, -half_width), np.full(size, half_width))


@pytest.mark.parametrize("size", [1, 2, 3, 7, 20])
def test_an_ellipsoid_has_its_closed_form_volume(size):
    radii = np.geomspace(0.1, 30, size)
    found, error = volume([-quadratic_form(np.diag(radii**-2)) + 1], box(size))
    exact = math.pi ** (size / 2) / math.gamma(size / 2 + 1) * radii.prod()
    assert abs(found - exact) <= 4 * error + 1e-4 * exact


def test_bounds_cut_a_region_and_a_separate_piece_adds_to_it():
    disc = -x * x - y * y + 1
    assert volume([disc], box(2, 0.5))[0] == pytest.approx(1, rel=1e-4)
    island = -((x - 2.5) ** 2) - y * y + 1
    assert volume([island, disc], box(2))[0] == pytest.approx(2 * math.pi, rel=0.01)


@pytest.mark.parametrize("size", [2, 6])
def test_the_shape_level_of_two_quadratics_is_an_eigenvalue(size):
    root = np.random.default_rng(size).normal(size=(size, size))
    form = root @ root.T + np.eye(size)
    level = shape_level(
        Engine(), [-quadratic_form(form) + 1], quadratic_form(np.eye(size)), box(size)
    )
    assert level == pytest.approx(1 / np.linalg.eigvalsh(form)[-1], rel=1e-4)
