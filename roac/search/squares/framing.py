"""The coordinates and the polynomial system that suit a candidate region."""

from dataclasses import replace

import numpy as np

from roac.compiler.approximation import Accuracy
from roac.compiler.pipeline import Compiled, compile_system
from roac.compiler.scaling import Frame
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import SPARSE_FROM
from roac.search.faults import worst_rate
from roac.search.problem import Candidate, Problem
from roac.search.squares.tuning import TUNING
from roac.simulation.dynamics import Mask
from roac.simulation.motion import pace_of
from roac.simulation.rays import Outline


def rescaled(problem: Problem, candidate: Candidate) -> Candidate:
    """In a frame where the region reaches about 1 along each axis, and is no thin sliver.

    On a sliver the monomials are nearly dependent, and solvers stall. Sparse systems, marginal
    modes and learned terms all need their axes left as they are.
    """
    if problem.size < SPARSE_FROM and not (candidate.flatness or problem.learned):
        stretch = problem.outline(candidate).stretch
        lengths = np.linalg.norm(stretch, axis=1)
        correlation = stretch @ stretch.T / np.outer(lengths, lengths)
        if np.linalg.eigvalsh(correlation)[0] < TUNING.sliver:
            strong = np.where(np.abs(correlation) > 0.2, correlation, 0)  # keeps symmetries
            kept = strong if np.linalg.eigvalsh(strong)[0] > 1e-3 else correlation
            candidate = _sheared(candidate, lengths[:, None] * np.linalg.cholesky(kept))
    return candidate.stretched(problem.outline(candidate).extents)


def _sheared(candidate: Candidate, shear: Floats) -> Candidate:
    """With y = `shear` y', or nearly."""
    axes = candidate.frame.matrix
    frame = Frame(tuple(tuple(decimal(a, 4) for a in row) for row in (axes @ shear).tolist()))
    change = np.tril(np.linalg.solve(axes, frame.matrix))
    change[np.abs(change) < 1e-14] = 0
    lyapunov = candidate.lyapunov and candidate.lyapunov.composed(change)
    return Candidate(frame, candidate.outline.composed(change), lyapunov)


def compiled_for(
    problem: Problem, candidate: Candidate, room: float, accuracy: Accuracy
) -> Compiled:
    """The polynomial system that holds out to `room` times the candidate's size."""
    frame, edge, engine = candidate.frame, problem.outline(candidate), problem.engine
    rates = worst_rate(problem, frame, candidate.lyapunov or candidate.outline, edge.points)
    pace = pace_of(rates[:, None])  # with V, which is about 1 on the edge, as the length
    reach = problem.states(frame, room * np.vstack([edge.points, _farthest(edge, problem.links)]))
    reach = np.clip(reach, problem.low, problem.high)
    if candidate.flatness:
        accuracy = replace(accuracy, order=2 * candidate.flatness.order)
    system = problem.model, problem.equilibrium, problem.learned
    with engine.timing("compile"):
        return compile_system(*system, frame, reach, pace, accuracy, engine.maximise)


def _farthest(edge: Outline, links: Mask) -> Floats:
    """Where the fitted ellipsoid reaches furthest along each axis and each linked difference."""
    size = len(edge.stretch)
    if size <= 3:
        return np.zeros((0, size))
    first, second = np.nonzero(np.triu(links | (size < SPARSE_FROM), 1))
    unit = np.eye(size)
    normals = np.vstack([unit, unit[first] - unit[second]]) @ edge.stretch
    points = normals / np.linalg.norm(normals, axis=1, keepdims=True) @ edge.stretch.T
    return np.vstack([points, -points]) * np.median(edge.radii)
