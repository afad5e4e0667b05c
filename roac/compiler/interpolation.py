"""Chebyshev interpolants on any interval, and the a priori bound of the paper's Lemma 2."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from flint import acb, arb
from numpy.polynomial import Chebyshev, chebyshev

from roac.checker.balls import ball, enclose_constants
from roac.checker.enclosure.atoms import ARGUMENT
from roac.dsl.model.expressions import Expr
from roac.dsl.model.numeric import evaluate
from roac.dsl.model.steps import Step, lower

ELLIPSES = (1.1, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0, 14.0)  # values of rho
TILES = 24
ERROR_GRID = 20_001


@dataclass(frozen=True, eq=False)
class Interpolant:
    """`error` is the largest seen on a grid. `shift` was added to pin it at the equilibrium."""

    function: Expr
    series: Chebyshev
    shift: float
    error: float

    @property
    def interval(self) -> tuple[float, float]:
        return float(self.series.domain[0]), float(self.series.domain[1])

    def analytic_bound(self) -> float | None:
        """4 m rho^-k / (rho - 1) on the best ellipse where the function is shown to be analytic."""
        bounds = []
        for rho in ELLIPSES:
            largest = _largest_on_ellipse(self.function, *self.interval, rho)
            if not math.isfinite(largest):
                break
            bounds.append(4 * largest * rho ** -self.series.degree() / (rho - 1) + abs(self.shift))
        return min(bounds, default=None)


def interpolate(
    function: Expr, low: float, high: float, degree: int, pin: float | None = None
) -> Interpolant:
    """Through the Chebyshev extreme points, then shifted to be exact at `pin`.

    `function` is of ARGUMENT. The error is infinite if it is undefined on the interval.
    """

    def values(points: np.ndarray) -> np.ndarray:
        return evaluate(function, {ARGUMENT.name: points}) + np.zeros(len(points))

    # Rounding puts the middle node exactly in the middle, which matters at a cusp.
    nodes = (low + high) / 2 + (high - low) / 2 * np.round(chebyshev.chebpts2(degree + 1), 15)
    grid = np.linspace(low, high, ERROR_GRID)
    if not (np.isfinite(values(nodes)).all() and np.isfinite(values(grid)).all()):
        return Interpolant(function, Chebyshev([0.0], [low, high]), 0.0, math.inf)
    series = Chebyshev.fit(nodes, values(nodes), degree, [low, high])
    shift = 0.0 if pin is None else float(values(np.array([pin]))[0] - series(pin))
    pinned = Chebyshev(series.coef + shift * np.eye(1, degree + 1)[0], [low, high])
    return Interpolant(function, pinned, shift, float(np.abs(values(grid) - pinned(grid)).max()))


def _largest_on_ellipse(function: Expr, low: float, high: float, rho: float) -> float:
    """Covers the upper half of the Bernstein ellipse with complex balls; the lower mirrors it."""
    across, up = ((high - low) / 4 * (rho + sign / rho) for sign in (1, -1))
    steps, largest = lower(function), 0.0
    constants = [None if x is None else acb(x) for x in enclose_constants(steps)]
    continued = steps.runner(_continuation, constants)
    for i, j in product(range(-TILES, TILES), range(TILES // 2)):
        if math.hypot(min(abs(i), abs(i + 1)) / TILES, 2 * j / TILES) <= 1:
            real = arb((low + high) / 2 + across * (i + 0.5) / TILES, 0.51 * across / TILES)
            tile = acb(real, arb(up * (2 * j + 1) / TILES, 1.02 * up / TILES))
            [value] = continued({ARGUMENT.name: tile})
            if not value.is_finite():
                return math.inf
            largest = max(largest, float(value.abs_upper()))
    return largest


def _continuation(step: Step) -> Callable[..., Any]:
    """The analytic one, which is NaN where an operand may meet a pole, a branch cut or a kink."""
    if step.operation == "matrix":
        return lambda *z: [sum(map(operator.mul, z, map(ball, row))) for row in step.detail.rows]
    operation = _CONTINUED.get(step.operation) or getattr(acb, step.operation)
    return lambda *z: operation(*z) if all(map(acb.is_finite, z)) else _NAN


_NAN = acb("nan")
_CONTINUED: dict[str, Callable[..., acb]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "reciprocal": lambda z: 1 / z,
    "abs": lambda z: z if z.real > 0 else -z if z.real < 0 else _NAN,
    "sqrt": lambda z: z.sqrt(analytic=True),
    "log": lambda z: z.log(analytic=True),
    "atan": lambda z: _NAN if z.real.contains(0) and not abs(z.imag) < 1 else z.atan(),
    **dict.fromkeys(("min", "max", "sign", "table"), lambda *_: _NAN),
}
