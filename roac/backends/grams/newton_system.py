"""QICS's linear solver, with the Schur matrix built from groups and factored in place."""

from __future__ import annotations

from itertools import pairwise, starmap
from typing import Any

import numpy as np
from qics._stepper.kktsolver import KKTSolver, blk_hess_prod_ip
from scipy.linalg import blas, lapack

from roac.backends.grams import schur
from roac.backends.grams.groups import Groups
from roac.compiler.sos.sdp import Floats

# Shares of the diagonal to add when rounding has left a matrix indefinite.
SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-8, 1e-4)
LEAST_SPLIT = 400  # equations
LEAST_PART = 60  # equations; a call to LAPACK costs as much as factoring fewer
SINGULAR = 1e-10  # a pivot's square at the first iterate, relative to its diagonal entry
ROUGH = 1e-6  # a step's relative residual


class NewtonSystem(KKTSolver):
    """Solves A'y + G'z = r.x, -Ax = r.y and z = H (Gx + r.z) + rs, where H is the scaling.

    Each identity of an SOS program has blocks of its own, so G'HG falls into `_parts` along its
    diagonal once the free variables and the wide scalars are set apart as a border. Near the
    optimum the parts alone become singular, and the matrix is then factored whole.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        # Transposed, each matrix is in LAPACK's order, with its numbers in the lower triangle.
        self._matrix = np.zeros((model.n, model.n))
        self._room = [np.empty(size) for size in schur.room(model.groups, model.shapes[:, 2].max())]
        self._bare = np.setdiff1d(np.arange(model.n), model.groups.equations)
        self._divide(_cuts(model.groups, model.n))
        self._is_first = True

    def _divide(self, cuts: list[int]) -> None:
        self._cuts, self._parts = np.array(cuts), list(starmap(slice, pairwise(cuts)))
        self._factors = [np.empty((high - low,) * 2) for low, high in pairwise(cuts)]
        self._shifts, self._is_split = [0] * len(self._parts), len(self._parts) > 1

    def update_lhs(self, model: Any, point: Any, mu: float) -> None:
        self.mu, self.pnt, scalars = mu, point, model.cones[:-1]
        ratios = np.sqrt(scalars[0].z / scalars[0].x).ravel() if scalars else np.zeros(0)
        border = np.vstack([model.A, model.wide * ratios[model.is_wide, None]])
        signs = np.repeat([0.0, 1.0], [model.p, len(model.wide)])
        self._factor(np.append(model.cones[-1].scaling, ratios), border)
        if self._is_split and (any(self._shifts) or (self._is_first and self._is_singular())):
            self._divide([0, model.n])
            self._factor(np.append(model.cones[-1].scaling, ratios), border)
        self._is_first = False
        if self._is_split:  # the border takes back what `_factor` gave the bare equations
            border = np.vstack([border, self._bare[:, None] == np.arange(model.n)])
            signs = np.append(signs, -np.ones(len(self._bare)))
        else:
            border, signs = model.A, signs[: model.p]
        self._whitened = np.empty((model.n, len(border)), order="F")
        if len(border):
            for part, factor in zip(self._parts, self._factors, strict=True):
                self._whitened[part] = blas.dtrsm(1.0, factor.T, border[:, part].T, lower=True)
            corner = self._whitened.T @ self._whitened + np.diag(signs)
            corner.ravel()[:: len(corner) + 1] *= 1 + SHIFTS[1]
            self._corner = lapack.dgetrf(corner)[:2]
        self.solve_sys_3(self.c_xyz, self.cbh)

    def solve_sys(self, step: Any, rhs: Any, ir: bool = True) -> float:
        residual = super().solve_sys(step, rhs, ir)
        if self._is_split and residual > ROUGH:
            self._divide([0, self.model.n])
            self.update_lhs(self.model, self.pnt, self.mu)
            residual = super().solve_sys(step, rhs, ir)
        return float(residual)

    def _factor(self, scaling: Floats, border: Floats) -> None:
        model, matrix = self.model, self._matrix
        for part in self._parts:
            matrix[part, part] = 0.0
        schur.fill(matrix, self._cuts, scaling, model.shapes, model.groups, *self._room)
        if self._is_split:
            matrix[self._bare, self._bare] = 1.0
        elif len(border):
            # Adding A'A too changes no solution, and covers the equations that no block enters.
            blas.dsyrk(1.0, border.T, 1.0, matrix.T, lower=True, overwrite_c=True)
        for k, part in enumerate(self._parts):
            least = max(0, self._shifts[k] - 1)
            self._shifts[k] = _cholesky(matrix[part, part], self._factors[k], least)

    def _is_singular(self) -> bool:
        pivots = np.concatenate([factor.diagonal() for factor in self._factors])
        return any(self._shifts) or not (pivots**2 > SINGULAR * self._matrix.diagonal()).all()

    def solve_sys_3(self, d: Any, r: Any, rs: Any = None) -> Any:
        model, known = self.model, self.work1
        blk_hess_prod_ip(known, r.z, model)
        if rs is not None:
            known.vec += rs.vec
        rest = (r.x - model.G_T @ known.vec).ravel()
        if model.p and not self._is_split:
            rest -= r.y.ravel() @ model.A
        self._substitute(rest, backwards=False)
        if self._whitened.size:
            wanted = rest @ self._whitened
            wanted[: model.p] += r.y.ravel()
            found = lapack.dgetrs(*self._corner, wanted)[0]
            d.y[:, 0], rest = found[: model.p], rest - self._whitened @ found
        self._substitute(rest, backwards=True)
        d.x[:, 0] = rest
        self.work2.vec[:] = model.G @ d.x
        blk_hess_prod_ip(d.z, self.work2, model)
        d.z.vec += known.vec
        return d

    def _substitute(self, vector: Floats, backwards: bool) -> None:
        for part, factor in zip(self._parts, self._factors, strict=True):
            vector[part] = blas.dtrsv(factor.T, vector[part], lower=True, trans=backwards)


def _cuts(groups: Groups, height: int) -> list[int]:
    """Places between equations that no block reaches across."""
    starts = groups.equation_starts
    used = np.diff(starts) > 0
    reach = np.arange(height)
    np.maximum.at(
        reach, groups.equations[starts[:-1][used]], groups.equations[starts[1:][used] - 1]
    )
    cuts = [0]
    for cut in (1 + np.flatnonzero(np.maximum.accumulate(reach) == np.arange(height))).tolist():
        if min(cut - cuts[-1], height - cut) >= LEAST_PART and height >= LEAST_SPLIT:
            cuts.append(cut)
    return [*cuts, height]


def _cholesky(matrix: Floats, factor: Floats, least: int) -> int:
    """Returns which of the `SHIFTS` it took."""
    for index in range(least, len(SHIFTS)):
        np.copyto(factor, matrix)
        factor.ravel()[:: len(factor) + 1] *= 1 + SHIFTS[index]
        if not lapack.dpotrf(factor.T, lower=True, clean=False, overwrite_a=True)[1]:
            return index
    factor.fill(np.nan)  # QICS then ends with its best iterate
    return 0
