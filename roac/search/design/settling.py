"""How a narrow settling set is weighed against a large region, and the user's bound on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.design.plant import Plant
from roac.search.design.tuning import TUNING

Bounds = Mapping[str, Sequence[float]]
STEPS, MOST_DOUBLINGS = 32, 40  # of an impulse response


@dataclass(frozen=True, eq=False)
class Settling:
    """Distances are from the set point, in the plant's scales.

    `pushes` has a column for each uncertain value: what it adds to the rates at its extreme.
    `varies` tells the disturbances among them. A proved distance is expected to be `slack` times
    the linearisation's. A region's size counts for less by the `weight`th power of the width.
    """

    plant: Plant
    pushes: Floats
    varies: tuple[bool, ...]
    limits: Floats
    slack: Floats
    weight: float

    @staticmethod
    def of(plant: Plant) -> Settling:
        """A bound says all that the user asks of the settling set, so it replaces the weight."""
        model, known, asked = plant.model, plant.dynamics, dict(plant.model.design.settling)
        held, size = dict(zip(plant.names, plant.held, strict=True)), len(plant.point)
        pushes = np.zeros((size, len(model.uncertain)))
        for column, each in enumerate(model.uncertain):
            values = [corner[each.name] for corner in known.corners]
            ends = held | {each.name: np.array([min(values), max(values)])}
            low, high = known.velocity(np.tile(plant.point, (2, 1)), ends)
            pushes[:, column] = np.nan_to_num((high - low) / plant.scale / 2)
        pushes[np.abs(pushes) < 1e-12 * plant.own_rate] = 0
        limits = np.array([asked.get(name, np.inf) for name in model.state_names]) / plant.scale
        varies, slack = tuple(each.varies for each in model.uncertain), np.full(size, TUNING.slack)
        return Settling(plant, pushes, varies, limits, slack, 0 if asked else TUNING.width_weight)

    @property
    def matters(self) -> bool:
        """Whether it sets one law above another."""
        is_asked = self.weight or np.isfinite(self.limits).any()
        return bool(is_asked and self.pushes.any() and not self.plant.marginal)

    def distances(self, gains: Floats) -> Floats:
        """The furthest that the linearised loop is carried: the integral of |impulse response|."""
        from scipy.linalg import expm

        plant, modes = self.plant, self.plant.modes(gains)
        loop, span = plant.a + plant.b @ gains, 1 if plant.model.is_map else 0.02 / abs(modes).max()
        step = np.eye(len(loop)) + loop if plant.model.is_map else expm(loop * span)
        response, total = self.pushes, np.zeros(self.pushes.shape)
        for _ in range(MOST_DOUBLINGS):  # of the time step, as the fast modes die out
            for _ in range(STEPS):
                total, response = total + span * np.abs(response), step @ response
            if span * STEPS * -modes.real.max() > 5:
                break
            step, span = step @ step, 2 * span
        rests = np.abs(np.linalg.solve(loop, self.pushes))
        return np.asarray(np.where(self.varies, total, rests).sum(axis=1))

    def worth(self, gains: Floats) -> float:
        """The factor by which a law's region is expected to count."""
        if not self.matters:
            return 1.0
        distances = self.slack * self.distances(gains)
        excess = max(1.0, float((distances / self.limits).max()))
        return self._discount(distances) * float(excess**-TUNING.excess_weight)

    def proved_worth(self, bounds: Bounds | None) -> float:
        """The same from the checker's bounds. A law that converges has none."""
        return self._discount(np.ptp(self._ends(bounds), axis=1) / 2)

    def excess(self, bounds: Bounds | None) -> float:
        """At most 1 if these bounds are within the user's."""
        return float((np.abs(self._ends(bounds)).max(axis=1) / self.limits).max())

    def taught(self, gains: Floats, bounds: Bounds) -> Settling:
        """With the slack that this law's proof had.

        Friction or an unknown term shows no push. It is taken to act as the inputs do.
        """
        known = self
        if not self.pushes.any():
            known = replace(self, pushes=self.plant.b, varies=(True,) * len(self.plant.names))
        proved, expected = np.abs(self._ends(bounds)).max(axis=1), known.distances(gains)
        slack = np.divide(proved, expected, out=self.slack.copy(), where=expected > 0)
        return replace(known, slack=TUNING.spare_slack * slack)

    def _ends(self, bounds: Bounds | None) -> Floats:
        plant = self.plant
        if not bounds:
            return np.zeros((len(plant.point), 2))
        ends = np.array([bounds[name] for name in plant.model.state_names])
        return np.asarray((ends - plant.point[:, None]) / plant.scale[:, None])

    def _discount(self, distances: Floats) -> float:
        return float(np.exp(-self.weight * np.log1p(distances / TUNING.narrow).mean()))
