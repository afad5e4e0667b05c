"""A model made ready for a search, and the candidate regions that a search passes along."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roac.checker.certificate import Certificate, Piece, StoredModel
from roac.checker.check import check
from roac.checker.claim import Claim
from roac.checker.enclosure.faces import sides
from roac.compiler.branches import branches_reached
from roac.compiler.equilibrium import Equilibrium
from roac.compiler.learned import LearnedTerm
from roac.compiler.pipeline import scopes_at
from roac.compiler.scaling import Frame, in_frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.system import Model
from roac.search.engine import Engine
from roac.simulation.dynamics import Dynamics, Mask
from roac.simulation.rays import Box, Outline, directions, outline, shape_level_by_rays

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
    def multiplier_degree(self) -> int:
        """The least that lets a multiplier fall off as V's rate does."""
        return 2 * self.flatness.order if self.flatness else 2

    def at_level(self, level: float) -> Candidate:
        return replace(self, outline=self.outline * (1 / level))

    def stretched(self, scales: Floats) -> Candidate:
        frame, factors = self.frame.stretched(scales)
        lyapunov = self.lyapunov and self.lyapunov.stretched(factors)
        return Candidate(frame, self.outline.stretched(factors), lyapunov, self.flatness)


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
    def asks_for_squares(self) -> bool:
        """Whether the model has a V, a degree, a shape or a barrier."""
        block = self.model.lyapunov
        return bool(block.function or block.degree or block.shape or self.model.barrier_degree)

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

    def certificate(self, region: tuple[str, ...], pieces: tuple[Piece, ...]) -> Certificate:
        priors = {unknown: term.prior for unknown, term in self.learned.items()}
        model, point = StoredModel.of(self.model), self.equilibrium.coordinates
        return Certificate(model, point, priors, region, pieces)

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
