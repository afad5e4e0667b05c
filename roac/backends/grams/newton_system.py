"""QICS's linear solver, with the Schur matrix built from groups and factored in place."""

from __future__ import annotations

from typing import Any

import numpy as np
from qics._stepper.kktsolver import KKTSolver, blk_hess_prod_ip
from scipy.linalg import blas, lapack

from roac.backends.grams import schur
from roac.compiler.sos.sdp import Floats

# Shares of the diagonal to add when rounding has left a matrix indefinite.
SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-8, 1e-4)


class NewtonSystem(KKTSolver):
    """Solves A'y + G'z = r.x, -Ax = r.y and z = H (Gx + r.z) + rs, where H is the scaling."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        # Transposed, each is in LAPACK's order, with its numbers in the lower triangle.
        self._matrix, self._factor = np.zeros((2, model.n, model.n))
        self._room = [np.empty(size) for size in schur.room(model.groups, model.shapes[:, 2].max())]
        self._shift = 0

    def update_lhs(self, model: Any, point: Any, mu: float) -> None:
        self.mu, self.pnt, matrix = mu, point, self._matrix
        matrix.fill(0.0)
        scaling, scalars = model.cones[-1].scaling, model.cones[:-1]
        ratios = np.sqrt(scalars[0].z / scalars[0].x).ravel() if scalars else np.zeros(0)
        scaling = np.append(scaling, ratios)
        schur.fill(matrix, scaling, model.shapes, model.groups, *self._room)
        # Adding A'A changes no solution, and covers the equations that no block enters.
        wide = np.vstack([model.wide * ratios[model.is_wide, None], model.A])
        if len(wide):
            blas.dsyrk(1.0, wide.T, 1.0, matrix.T, lower=True, overwrite_c=True)
        self._shift = _cholesky(matrix, self._factor, max(0, self._shift - 1))
        if model.p:
            self._whitened = blas.dtrsm(1.0, self._factor.T, model.A_T, lower=True)
            self._small = np.empty((model.p, model.p))
            _cholesky(self._whitened.T @ self._whitened, self._small, 0)
        self.solve_sys_3(self.c_xyz, self.cbh)

    def solve_sys_3(self, d: Any, r: Any, rs: Any = None) -> Any:
        model, known, factor = self.model, self.work1, self._factor.T
        blk_hess_prod_ip(known, r.z, model)
        if rs is not None:
            known.vec += rs.vec
        rest = r.x - model.G_T @ known.vec
        if model.p:
            rest -= model.A_T @ r.y
        rest = blas.dtrsv(factor, rest.ravel(), lower=True)
        if model.p:
            y = lapack.dpotrs(self._small.T, r.y.ravel() + rest @ self._whitened, lower=True)[0]
            d.y[:, 0], rest = y, rest - self._whitened @ y
        d.x[:, 0] = blas.dtrsv(factor, rest, lower=True, trans=True)
        self.work2.vec[:] = model.G @ d.x
        blk_hess_prod_ip(d.z, self.work2, model)
        d.z.vec += known.vec
        return d


def _cholesky(matrix: Floats, factor: Floats, least: int) -> int:
    """Returns which of the `SHIFTS` it took."""
    for index in range(least, len(SHIFTS)):
        np.copyto(factor, matrix)
        factor.ravel()[:: len(factor) + 1] *= 1 + SHIFTS[index]
        if not lapack.dpotrf(factor.T, lower=True, clean=False, overwrite_a=True)[1]:
            return index
    factor.fill(np.nan)  # QICS then ends with its best iterate
    return 0
