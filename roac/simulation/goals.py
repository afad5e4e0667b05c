"""Where a start must end. It is found from the equations alone, never from a claim about them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask
from roac.simulation.motion import Motion
from roac.simulation.rays import directions
from roac.simulation.signals import under_each
from roac.simulation.simulator import Signal
from roac.simulation.sliding import Sliding
from roac.simulation.trajectories import Test, traces
from roac.simulation.tuning import TUNING

SHELLS = 2 * TUNING.near * 0.5 ** np.arange(16)


def contracting_core(motion: Motion) -> Test | None:
    """A small ellipsoid in which, as far as samples show, the energy falls for every corner."""
    dynamics, size = motion.dynamics, len(motion.centre)
    if motion.decay <= 0 or motion.is_marginal:
        return None
    rays = directions(size, 64) @ np.linalg.inv(np.linalg.cholesky(motion.metric))
    x = (motion.centre + motion.scale * SHELLS[:, None, None] * rays).reshape(-1, size)
    is_good = dynamics.avoids(x)
    for corner in dynamics.corners:
        move = dynamics.velocity(x, corner) / motion.scale
        middle = motion.offsets(x) + motion.is_map * move / 2
        is_good &= (middle @ motion.metric * move).sum(axis=1) < 0
    is_good |= ~dynamics.in_bounds(x)
    holds = np.cumprod(is_good[::-1].reshape(len(SHELLS), -1).all(axis=1)).sum()
    if holds < 3:
        return None
    return lambda x: motion.energy(x) <= (SHELLS[-holds] / 2) ** 2


def centre_itself(motion: Motion) -> Test:
    """For a centre with no contracting core. A marginal one is approached very slowly."""
    radius = TUNING.near if motion.is_marginal else TUNING.very_near
    return lambda x: np.abs(motion.offsets(x)).max(axis=1) <= radius


def attractor(motion: Motion, signals: Sequence[Signal], horizon: float) -> tuple[Test, float]:
    """A polytope around where the centre's neighbours end up, and the work that it took."""
    size, (probes, steps) = len(motion.centre), TUNING.probes
    simulation = under_each(motion, motion.around(TUNING.near / 10, probes), signals)
    visited = traces(simulation, steps, simulation.has_run_away, horizon)
    kept = ~simulation.failed & ~simulation.has_run_away(simulation.states)
    if not kept.any():
        return centre_itself(motion), simulation.work
    normals = np.vstack([np.eye(size), directions(size, 16)[:8]])
    late = visited[kept, visited.shape[1] // 2 :].reshape(-1, size)
    heights = normals @ motion.offsets(late).T
    margin = TUNING.near + TUNING.attractor_padding * np.ptp(heights, axis=1, keepdims=True)
    low, high = heights.min(axis=1)[:, None] - margin, heights.max(axis=1)[:, None] + margin

    def contains(x: Floats) -> Mask:
        heights = normals @ motion.offsets(x).T
        return np.asarray(((heights >= low) & (heights <= high)).all(axis=0))

    return contains, simulation.work


def rests_with_centre(motion: Motion, x: Floats) -> Mask:
    """Whether every state between each of `x` and the centre is at rest, as under dry friction."""
    sliding, resting = Sliding(motion.dynamics), np.ones(len(x), dtype=bool)
    for share in np.linspace(0.1, 0.95, 7):
        between = motion.centre + share * (x - motion.centre)
        velocity = sliding.velocity(between, {}, np.full(len(x), 1 / motion.pace))
        resting &= np.abs(velocity / motion.scale).max(axis=1) <= TUNING.at_rest * motion.pace
    return resting
