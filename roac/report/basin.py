"""The simulated basin, as drawn. No claim rests on it."""

from __future__ import annotations

from functools import partial
from itertools import islice

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.report.view import View
from roac.simulation.dynamics import Function, Mask
from roac.simulation.stepping import march
from roac.simulation.trajectories import true_dynamics

SETTLED, ESCAPED = 0.03, 20  # distances, in the picture's half-widths
STRETCHES = (25, 50, 125, 200, 350, 350)  # steps between looks at which starts have arrived
APPROACHING = 0.995  # ratio of the greatest distances in the last two stretches
MAX_CORNERS = 4
MAX_STATES = 12  # beyond this, a basin takes longer than a picture should
REFINEMENT = 5
CUT_SHORT = " (slow starts left out)"


class Basin:
    """The starts in a view that converge safely, at the uncertain parameters' extremes."""

    def __init__(self, view: View) -> None:
        self.view, self.scene, self.scale = view, view.scene, view.scale
        self.is_cut_short = False
        # A region that rests on assumptions is not taken on trust: the picture should test it.
        is_proved = self.scene.run.certificate and not self.scene.model.unknowns
        self._proved = self.scene.region if is_proved else None

    @property
    def name(self) -> str:
        return self.scene.simulated("simulated basin") + CUT_SHORT * self.is_cut_short

    @property
    def is_worth_drawing(self) -> bool:
        """Not near a saddle or a centre, where starts that pass close by would mimic a basin."""
        scene, steps = self.scene, 1e-6 * np.diag(self.scale)
        change = scene.velocity(scene.centre + steps) - scene.velocity(scene.centre - steps)
        slopes = change / (2e-6 * self.scale)
        if scene.outcome.refuted or true_dynamics(scene.model) is None:
            return False
        if len(slopes) > MAX_STATES or not np.isfinite(slopes).all():
            return False
        modes = np.linalg.eigvals(slopes)
        rounding = 1e-6 * np.abs(modes).max() + 1e-9
        if scene.region:
            return bool((modes.real < rounding).all())
        return bool(((modes.real < -rounding) | (np.abs(modes) <= rounding)).all())

    def _distance(self, x: Floats) -> Floats:
        return np.asarray(np.abs((x - self.scene.centre) / self.scale).max(axis=1))

    def _is_moving(self, x: Floats) -> Mask:
        away = self._distance(x)
        return self.scene.dynamics.is_safe(x) & (away > SETTLED) & (away < ESCAPED)

    def _has_arrived(self, x: Floats) -> Mask:
        near = self.scene.dynamics.is_safe(x) & (self._distance(x) <= SETTLED)
        return near | self._proved.contains(x) if self._proved else near

    def _arrives(self, velocity: Function, starts: Floats) -> Mask:
        x, peaks = starts.copy(), np.zeros((len(STRETCHES), len(starts)))
        for steps, peak in zip(STRETCHES, peaks, strict=True):
            going = self._is_moving(x) & ~self._has_arrived(x)
            states, furthest = x[going], peak[going]
            for _, states in islice(march(velocity, x[going], self.scale, self._is_moving), steps):
                furthest = np.fmax(furthest, self._distance(states))
            x[going], peak[going] = states, furthest
        arrived = self._has_arrived(x)
        slow = self._is_moving(x) & ~arrived & (peaks[-1] < APPROACHING * peaks[-2])
        self.is_cut_short |= bool(slow.mean() > 0.02) if len(slow) else False
        return arrived

    def contains(self, starts: Floats) -> Mask:
        dynamics = self.scene.dynamics
        inside = dynamics.is_safe(starts)
        for corner in dynamics.corners[:: -(-len(dynamics.corners) // MAX_CORNERS)]:
            inside[inside] = self._arrives(partial(dynamics.velocity, given=corner), starts[inside])
        return inside

    def outline(self) -> tuple[list[Floats], Floats]:
        """A fine grid's ticks, and values on it that are positive in the basin.

        A coarse grid is simulated first, and then only the cells whose corners disagree.
        """
        from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter, zoom

        # Slices are small, and come several at a time.
        cells, passes = {2: (56, 5), 3: (24, 3), 4: (24, 2)}.get(len(self.scale), (14, 1))
        count = REFINEMENT * cells + 1
        ticks, states = self.view.grid(count)
        states = states.reshape(count, count, -1)
        corners = states[::REFINEMENT, ::REFINEMENT].reshape((cells + 1) ** 2, -1)
        coarse = self.contains(corners).reshape(cells + 1, -1).astype(float)
        values = zoom(coarse, count / (cells + 1), order=1, mode="nearest")
        doubtful, tried = (values > 1e-9) & (values < 1 - 1e-9), np.zeros(values.shape, dtype=bool)
        for _ in range(passes):
            values[doubtful], tried = self.contains(states[doubtful]), tried | doubtful
            # A thin strip can run on between the corners of the next cells.
            cut = ~tried & (maximum_filter(values, 3) - minimum_filter(values, 3) > 0.5)
            if self.is_cut_short or not cut.any():
                break
            doubtful = ~tried & maximum_filter(cut, 4 * REFINEMENT + 1)
        return ticks, gaussian_filter(values, 1.1, mode="nearest") - 0.5
