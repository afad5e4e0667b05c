"""Elementary functions of floats from their series, since a platform's own promise no accuracy.

Each reduces its argument until the series' tail is below 2^-60, and sums by Horner's rule. That
and the reduction cost fewer than 256 roundings of 2^-53, each beside the size named in the
docstring, so `ERROR` times that size is a bound with room to spare.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from roac.checker.subdivision.taylor import Floats

ERROR = 2.0**-44
LARGEST_EXPONENT = 700.0
LOG_TWO = 0.6931471805599453

_EXP = [1 / math.factorial(k) for k in range(16)]
_SIN = [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)]
_COS = [(-1) ** k / math.factorial(2 * k) for k in range(13)]
_ATANH = [1 / (2 * k + 1) for k in range(14)]


def _horner(coefficients: Sequence[float], x: Floats) -> Floats:
    total = np.full(x.shape, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total *= x
        total += coefficient
    return total


def exp(x: Floats) -> Floats:
    """Size: the result times 1 + |x|. Below -700 it is that of -700, and above 700 infinite."""
    held = np.clip(x, -LARGEST_EXPONENT, LARGEST_EXPONENT)
    doublings = np.rint(np.nan_to_num(held) / LOG_TWO)
    value = np.ldexp(_horner(_EXP, held - doublings * LOG_TWO), doublings.astype(np.int32))
    return np.where(x > LARGEST_EXPONENT, np.inf, value)


def sin_cos(x: Floats) -> tuple[Floats, Floats]:
    """Size: 1 + |x|."""
    turns = np.rint(x / math.pi)
    rest, sign = np.clip(x - turns * math.pi, -1.6, 1.6), 1 - 2 * (turns - 2 * np.floor(turns / 2))
    return sign * rest * _horner(_SIN, rest * rest), sign * _horner(_COS, rest * rest)


def log(x: Floats) -> Floats:
    """Size: 1 + |the result|. It is NaN unless x is positive and finite."""
    mantissa, exponent = np.frexp(np.where(x > 0, x, np.nan))
    is_small = mantissa < 0.707
    mantissa = np.where(is_small, 2 * mantissa, mantissa)
    ratio = (mantissa - 1) / (mantissa + 1)
    return (exponent - is_small) * LOG_TWO + 2 * ratio * _horner(_ATANH, ratio * ratio)


def atan(x: Floats) -> Floats:
    """Size: 1."""
    tangent = np.clip(x, -1e30, 1e30)
    for _ in range(3):  # halves the angle
        tangent = tangent / (1 + np.sqrt(1 + tangent * tangent))
    return 8 * tangent * _horner(_ATANH, -tangent * tangent)


def tanh(x: Floats) -> Floats:
    """Size: 1, since (1 + |2x|) exp(-|2x|) <= 1 and `exp` uses under half of its bound."""
    small = exp(-2 * np.abs(x))
    return np.sign(x) * (1 - small) / (1 + small)
