"""Test problems with closed-form answers, each written once for every solver and format."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roac.backends.solution import Status
from roac.compiler.sos.sdp import Block, Sdp

PATH_GRAPH = np.array([[2.0, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -1], [0, 0, -1, 2]])
LEAST_EIGENVALUE = 2 - 2 * np.cos(np.pi / 5)


@dataclass(frozen=True)
class Problem:
    sdp: Sdp
    status: Status = Status.SOLVED
    optimum: float | None = None


def make(free, blocks, rows, rhs, objective, **options):
    matrix = sparse.csr_array(np.array(rows, dtype=float).reshape(len(rhs), len(objective)))
    vectors = np.array(rhs, dtype=float), np.array(objective, dtype=float)
    return Sdp(free, tuple(blocks), matrix, *vectors, **options)


def pairing(matrix):
    """The coefficients of <matrix, X>."""
    return (2 * matrix - np.diag(matrix.diagonal()))[np.triu_indices(len(matrix))]


def eigenvalue(**options):
    return make(0, [Block("X", 4)], [pairing(np.eye(4))], [1], pairing(PATH_GRAPH), **options)


def quartic_bound():
    """The largest t with x^4 - 4x + 1 - t a sum of squares in (1, x, x^2) is -2."""
    rows = [
        [1, 1, 0, 0, 0, 0, 0],
        [0, 0, 2, 0, 0, 0, 0],
        [0, 0, 0, 2, 1, 0, 0],
        [0, 0, 0, 0, 0, 2, 0],
        [0, 0, 0, 0, 0, 0, 1],
    ]
    return make(1, [Block("p - t", 3)], rows, [1, -4, 0, 0, 1], np.eye(7)[0], maximize=True)


def mixed():
    """Minimise f + <C, X> + 3 s + 2 u + 5 v + 7 with tr X = 2, s + u = 1, v = 3 and f = -1 - v."""
    blocks = [Block("s", 1), Block("X", 4), Block("none", 0), Block("u and v", 2, diagonal=True)]
    rows = np.zeros((4, 14))
    rows[0, 2:12], rows[1, [1, 12]], rows[2, 13], rows[3, [0, 13]] = pairing(np.eye(4)), 1, 1, 1
    return make(1, blocks, rows, [2, 1, 3, -1], [1, 3, *pairing(PATH_GRAPH), 2, 5], offset=7.0)


def with_rows(sdp, rows, rhs):
    matrix = sparse.vstack([sdp.matrix, sparse.csr_array(np.array(rows, dtype=float))], "csr")
    return replace(sdp, matrix=matrix, rhs=np.append(sdp.rhs, rhs))


def untidy(sdp):
    """Each entry stored as two, and a last row whose entries cancel."""
    matrix = sdp.matrix
    data = np.append(np.outer(matrix.data, [0.25, 0.75]), [1, -1])
    columns = np.append(matrix.indices.repeat(2), [0, 0])
    shape = (matrix.shape[0] + 1, matrix.shape[1])
    doubled = sparse.csr_array((data, columns, np.append(2 * matrix.indptr, len(data))), shape)
    return replace(sdp, matrix=doubled, rhs=np.append(sdp.rhs, 0))


def rescaled(sdp, scales):
    return replace(sdp, matrix=sparse.diags_array(scales) @ sdp.matrix, rhs=scales * sdp.rhs)


TRACE = pairing(np.eye(4))
PAIR = [Block("pair", 2, diagonal=True)]
WIDE = np.array([[1, 0], [0, 1], [1, 1]]) @ [np.ones(200), np.arange(200)]
MIXED_OPTIMUM = -4 + 2 * LEAST_EIGENVALUE + 2 + 15 + 7

# These also go through every export format.
PORTABLE = {
    "eigenvalue": Problem(eigenvalue(), optimum=LEAST_EIGENVALUE),
    "maximum_with_offset": Problem(
        eigenvalue(maximize=True, offset=-0.1), optimum=3.9 - LEAST_EIGENVALUE
    ),
    "free_variable": Problem(quartic_bound(), optimum=-2),
    "untidy_mixture": Problem(untidy(mixed()), optimum=MIXED_OPTIMUM),
    "dependent_rows": Problem(with_rows(eigenvalue(), [3 * TRACE], [3]), optimum=LEAST_EIGENVALUE),
    "no_equations": Problem(make(0, PAIR, [], [], [1, 2], offset=3.0), optimum=3),
    "negative_trace": Problem(replace(eigenvalue(), rhs=np.array([-1.0])), Status.INFEASIBLE),
    "zero_is_one": Problem(with_rows(eigenvalue(), [0 * TRACE], [1]), Status.INFEASIBLE),
}

PROBLEMS = PORTABLE | {
    "feasibility": Problem(replace(mixed(), objective=np.zeros(14)), optimum=7),
    "rows_of_all_sizes": Problem(
        rescaled(mixed(), np.array([1e-9, 1e9, 1, 1e-4])), optimum=MIXED_OPTIMUM
    ),
    "dependent_free_columns": Problem(
        make(2, PAIR, [[1, 2, 1, 0], [1, 2, 0, -1]], [3, 1], [1, 2, 0, 0]), optimum=1
    ),
    "wide_dependent_rows": Problem(
        make(0, [Block("wide", 200, True)], WIDE, [1, 50, 51], np.ones(200)), optimum=1
    ),
    "row_of_free_variables": Problem(
        make(2, PAIR, [[1, -1, 0, 0], [1, 0, -1, 0], [0, 1, 0, 1]], [1, 0, 5], [1, 1, 0, 0]),
        optimum=-1,
    ),
    "unused_variables": Problem(
        make(1, [*PAIR, Block("idle", 2)], [[0, 2, 0, 0, 0, 0]], [4], [0, 1, 1, 1, 1, 1]), optimum=2
    ),
    "no_blocks": Problem(make(2, [], [[1, 1], [1, -1]], [3, 1], [1, 3]), optimum=5),
    "nothing_at_all": Problem(make(0, [], [], [], [], offset=2.0), optimum=2),
    "tiny_negative_trace": Problem(
        replace(eigenvalue(), rhs=np.array([-1e-12])), Status.INFEASIBLE
    ),
    "bound_too_high": Problem(with_rows(quartic_bound(), [np.eye(7)[0]], [-1]), Status.INFEASIBLE),
    "contradictory_rows": Problem(with_rows(eigenvalue(), [TRACE], [2]), Status.INFEASIBLE),
    "contradiction_without_blocks": Problem(make(1, [], [1, 1], [1, 2], [0]), Status.INFEASIBLE),
    "infeasible_despite_a_ray": Problem(
        make(1, PAIR, [[0, 1, 1]], [-1], [1, 0, 0]), Status.INFEASIBLE
    ),
    "ray_in_the_cone": Problem(
        make(0, [Block("X", 3)], [[0, 1, 0, 0, 0, 0]], [1], -pairing(np.eye(3))), Status.UNBOUNDED
    ),
    "ray_of_free_variables": Problem(
        make(2, PAIR, [[1, 1, 1, 1]], [1], [1, 2, 0, 0]), Status.UNBOUNDED
    ),
    "ray_of_an_unused_block": Problem(
        make(0, [Block("idle", 2)], [], [], [1, 3, 1]), Status.UNBOUNDED
    ),
}


def assert_answers(problem, solution):
    """Check a solution against the closed form, with none of the code under test."""
    if problem.optimum is None:
        assert (solution.status, solution.x) == (problem.status, None), solution.detail
        return
    assert solution.usable, solution.detail
    sdp, x = problem.sdp, solution.x
    assert abs(solution.objective - problem.optimum) <= 1e-6 * max(1, abs(problem.optimum))
    assert np.isclose(solution.objective, sdp.objective @ x + sdp.offset)
    assert (abs(sdp.matrix @ x - sdp.rhs) <= 1e-6 * abs(sdp.matrix.toarray()).sum(axis=1)).all()
    for block, span in zip(sdp.blocks, sdp.block_slices(), strict=True):
        assert (np.linalg.eigvalsh(block.unpack(x[span])) >= -1e-7).all()
