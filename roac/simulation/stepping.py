"""One trial step of many states, each with its own length. Here states are columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roac.compiler.sos.sdp import Floats

Field = Callable[[Floats], Floats]

# Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980).
STAGES = [
    np.array([1 / 5]),
    np.array([3 / 40, 9 / 40]),
    np.array([44 / 45, -56 / 15, 32 / 9]),
    np.array([19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    np.array([9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
    np.array([35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
]
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
DIFFERENCE = 1e-8  # of a state's size, for the Jacobian


class Trial(NamedTuple):
    """`stiffness` is the step's length times the fastest rate of decay.

    `leaving` and `arriving` are the path's tangents at its ends, times that length.
    """

    ahead: Floats
    error: Floats
    stiffness: Floats
    leaving: Floats
    arriving: Floats


def explicit_step(field: Field, x: Floats, length: Floats, scale: Floats) -> Trial:
    """Of fifth order. It is stable up to a stiffness of about 3.3."""
    moves = np.empty((len(ERROR), *x.shape))
    flat, ahead = moves.reshape(len(ERROR), -1), x
    moves[0] = length * field(x)
    for count, weights in enumerate(STAGES, 1):
        before, ahead = ahead, x + (weights @ flat[:count]).reshape(x.shape)
        moves[count] = length * field(ahead)
    apart = np.abs((ahead - before) / scale).max(axis=0)
    stiffness = np.abs((moves[-1] - moves[-2]) / scale).max(axis=0) / (apart + 1e-300)
    return Trial(ahead, (ERROR @ flat).reshape(x.shape), stiffness, moves[0], moves[-1])


def stiff_step(field: Field, x: Floats, length: Floats, scale: Floats) -> Trial:
    """Rodas3, of third order and L-stable.

    Sandu and others, "Benchmarking stiff ODE solvers for atmospheric chemistry problems II" (1997).
    """
    size, first = len(x), field(x)
    slopes = np.empty((x.shape[1], size, size))
    for k in range(size):
        moved = x.copy()
        moved[k] += DIFFERENCE * (np.abs(x[k]) + 1e-3 * scale[k])
        slopes[:, :, k] = ((field(moved) - first) / scale * (scale[k] / (moved[k] - x[k]))).T
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0) * length[:, None, None]
    try:
        inverse = np.linalg.inv(2 * np.eye(size) - slopes)
    except np.linalg.LinAlgError:
        return explicit_step(field, x, length, scale)

    def solved(right: Floats) -> Floats:
        return np.asarray(scale * np.einsum("rij,jr->ir", inverse, right / scale))

    one = solved(length * first)
    two = solved(length * first + 4 * one)
    three = solved(length * field(x + 2 * one) + one - two)
    four = solved(length * field(x + 2 * one + three) + one - two - 8 / 3 * three)
    move = 2 * one + three + four  # the field itself is too sensitive here to serve as a tangent
    return Trial(x + move, four, np.abs(slopes).sum(axis=2).max(axis=1), move, move)
