"""The nearest point of a polyhedron, by SciPy's nonnegative least squares."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats

EMPTY = 1e-11  # a dual residual this small says that the inequalities cannot all hold


def project(rows: Floats, least: Floats, target: Floats) -> tuple[Floats, Floats] | None:
    """The x nearest `target` with `rows` x >= `least`, and the rows' multipliers; or None.

    This is least-distance programming, as in chapter 23 of Lawson and Hanson's "Solving Least
    Squares Problems". An active-set method suits it, since few of the rows hold with equality.
    """
    from scipy.optimize import nnls

    norms = np.linalg.norm(rows, axis=1) + 1e-300
    gaps = (least - rows @ target) / norms
    scale = max(float(gaps.max()), 1e-9)
    matrix = np.vstack([rows.T / norms, gaps / scale])
    wanted = np.eye(len(matrix))[-1]
    try:
        multipliers = nnls(matrix, wanted, maxiter=30 * len(matrix))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    residual = matrix @ multipliers - wanted
    if not -residual[-1] > EMPTY:
        return None
    return target - scale * residual[:-1] / residual[-1], multipliers
