"""A model made ready for a search, and the candidate regions that a search passes along."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roac.checker.certificate import Certificate, Layer, Piece, StoredModel
from roac.checker.check import check
from roac.checker.claim import Claim
from roac.checker.enclosure.faces import sides
from roac.compiler.approximation import Accuracy
from roac.compiler.branches import branches_reached
from roac.compiler.equilibrium import Equilibrium
from roac.compiler.learned import LearnedTerm
from roac.compiler.pipeline import Compiled, compile_system, scopes_at
from roac.compiler.scaling import Frame, in_frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness
from roac.compiler.templates import SPARSE_FROM
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.system import Model
from roac.search.engine import Engine
from roac.search.shapes import shape_level_by_rays
from roac.simulation.dynamics import Dynamics, Mask
from roac.simulation.rays import Box, Outline, along, directions, first_exit, lowest, outline

SLIVER = 0.1  # the least eigenvalue of the correlation of a region's coordinates
FARTHEST = 1e6  # natural lengths; a basin that reaches this far is treated as unbounded


@dataclass(frozen=True, eq=False)
class Candidate:
    """The region {`outline` <= 1} in `frame`. V is `lyapunov`, or else the outline itself."""

    frame: Frame
    outline: Poly
    lyapunov: Poly | None = None
    flatness: Flatness | None = None

    @cached_property
    def barrier(self) -> Poly:
        return -self.outline + 1

    @property
    def lowest_degree(self) -> int:
        return int(self.outline.exponents.sum(axis=1).min())

    def at_level(self, level: float) -> Candidate:
        return replace(self, outline=self.outline * (1 / level))

    def stretched(self, scales: Floats) -> Candidate:
        frame, factors = self.frame.stretched(scales)
        lyapunov = self.lyapunov and self.lyapunov.stretched(factors)
        return Candidate(frame, self.outline.stretched(factors), lyapunov, self.flatness)

    def sheared(self, shear: Floats) -> Candidate:
        """With y = `shear` y', or nearly."""
        axes = (self.frame.matrix @ shear).tolist()
        frame = Frame(tuple(tuple(decimal(a, 4) for a in row) for row in axes))
        change = np.tril(np.linalg.solve(self.frame.matrix, frame.matrix))
        change[np.abs(change) < 1e-14] = 0
        lyapunov = self.lyapunov and self.lyapunov.composed(change)
        return Candidate(frame, self.outline.composed(change), lyapunov)


def _at_rest(nominal: Equilibrium, dynamics: Dynamics) -> Equilibrium:
    """A bias moves the rest state, and the sets that are sought lie around the new one."""
    from scipy.optimize import root

    found = root(lambda x: dynamics.velocity(x[None])[0], nominal.point)
    is_usable = found.success and dynamics.is_safe(found.x[None])[0]
    return replace(nominal, point=found.x) if is_usable else nominal


