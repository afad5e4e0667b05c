"""A region as it is printed: what it contains, how large it is, and points spread over it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from roac.checker.balls import working_precision
from roac.compiler.scaling import Frame, in_frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.system import Model
from roac.dsl.parser import parse_expression
from roac.simulation.dynamics import Dynamics, Mask, state_function
from roac.simulation.rays import Box, Outline, exit_radii, outline, volume


class Region:
    """The states within the bounds where one of `texts` is nonnegative. States are rows."""

    def __init__(
        self, model: Model, centre: Sequence[float] | Floats, texts: Sequence[str]
    ) -> None:
        self.model, self.centre = model, np.array(centre)
        self.pieces = [parse_expression(text, model.state_names, "region") for text in texts]
        self._functions = [state_function(model, piece) for piece in self.pieces]
        self._dynamics = Dynamics(model)
        # A constant holds every state. Sizes and outlines are those of the other entries.
        self._finite = [piece for piece in self.pieces if names_in(piece)] or self.pieces

    def height(self, x: Floats) -> Floats:
        """The greatest of the polynomials, which is nonnegative in the region."""
        return np.max([np.full(len(x), -np.inf), *(f(x) for f in self._functions)], axis=0)

    def contains(self, x: Floats) -> Mask:
        return (self.height(x) >= 0) & self._dynamics.in_bounds(x)

    @cached_property
    def frame(self) -> Frame:
        """Scaled by how far the region reaches along each axis."""
        size = len(self.centre)
        rays = np.vstack([np.eye(size), -np.eye(size)])

        def holds(offsets: Floats) -> Mask:
            x, pairs = self.centre + offsets, zip(self.pieces, self._functions, strict=True)
            held = np.any([f(x) >= 0 for piece, f in pairs if piece in self._finite], axis=0)
            return np.asarray(held & self._dynamics.in_bounds(x))

        radii = exit_radii(holds, rays, np.geomspace(1e-20, 1e20, 81), 1)
        return Frame.diagonal(radii.reshape(2, size).max(axis=0).clip(1e-20, 1e20))

    def scaled(self, expr: Expr) -> Poly:
        with working_precision():
            return in_frame(self.model, self.centre.tolist(), self.frame, expr)

    @cached_property
    def polynomials(self) -> list[Poly]:
        return list(map(self.scaled, self._finite))

    @cached_property
    def box(self) -> Box:
        low, high = self._dynamics.low, self._dynamics.high
        return Box(self.frame.matrix, low - self.centre, high - self.centre)

    def outline(self, count: int = 0) -> Outline:
        """In `frame`'s coordinates."""
        return outline(self.polynomials, self.box, count)

    def states(self, y: Floats) -> Floats:
        return self.centre + y @ self.frame.matrix.T

    def volume(self) -> tuple[float, float]:
        """And its standard error."""
        return volume(self.polynomials, self.box, float(np.log(np.diag(self.frame.matrix)).sum()))

    def sample(self, count: int) -> Floats:
        """Seeded points, spread evenly by volume over what is in sight of the equilibrium."""
        edge, random, size = self.outline(), np.random.default_rng(0), len(self.centre)
        cones = (edge.radii / edge.radii.max()) ** size
        chosen = random.choice(len(cones), count, p=cones / cones.sum())
        return self.states(edge.points[chosen] * random.random((count, 1)) ** (1 / size))
