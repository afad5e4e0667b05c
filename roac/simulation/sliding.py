"""Filippov's solutions, which slide along a `sign`'s surface and do not chatter."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import with_signs_named
from roac.dsl.model.numeric import compile_expression, compile_expressions
from roac.simulation.dynamics import Dynamics, Given, columns

PROBE = 1e-5  # of the delay: the time over which a surface's rate is differenced
SWEEPS = 3  # over surfaces that act on each other


class Sliding:
    """Where both sides push towards s = 0, `sign(s)` takes the value that makes s' = -s / delay.

    On the surface that is exactly the sliding motion. The simulator ties the delay to its step,
    so the field is never stiff, and its error control shortens both until s is negligible.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        rates, names = with_signs_named(*dynamics.model.rates)
        self.surfaces = {name: compile_expression(surface) for name, surface in names.items()}
        self._rates = compile_expressions(*rates)
        self._sweeps = SWEEPS if len(names) > 1 else 1
        self.evaluations = 1 + 3 * self._sweeps * len(names)

    def velocity(self, x: Floats, given: Given, delay: Floats) -> Floats:
        if not self.surfaces:
            return self.dynamics.velocity(x, given)
        scope = self.dynamics.scope(x, given)
        heights = {name: surface(scope) for name, surface in self.surfaces.items()}
        scope |= {name: np.sign(height) for name, height in heights.items()}

        def change(name: str, value: float) -> Floats:
            """Of the surface's height, over the delay."""
            ahead = x + PROBE * delay[:, None] * columns(self._rates(scope | {name: value}), x)
            return (self.surfaces[name](self.dynamics.scope(ahead, given)) - heights[name]) / PROBE

        for name in list(self.surfaces) * self._sweeps:
            above, below = change(name, 1.0), change(name, -1.0)
            holding = np.clip((2 * heights[name] + above + below) / (below - above), -1, 1)
            scope[name] = np.where((above < 0) & (below > 0), holding, np.sign(heights[name]))
        return columns(self._rates(scope), x)