class Problem:
    def __init__(
        self,
        model: Model,
        equilibrium: Equilibrium,
        engine: Engine,
        learned: Mapping[str, LearnedTerm] | None = None,
    ) -> None:
        self.model, self.equilibrium, self.engine = model, equilibrium, engine
        self.learned = learned or {}
        self.size = len(model.states)
        self._traced: tuple[Candidate, Outline] | None = None  # the latest
        self.dynamics = Dynamics(model, {name: t.band.mean for name, t in self.learned.items()})
        if not all(term.unknown.vanishes for term in self.learned.values()):
            self.equilibrium = equilibrium = _at_rest(equilibrium, self.dynamics)
        self.slopes = equilibrium.slopes.copy()
        for name, term in self.learned.items():
            inputs = np.eye(len(term.columns), dtype=np.int16)
            gain = self.dynamics.gain(equilibrium.point[None], name)[0]
            self.slopes[:, term.columns] += np.outer(
                gain, term.mean_in_offsets.coefficients(inputs)
            )
        self.branches = branches_reached(model, scopes_at(model, equilibrium.point[None]))
        # A face that the equilibrium lies on is sealed, so a region may reach across it.
        self.low, self.high = self.dynamics.low.copy(), self.dynamics.high.copy()
        for side in (side for side in sides(model) if side.name in equilibrium.faces):
            (self.high if side.outwards > 0 else self.low)[side.state] = side.outwards * np.inf

    @property
    def is_free(self) -> bool:
        """Whether there are no bounds and no unsafe sets."""
        return not (self.model.avoid or any(state.bounds for state in self.model.states))

    @property
    def is_kinked(self) -> bool:
        """Whether a kink passes through the equilibrium."""
        return any(len(kept) > 1 for kept in self.branches)

    @cached_property
    def links(self) -> Mask:
        """Whether two states meet in some equation."""
        names = self.model.state_names
        used = [{state.name, *names_in(state.rate)} for state in self.model.states]
        table = np.array([[name in each for name in names] for each in used], dtype=float)
        return np.asarray(table.T @ table > 0)

    @property
    def generator(self) -> Floats:
        """The linearisation, or for a map that of a flow with the same Lyapunov functions."""
        if not self.model.is_map:
            return self.slopes
        middle = np.eye(self.size) + self.slopes / 2
        is_regular = np.abs(np.linalg.eigvals(middle)).min() > 1e-12
        return np.asarray(np.linalg.solve(middle, self.slopes)) if is_regular else -self.slopes

    def certificate(
        self, region: tuple[str, ...], pieces: tuple[Piece, ...], layers: tuple[Layer, ...] = ()
    ) -> Certificate:
        priors = {unknown: term.prior for unknown, term in self.learned.items()}
        model, point = StoredModel.of(self.model), self.equilibrium.coordinates
        return Certificate(model, point, priors, region, pieces, layers)

    @property
    def offset_names(self) -> list[str]:
        return self.equilibrium.offset_names(self.model.state_names)

    def check(self, certificate: Certificate) -> Claim:
        with self.engine.timing("check"):
            return check(certificate, self.model, self.engine.session)

    def in_frame(self, frame: Frame, expr: Expr) -> Poly:
        return in_frame(self.model, self.equilibrium.centre, frame, expr)

    def shape(self, frame: Frame) -> Poly | None:
        """The user's shape, centred on the equilibrium if it was written a little beside it."""
        if self.model.lyapunov.shape is None:
            return None
        shape = self.in_frame(frame, self.model.lyapunov.shape)
        shape = shape.select(shape.exponents.sum(axis=1) > 1)
        if not (shape(np.vstack([np.eye(self.size), directions(self.size, 200)])) > 0).all():
            message = "the shape must grow in every direction from the equilibrium"
            raise self.model.source.error(
                message, self.model.lyapunov.shape.span, "use a sum of squares of all the states"
            )
        return shape

    def box(self, frame: Frame) -> Box:
        point = self.equilibrium.point
        return Box(frame.matrix, self.low - point, self.high - point)

    def states(self, frame: Frame, y: Floats) -> Floats:
        return self.equilibrium.point + y @ frame.matrix.T

    def outline(self, candidate: Candidate) -> Outline:
        if self._traced is None or self._traced[0] is not candidate:
            self._traced = candidate, outline([candidate.barrier], self.box(candidate.frame))
        return self._traced[1]

    def level_at(self, candidate: Candidate, radius: float) -> float:
        """The outline's least value at this distance, in the frame's units."""
        return float(candidate.outline(radius * directions(self.size, 100)).min())

    def merit(self, candidate: Candidate) -> float:
        """The logarithm of what the user wants large: the shape's level, or else the volume."""
        frame = candidate.frame
        if (shape := self.shape(frame)) is None:
            return self.outline(candidate).log_volume + float(np.linalg.slogdet(frame.matrix)[1])
        level = shape_level_by_rays([candidate.barrier], shape, self.box(frame))
        return float(np.log(max(level, 1e-300)))

    def rescaled(self, candidate: Candidate) -> Candidate:
        """In a frame where the region reaches about 1 along each axis, and is no thin sliver.

        On a sliver the monomials are nearly dependent, and solvers stall. Sparse systems, marginal
        modes and learned terms all need their axes left as they are.
        """
        if self.size < SPARSE_FROM and not (candidate.flatness or self.learned):
            stretch = self.outline(candidate).stretch
            lengths = np.linalg.norm(stretch, axis=1)
            correlation = stretch @ stretch.T / np.outer(lengths, lengths)
            if np.linalg.eigvalsh(correlation)[0] < SLIVER:
                strong = np.where(np.abs(correlation) > 0.2, correlation, 0)  # keeps symmetries
                kept = strong if np.linalg.eigvalsh(strong)[0] > 1e-3 else correlation
                candidate = candidate.sheared(lengths[:, None] * np.linalg.cholesky(kept))
        return candidate.stretched(self.outline(candidate).extents)

    def worst_rate(self, frame: Frame, function: Poly, y: Floats) -> Floats:
        """The function's greatest rate of change, over parameters and the learned terms' errors."""
        x, inverse = self.states(frame, y), frame.inverse
        gradient = function.gradient(y)[:, : self.size] @ inverse
        with np.errstate(all="ignore"):
            means = {name: term.mean(x) for name, term in self.learned.items()}
            moves = [self.dynamics.velocity(x, corner | means) for corner in self.dynamics.corners]
            if self.model.is_map:
                rates = [function(y + move @ inverse.T) - function(y) for move in moves]
            else:
                rates = [(gradient * move).sum(axis=1) for move in moves]
            worst = np.max(rates, axis=0)
            for name, term in self.learned.items():
                sensitivity = (gradient * self.dynamics.gain(x, name)).sum(axis=1)
                worst = worst + np.abs(sensitivity) * term.error_bound(x)
        return worst

    def first_failure(
        self, candidate: Candidate, rounds: int = 12, beyond: float = 0.0
    ) -> tuple[float, Floats]:
        """The least value of V found where it stops decreasing or the state is unsafe, and where.

        No level above it is valid. It is infinite if no such point is found. Points where V is
        below `beyond` are passed over.
        """
        unit, is_sparse = (
            directions(self.size, 64 if self.size < 3 else 200),
            self.size >= SPARSE_FROM,
        )
        if is_sparse:  # among many states, a fault lies in a few, where no random ray goes
            unit = unit * self.links[np.arange(len(unit)) * self.size // len(unit)]
            unit /= np.linalg.norm(unit, axis=1, keepdims=True)
        for grid in (np.geomspace(1e-3, FARTHEST, 46), np.geomspace(1e-9, 2e-3, 32)):
            values, radii = self._failures(candidate, unit, grid, 2, beyond)
            if radii.min() > 1e-3:
                break
        found = [(unit[values.argmin()], grid)]
        if (
            0 < values.min() < np.inf and not is_sparse
        ):  # look again, more closely, around that level set
            unbounded = np.full(self.size, np.inf)
            space = Box(candidate.frame.matrix, -unbounded, unbounded)
            edge = outline([-candidate.outline + values.min()], space, 60)
            near = min(edge.radii.max(), 10 * np.median(edge.radii)) * np.linspace(0.05, 1.3, 26)

            def level_on(rays: Floats) -> Floats:
                passes = 3 if len(rays) > 200 else 6
                return self._failures(candidate, rays @ edge.stretch.T, near, passes, beyond)[0]

            cloud = directions(self.size, 360 if self.size < 3 else 600)
            least, best = lowest(level_on, cloud, rounds if self.size > 2 else 3)
            found = [*found * bool(least > 0.999 * values.min()), (best @ edge.stretch.T, near)]
        exact = [
            (*self._failures(candidate, ray[None], grid, 10, beyond), ray) for ray, grid in found
        ]
        level, radius, ray = min(exact, key=lambda entry: entry[0][0])
        return float(level[0]), ray * min(radius[0], FARTHEST)

    def _failures(
        self, candidate: Candidate, rays: Floats, grid: Floats, passes: int, beyond: float
    ) -> tuple[Floats, Floats]:
        """V and the radius where each ray first fails."""
        frame, function = candidate.frame, candidate.outline

        def inside(radii: Floats) -> Mask:
            y = (rays[:, None] * radii[:, :, None]).reshape(-1, self.size)
            x = self.states(frame, y)
            safe = ((x >= self.low) & (x <= self.high)).all(axis=1) & self.dynamics.avoids(x)
            falls = self.worst_rate(frame, function, y) < 0
            return (safe & (falls | (function(y) < beyond if beyond else False))).reshape(
                radii.shape
            )

        radii = first_exit(inside, np.broadcast_to(grid, (len(rays), len(grid))), passes)
        fails = np.isfinite(radii)
        values = along(function, rays)(np.where(fails, radii, 0)[:, None])[:, 0]
        return np.where(fails, values, np.inf), radii

    def compile(self, candidate: Candidate, room: float, accuracy: Accuracy) -> Compiled:
        """The polynomial system that holds out to `room` times the candidate's size."""
        frame, edge = candidate.frame, self.outline(candidate)
        rates = np.abs(self.worst_rate(frame, candidate.lyapunov or candidate.outline, edge.points))
        pace = float(np.median(rates[np.isfinite(rates)])) if np.isfinite(rates).any() else 1.0
        reach = self.states(frame, room * np.vstack([edge.points, _farthest(edge, self.links)]))
        reach = np.clip(reach, self.low, self.high)
        if candidate.flatness:
            accuracy = replace(accuracy, order=2 * candidate.flatness.order)
        with self.engine.timing("compile"):
            return compile_system(
                self.model,
                self.equilibrium,
                self.learned,
                frame,
                reach,
                pace or 1.0,
                accuracy,
                self.engine.maximise,
            )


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
