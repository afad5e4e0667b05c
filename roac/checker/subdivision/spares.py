"""Variables for the errors of kinks, so that such an error can cancel between equations.

A limited input enters several equations. As part of each one's radius, its error would add up.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.checker.subdivision.taylor import Floats, Mask, Taylor, pairs


class Spares:
    """The last `variables` of some Taylor models. On a box, each stands for one error at most."""

    def __init__(self, variables: Sequence[Taylor] = ()) -> None:
        self._variables = variables
        self._used = np.zeros(len(variables[0].radius) if variables else 1, dtype=int)
        self._causes: list[Floats | float] = [0.0] * len(variables)

    def take(self, is_needed: Mask, cause: Taylor) -> Taylor:
        """Any number in [-1, 1]: a variable where one `is_needed` and is left, or else a radius."""
        zero = np.zeros(len(is_needed))
        found = Taylor.constant(cause.variables, zero, zero + 1)
        for k, variable in enumerate(self._variables):
            if (is_taken := is_needed & (self._used == k)).any():
                found = found.where(is_taken, variable)
                slopes = np.abs(cause.slopes[: -len(self._variables)])
                self._causes[k] += np.where(is_taken, slopes / slopes.sum(axis=0), 0)
        self._used = self._used + is_needed
        return found

    def passed_on(self, blame: Floats) -> Floats:
        """A spare cannot be halved, so its blame goes to the variables that its kink depends on."""
        own = len(blame) - len(self._variables)
        return blame[:own] + sum(map(np.multiply, blame[own:], self._causes))

    def at_centre(self, model: Taylor) -> Floats:
        """About the most that the function can be at each box's centre."""
        own = model.variables - len(self._variables)
        rows = [k for k, pair in enumerate(pairs(model.variables)) if min(pair) >= own]
        moved = np.abs(model.slopes[own:]).sum(axis=0) + np.abs(model.curvatures[rows]).sum(axis=0)
        return np.asarray(model.centre + model.radius + moved)
