"""Where a candidate V is seen to fail, along rays and on the equations as written."""

from functools import partial

import numpy as np

from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import SPARSE_FROM
from roac.search.problem import FARTHEST, Candidate, Problem
from roac.simulation.dynamics import Mask
from roac.simulation.rays import Along, Box, directions, exit_radii, lowest, outline

# Radii, in natural lengths. The second grid is for a V that fails before the first begins.
GRIDS = (np.geomspace(1e-3, FARTHEST, 46), np.geomspace(1e-9, 2e-3, 32))


def worst_rate(problem: Problem, frame: Frame, function: Poly, y: Floats) -> Floats:
    """The function's greatest rate of change, over parameters and the learned terms' errors."""
    x, inverse, dynamics = problem.states(frame, y), frame.inverse, problem.dynamics
    gradient = function.gradient(y)[:, : problem.size] @ inverse
    with np.errstate(all="ignore"):
        means = {name: term.mean(x) for name, term in problem.learned.items()}
        moves = [dynamics.velocity(x, corner | means) for corner in dynamics.corners]
        if problem.model.is_map:
            rates = [function(y + move @ inverse.T) - function(y) for move in moves]
        else:
            rates = [(gradient * move).sum(axis=1) for move in moves]
        worst = np.max(rates, axis=0)
        for name, term in problem.learned.items():
            sensitivity = (gradient * dynamics.gain(x, name)).sum(axis=1)
            worst = worst + np.abs(sensitivity) * term.error_bound(x)
    return worst


def failing_level(
    problem: Problem, candidate: Candidate, rounds: int = 12, beyond: float = 0.0
) -> float:
    """The least value of V found where it stops decreasing or the state is unsafe.

    No level above it is valid. It is infinite if no such point is found. Points where V is below
    `beyond` are passed over.
    """
    size, failures = problem.size, partial(_failures, problem, candidate, beyond)
    unit = directions(size, 64 if size < 3 else 200)
    if size >= SPARSE_FROM:  # among many states, a fault lies in a few, where no random ray goes
        unit = unit * problem.links[np.arange(len(unit)) * size // len(unit)]
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    for grid in GRIDS:
        values, radii = failures(unit, grid, 2)
        if radii.min() > GRIDS[0][0]:
            break
    found = [(unit[values.argmin()], grid)]
    if 0 < values.min() < np.inf and size < SPARSE_FROM:  # look more closely around that level set
        space = Box(np.eye(size), np.full(size, -np.inf), np.full(size, np.inf))
        edge = outline([-candidate.outline + values.min()], space, 60)
        near = min(edge.radii.max(), 10 * np.median(edge.radii)) * np.linspace(0.05, 1.3, 26)

        def level_on(rays: Floats) -> Floats:
            return failures(rays @ edge.stretch.T, near, 3 if len(rays) > 200 else 6)[0]

        cloud = directions(size, 360 if size < 3 else 600)
        least, best = lowest(level_on, cloud, rounds if size > 2 else 3)
        found = [*found * bool(least > 0.999 * values.min()), (best @ edge.stretch.T, near)]
    return min(float(failures(ray[None], grid, 10)[0][0]) for ray, grid in found)


def _failures(
    problem: Problem, candidate: Candidate, beyond: float, rays: Floats, grid: Floats, passes: int
) -> tuple[Floats, Floats]:
    """V and the radius where each ray first fails."""
    frame, function = candidate.frame, candidate.outline

    def holds(y: Floats) -> Mask:
        x = problem.states(frame, y)
        safe = ((x >= problem.low) & (x <= problem.high)).all(axis=1) & problem.dynamics.avoids(x)
        falls = worst_rate(problem, frame, function, y) < 0
        return safe & (falls | (function(y) < beyond if beyond else False))

    radii = exit_radii(holds, rays, grid, passes)
    fails = np.isfinite(radii)
    values = Along(function, rays)(np.where(fails, radii, 0)[:, None])[:, 0]
    return np.where(fails, values, np.inf), radii
