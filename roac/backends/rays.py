"""Whether a solver's evidence holds in every choice of units.

A solver measures errors against the largest numbers in sight, so a feasible SDP whose solutions are
merely large can pass for an infeasible one. Here each error is measured against the terms of its
own sum, which no scaling of equations, variables or Gram bases changes. A ray that passes is an
exact one of an SDP whose coefficients each differ from the given ones by a few parts in 1e14.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from roac.backends.ordering import Integers, canonical, places_of, stacks_of
from roac.backends.solution import Solution, Status
from roac.compiler.sos.sdp import Block, Floats, Sdp

ERROR = 2e-14
LEAST_GAIN = 1e-12
NOISE = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)  # of a ray's largest entry: what may stand for zero
STEPS, PATIENCE, INNER_STEPS = 60, 5, 300
KERNEL = 30  # times the error: smaller eigenvalues are taken for zero
VANISHED = 1e-4  # of an entry: one that a step shrinks further was noise


@dataclass(frozen=True, eq=False)
class Cone:
    """The v with `equations` v = 0, the `blocks` of `entries` v semidefinite, and `gain` v > 0."""

    equations: sparse.csr_array
    entries: sparse.csr_array
    blocks: tuple[Block, ...]
    gain: Floats


def confirmed(sdp: Sdp, solution: Solution) -> Solution:
    """The solution, or a failure if it has a ray that does not survive scaling."""
    if solution.ray is None or survives_scaling(sdp, solution):
        return solution
    missing = "solution" if solution.status is Status.INFEASIBLE else "optimum"
    detail = (
        f"{solution.solver} finds no {missing}, but its evidence does not hold "
        "at every scale, so there may be a very large one"
    )
    return Solution(Status.FAILED, solution.solver, detail=detail)


def survives_scaling(sdp: Sdp, solution: Solution) -> bool:
    """Whether its ray, or else its point, bears out its status."""
    matrix, width = canonical(sdp.matrix), len(sdp.objective)
    if solution.x is not None:  # a point x is the ray (x, 1) of Ax = bt
        equations = sparse.hstack([matrix, sparse.csr_array(-sdp.rhs[:, None])], format="csr")
        entries = sparse.eye_array(width, width + 1, format="csr")[sdp.free :]
        cone = Cone(equations, entries, sdp.blocks, np.eye(1, width + 1, width)[0])
        return _is_near(cone, np.append(solution.x, 1), np.ones(width + 1))
    if solution.ray is None:  # presolve reads these verdicts off the pattern of zeros
        return solution.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    if solution.status is Status.UNBOUNDED:
        entries = sparse.eye_array(width, format="csr")[sdp.free :]
        cone = Cone(matrix, entries, sdp.blocks, sdp.objective * (1 if sdp.maximize else -1))
        return _is_near(cone, solution.ray, np.ones(width))
    columns = sparse.csr_array(sparse.diags_array(-1 / places_of(sdp).multiplicity) @ matrix.T)
    cone = Cone(columns[: sdp.free], columns[sdp.free :], sdp.blocks, sdp.rhs)
    return _is_near(cone, solution.ray, abs(matrix) @ np.ones(width))


def _is_near(cone: Cone, ray: Floats, weights: Floats) -> bool:
    """`weights` give each entry the size that the solver saw."""
    sizes = np.abs(ray) * weights
    supports = {np.count_nonzero(kept := sizes >= noise * sizes.max()): kept for noise in NOISE}
    with np.errstate(all="ignore"):
        return any(_converges(cone, ray * kept) for kept in supports.values())


def _converges(cone: Cone, ray: Floats) -> bool:
    """Gauss and Newton's method, in relative steps, since solvers stop at about eight digits."""
    stacks, history = stacks_of(cone.blocks), [np.inf] * PATIENCE
    for _ in range(STEPS):
        if not cone.gain @ ray > LEAST_GAIN * (np.abs(cone.gain) @ np.abs(ray)):
            return False
        errors = _Errors(cone, stacks, ray)
        if not ERROR < errors.largest < history[-PATIENCE] / 2:
            return errors.largest <= ERROR
        history.append(errors.largest)
        factors = 1 + errors.step()
        ray = ray * factors * (np.abs(factors) > VANISHED)
    return False


class _Errors:
    """Each equation over the size of its terms, and each matrix over that of its diagonal's.

    Both are linear in the factors that multiply the ray's entries, which are now all 1.
    """

    def __init__(self, cone: Cone, stacks: Sequence[Integers], ray: Floats) -> None:
        terms, ones = cone.entries @ sparse.diags_array(ray), np.ones(len(ray))
        sizes, units = np.sqrt(abs(terms) @ ones), np.zeros(terms.shape[0])
        for places in stacks:
            roots = sizes[places.diagonal(axis1=1, axis2=2)]
            units[places] = roots[:, :, None] * roots[:, None, :]
        # Beside a diagonal entry with no terms, a semidefinite matrix has only zeros.
        sums = sparse.vstack([cone.equations @ sparse.diags_array(ray), terms[units == 0]])
        self.equations = _divided(sums, abs(sums) @ ones)
        self.entries, self.stacks, self.ones = _divided(terms, units), stacks, ones
        values = self.entries @ ones
        self.largest = float(np.abs(self.equations @ ones).max(initial=0.0))
        if not np.isfinite(values).all():
            self.largest = np.nan
            return
        spectra = [np.linalg.eigh(values[places]) for places in stacks]
        self.largest = max([self.largest, *(-float(w.min()) / w.shape[1] for w, _ in spectra)])
        self.kernels = [v * (w < KERNEL * self.largest)[:, None, :] for w, v in spectra]

    def step(self) -> Floats:
        """The least change of the factors that would leave no error, to first order."""
        from scipy.sparse.linalg import LinearOperator, lsqr  # slow to import

        pairs = list(zip(self.stacks, self.kernels, strict=True))
        ends = np.cumsum([self.equations.shape[0], *(places.size for places in self.stacks)])

        def forwards(change: Floats) -> Floats:
            values = self.entries @ change
            parts = ((v.swapaxes(1, 2) @ values[places] @ v).ravel() for places, v in pairs)
            return np.concatenate([self.equations @ change, *parts])

        def backwards(errors: Floats) -> Floats:
            first, *parts = np.split(errors, ends[:-1])
            values = np.zeros(self.entries.shape[0])
            for (places, v), part in zip(pairs, parts, strict=True):
                matrices = v @ part.reshape(places.shape) @ v.swapaxes(1, 2)
                values += np.bincount(places.ravel(), matrices.ravel(), len(values))
            return np.asarray(first @ self.equations + values @ self.entries)

        operator = LinearOperator((ends[-1], len(self.ones)), forwards, backwards, dtype=float)
        found = lsqr(operator, -forwards(self.ones), atol=1e-9, btol=1e-9, iter_lim=INNER_STEPS)
        return np.asarray(found[0])


def _divided(matrix: sparse.csr_array, sizes: Floats) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(np.where(sizes > 0, 1 / sizes, 0)) @ matrix)
