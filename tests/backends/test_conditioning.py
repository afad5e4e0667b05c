import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from roac.backends.formats.conditioning import conditioned
from roac.backends.solve import solve
from roac.backends.verify import cone_violation
from roac.compiler.sos.sdp import Block, Sdp, triangle


@given(st.integers(0, 10**6))
def test_the_least_eigenvalue_survives_any_scaling(seed):
    """The greatest t with A - t I = X positive semidefinite, plus an offset."""
    random, (rows, columns) = np.random.default_rng(seed), triangle(3)
    a = random.normal(size=(3, 3))
    a, scales = a + a.T, 10.0 ** random.uniform(-6, 9, 6)
    matrix = sparse.csr_array(np.column_stack([rows == columns, np.eye(6)]) * scales[:, None])
    sdp = Sdp(1, (Block("X", 3),), matrix, a[rows, columns] * scales, np.eye(7)[0], 5.0, True)
    least = np.linalg.eigvalsh(a)[0]
    inside = np.append(least - 1, (a - (least - 1) * np.eye(3))[rows, columns])
    restated = conditioned(sdp, inside)
    solution = solve(restated.sdp)
    x = restated.restore(solution.x)
    assert restated.sdp.free == 0
    assert (solution.objective, x[0]) == pytest.approx((least + 5, least), abs=1e-5)
    assert (matrix @ x - sdp.rhs) / scales == pytest.approx(0, abs=1e-6)
    assert cone_violation(sdp, x) < 1e-6


def test_blocks_that_could_grow_without_end_are_limited():
    matrix = sparse.csr_array([[1.0, -1.0]])
    sdp = Sdp(0, (Block("a", 1), Block("b", 1)), matrix, np.zeros(1), np.eye(2)[0], maximize=True)
    restated = conditioned(sdp, np.array([1e3, 1e3]))
    assert restated.restore(solve(restated.sdp).x) == pytest.approx([4e3, 4e3])
