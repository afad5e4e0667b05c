"""How large a level set of the user's shape fits in a region."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.polynomial import Poly, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.simulation.rays import Along, Box, directions, lowest, outline, trace


def shape_level_by_rays(pieces: Sequence[Poly], shape: Poly, box: Box) -> float:
    """The shape's least value found on the region's edge: a close bound from above."""
    edge = outline(pieces, box, 400)
    rays = edge.rays
    try:  # the narrowest directions of the quadratic parts, which random rays would miss
        pencil = np.linalg.solve(quadratic_part(shape), -quadratic_part(pieces[-1]))
        axes = np.linalg.eig(pencil).eigenvectors.real.T
        rays = np.vstack([rays, axes, -axes])
    except np.linalg.LinAlgError:
        pass
    rays = np.vstack([rays, np.eye(shape.size), -np.eye(shape.size), directions(shape.size, 200)])

    def on_edge(rays: Floats) -> Floats:
        return Along(shape, rays)(trace(pieces, box, edge.stretch, rays).radii[:, None])[:, 0]

    return lowest(on_edge, rays / np.linalg.norm(rays, axis=1, keepdims=True), 14)[0]
