"""A problem's loop of sectors, and the way back from an ellipsoid to an entry and its proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import arb

from roac.checker.certificate import Entry, Equilibria, Guide, Sectors
from roac.checker.pieces import find_centre
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.rests import loop_at, moving_rests
from roac.compiler.regions import ellipsoid_text
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.trial import FloatLoop
from roac.search.problem import FARTHEST, Problem
from roac.search.sectors.ellipsoids import Ellipsoids
from roac.search.starts import natural_frames


class Prover:
    """About the equilibrium, or if the system `settles`, its `equilibria` or nominal point."""

    INSIDE = 1e-6  # by this share, an entry stays within the ellipsoid of its sectors

    def __init__(
        self, problem: Problem, settles: bool = False, equilibria: Equilibria | None = None
    ) -> None:
        self.problem, self.equilibria, model = problem, equilibria, problem.model
        self.learned = {name: term.statistics for name, term in problem.learned.items()}
        draft = replace(problem.certificate((), ()), settles=settles)
        scales = [np.linalg.norm(frame.matrix, axis=1) for frame in natural_frames(problem)[0]]
        with problem.engine.timing("compile"):
            self.centres: list[Sequence[arb]] = [find_centre(model, draft).balls]
            if equilibria:
                rests = moving_rests(model, equilibria)
                loop = Loop(model, rests, {}, {})
                self.centres = [[rest[name] for name in model.state_names] for rest in rests]
            else:
                loop = loop_at(model, draft, self.centres[0], self.learned)
            middles = np.array(self.centres, dtype=float)
            radii = np.array([[float(x.rad()) for x in each] for each in self.centres])
            room = np.minimum(problem.high - middles, middles - problem.low) - radii
            room = np.where(np.isfinite(room), room, FARTHEST * np.max(scales, axis=0))
            is_at_rest = bool(equilibria) or not settles
            floats = FloatLoop(loop, model.is_map, is_at_rest, room.min(axis=0))
        self.ellipsoids = Ellipsoids(problem.engine, floats, scales)

    def proof(self, found: Inequality) -> Sectors:
        trial, multipliers = found.trial, np.zeros(len(found.trial.weights))
        # The checker's sector for a limit that is awake may be narrower, with the same weight.
        [plain] = self.ellipsoids.loop.at_levels(replace(trial, awake=frozenset()), [1.0])
        widths = (plain.high - plain.low)[found.sectors] / 2
        multipliers[found.sectors] = trial.weights[found.sectors] / np.where(widths, widths, 1)
        guides = (
            Guide(j, tuple(found.shift(j).tolist()), float(trial.guides[j][1]))
            for j in found.guided
        )
        return Sectors(
            tuple(map(tuple, trial.axes.tolist())),
            tuple(multipliers.tolist()),
            float(trial.outside),
            tuple(guides),
            self.problem.equilibrium.faces,
            self.learned,
            self.equilibria,
        )

    def entry(self, found: Inequality) -> dict[str, Entry]:
        stiffness = float(np.ptp(np.log10(found.linear_fall)))
        text = ellipsoid_text(
            found.trial.axes * (1 - self.INSIDE), self.problem.offset_names, stiffness
        )
        return {text: self.proof(found)}
