"""The simulated basin, as drawn. No claim rests on it."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.report.view import View
from roac.simulation.dynamics import Mask, true_dynamics
from roac.simulation.fates import fates
from roac.simulation.motion import Motion

MAX_STATES = 12  # beyond this, a basin takes longer than a picture should
REFINEMENT = 5
CUT_SHORT = " (slow starts left out)"


class Basin:
    """The starts in a view that converge safely, at the uncertain parameters' extremes."""

    def __init__(self, view: View) -> None:
        self.view, self.scene, self.scale = view, view.scene, view.scale
        self.is_cut_short = False

    @property
    def name(self) -> str:
        return self.scene.simulated("simulated basin") + CUT_SHORT * self.is_cut_short

    @property
    def is_worth_drawing(self) -> bool:
        """Not near a saddle or a centre, where starts that pass close by would mimic a basin."""
        scene = self.scene
        slopes = scene.dynamics.slopes(scene.centre, self.scale)
        if scene.outcome.refuted or scene.outcome.is_global or true_dynamics(scene.model) is None:
            return False
        if len(slopes) > MAX_STATES or not np.isfinite(slopes).all():
            return False
        modes = Motion(scene.dynamics, scene.centre, self.scale).modes
        rounding = 1e-6 * np.abs(modes).max() + 1e-9
        if scene.region:
            return bool((modes.real < rounding).all())
        return bool(((modes.real < -rounding) | (np.abs(modes) <= rounding)).all())

    def contains(self, starts: Floats) -> Mask:
        scene, settles = self.scene, self.scene.outcome.settling_set is not None
        found = fates(scene.dynamics, scene.centre, starts, settles=settles, scale=self.scale)
        self.is_cut_short |= bool(found.undecided.sum() > 0.02 * len(starts))
        return found.good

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
