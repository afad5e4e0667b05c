"""The parts of a fit, against NumPy, SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, nnls

from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse_expression
from roac.search.sampling.basis import Basis
from roac.search.sampling.projection import project


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 6))
def test_a_table_and_the_printed_text_agree_with_numpys_chebyshev(seed, size, degree):
    random = np.random.default_rng(seed)
    centre, reach = random.normal(size=size).round(2), 10 ** random.uniform(-2, 2, size)
    basis, names = Basis(centre, np.diag(reach), degree), [f"x{k}" for k in range(size)]
    weights = random.normal(size=len(basis))
    x, moves = centre + reach * random.uniform(-1, 1, (5, size)), reach * random.random((5, size))

    def truth(x):
        series = np.polynomial.chebyshev.chebvander((x - centre) / reach, degree)
        return series[:, np.arange(size), basis.exponents].prod(axis=2) @ weights

    slope = (truth(x + 1e-6 * moves) - truth(x - 1e-6 * moves)) / 2e-6
    assert basis.table(x).values(weights) == pytest.approx(truth(x), abs=1e-9)
    assert basis.table(x, moves).changes(weights) == pytest.approx(slope, abs=1e-5)
    steps = basis.table(x, moves, is_step=True)
    assert steps.changes(weights) == pytest.approx(truth(x + moves) - truth(x), abs=1e-7)
    assert steps.change_rows() @ weights == pytest.approx(steps.changes(weights), abs=1e-7)
    printed = parse_expression(basis.text(weights, names), names)
    values = evaluate(printed, dict(zip(names, x.T, strict=True)))
    assert values == pytest.approx(truth(x), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_projection_is_the_nearest_point_that_another_solver_finds(seed):
    random = np.random.default_rng(seed)
    rows, least, target = random.normal(size=(30, 4)), -random.random(30), 5 * random.normal(size=4)
    holds = {"type": "ineq", "fun": lambda x: rows @ x - least}
    other = minimize(lambda x: ((x - target) ** 2).sum(), np.zeros(4), constraints=holds, tol=1e-10)
    assert project(rows, least, target)[0] == pytest.approx(other.x, abs=1e-4)


def test_an_empty_polyhedron_has_no_nearest_point():
    assert project(np.array([[1.0], [-1.0]]), np.ones(2), np.zeros(1)) is None


def test_scipy_finds_a_minimiser_that_version_1_15_missed():
    matrix, wanted = np.array([[3.0, 2, 2, -2], [-1, 3, 0, -3], [1, 1, 3, 0]]), np.array([0, 2, 2])
    x = nnls(matrix, wanted)[0]
    slope = matrix.T @ (matrix @ x - wanted)
    assert slope.min() > -1e-9 and slope @ x == pytest.approx(0, abs=1e-9)
