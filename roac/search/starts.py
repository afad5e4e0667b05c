"""What any search may start from: natural coordinates, the user's V and the linearisation's."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from roac.compiler.scaling import Frame, aligned, marginal_modes, natural_scales
from roac.compiler.sos.polynomial import Poly, quadratic_form
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness
from roac.compiler.templates import SPARSE_FROM
from roac.search.problem import Candidate, Problem


@lru_cache(maxsize=1)  # each strategy asks
def natural_frames(problem: Problem) -> tuple[list[Frame], int]:
    """Frames to start in, likeliest first, and how many marginal modes their first axes span."""
    scales = natural_scales(problem.model, problem.equilibrium, problem.slopes)
    frames = list(dict.fromkeys(map(Frame.diagonal, scales)))
    slopes = problem.generator
    marginal = 0 if problem.is_kinked else marginal_modes(frames[-1].slopes(slopes), slopes)
    return [aligned(frame, slopes) for frame in frames] if marginal else frames, marginal


@lru_cache(maxsize=1)
def given_start(problem: Problem) -> Candidate:
    """The user's V, less its value at the equilibrium, in its own scale."""
    assert problem.model.lyapunov.function is not None
    frames, marginal = natural_frames(problem)
    function = problem.in_frame(frames[0], problem.model.lyapunov.function)
    flatness = Flatness(marginal, 2) if marginal else None
    return Candidate(frames[0], function - function.at_origin(), flatness=flatness)


def linearisation_function(slopes: Floats) -> Poly | None:
    """y'Py with A'P + PA = -I, if A is stable. For many states, P keeps only what it needs."""
    from scipy.linalg import solve_continuous_lyapunov

    if np.linalg.eigvals(slopes).real.max() >= -1e-12 * np.abs(slopes).max():
        return None
    full = solve_continuous_lyapunov(slopes.T, -np.eye(len(slopes)))
    full = (full + full.T) / 2
    strength = np.abs(full) / np.sqrt(np.outer(np.diag(full), np.diag(full)))
    for threshold in (
        (0.2, 0.1, 0.03, 0.01, 1e-3, 1e-12) if len(slopes) >= SPARSE_FROM else (1e-12,)
    ):
        matrix = np.where(strength >= threshold, full, 0)
        if np.linalg.eigvalsh(slopes.T @ matrix + matrix @ slopes)[-1] < -0.5:
            break
    return quadratic_form(matrix / matrix.diagonal().max())
