"""How far to thin measurements whose errors are correlated, which the bound does not allow."""

from __future__ import annotations

import math

import numpy as np

from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.sdp import Floats

DEGREES = {1: 20, 2: 10, 3: 6, 4: 4}  # the highest for the fit, by its number of inputs
ROWS_PER_COEFFICIENT = 6
FITTED_ROWS, TESTED_ROWS = 20_000, 50_000
SIGNIFICANT = 3.0  # standard errors of a sample correlation
TOLERATED = 1.35  # the factor on a mean's variance that a correlation of 0.15 gives


def independent_stride(inputs: Floats, values: Floats, weights: Floats, noise: float) -> int:
    """The least power of two at which the errors average out as independent ones would.

    It is enough that they do so as fast as independent errors of the size `noise`.
    """
    errors = _residuals(inputs, values, weights)
    if errors is None:
        return 1
    power = np.abs(np.fft.rfft(errors, 2 * len(errors))) ** 2
    covariances = np.fft.irfft(power)[: len(errors)] / len(errors)
    variance, stride = covariances[0], 1
    while True:
        lagged = covariances[stride::stride]
        is_chance = lagged <= SIGNIFICANT * variance / math.sqrt(len(errors))
        # The variance of a long mean, times its length, from the lags that stand out.
        long_run = variance + 2 * lagged[np.cumsum(is_chance) == 0].sum()
        if long_run <= max(TOLERATED * variance, noise**2):
            return stride
        stride *= 2


def _residuals(inputs: Floats, values: Floats, weights: Floats) -> Floats | None:
    """What a polynomial fit leaves of the first rows, or None if there are too few to tell."""
    count, size = inputs.shape
    degrees = range(DEGREES.get(size, 2), 2, -1) if size in DEGREES else [2]
    room = min(count, FITTED_ROWS) / ROWS_PER_COEFFICIENT
    degree = next((d for d in degrees if math.comb(size + d, d) <= room), None)
    if degree is None:
        return None
    basis = monomial_basis(size, range(size), 0, degree)
    scaled = 2 * (inputs - inputs.min(axis=0)) / (np.ptp(inputs, axis=0) + 1e-300) - 1

    def design(rows: slice) -> Floats:
        series = np.polynomial.chebyshev.chebvander(scaled[rows], degree)
        table = weights[rows, None]
        for k in range(size):
            table = table * series[:, k, basis[:, k]]
        return table

    spread, head = slice(None, None, 1 + count // FITTED_ROWS), slice(TESTED_ROWS)
    fit = np.linalg.lstsq(design(spread), values[spread])[0]
    return values[head] - design(head) @ fit
