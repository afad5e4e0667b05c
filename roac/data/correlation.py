"""Errors that are correlated, which the bound does not allow: they are thinned, or are bias."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.data.trials import axes_of

DEGREES = {1: 20, 2: 10, 3: 6, 4: 4}  # the highest for the fit, by its number of inputs
ROWS_PER_COEFFICIENT = 6
TESTED_ROWS = 50_000
SIGNIFICANT = 3.0  # standard errors of a sample correlation
TOLERATED = 1.35  # the factor on a mean's variance that a correlation of 0.15 gives
UNTHINNED = 0.9  # the weight that the bound gives beforehand to keeping every measurement
BLOCK = 50_000  # samples
MEMORY = 4  # earlier errors that may foretell the next
WEAK = 100  # rows; a direction that the forecasts see less of than this is not corrected
FALSE_ALARM = 1e-3


def stride_cost(stride: int) -> float:
    """In nats. The weights of 1, 2, 4, ... add up to 1, so the bound holds for any choice."""
    return -math.log(UNTHINNED if stride == 1 else (1 - UNTHINNED) / stride)


def independent_stride(data: Observations, inputs: Sequence[int], noise: float) -> int:
    """The least power of two at which the errors average out as independent ones would.

    It is enough that they do so as fast as independent errors of the size `noise`.
    """
    units, noise = _units(data, noise)
    errors = _residuals(data.scaled(1 / units), inputs)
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


def foreseeable_error(data: Observations, inputs: Sequence[int], noise: float) -> Floats:
    """The size of what earlier errors tell of each one, where that is more than chance.

    A force that outlasts a window has moved the forecast too, so that part of it is a bias.
    """
    from scipy.special import chdtri

    assert data.forecasts is not None
    units = _units(data, noise)[0]
    errors = _residuals(data.scaled(1 / units), inputs)
    if errors is None:
        return 0 * units
    # Least squares has taken the force's doing for a slope, which the forecasts give back.
    rows = slice(len(errors))
    actual = np.column_stack([data.states[rows, inputs], np.ones(len(errors))])
    actual *= (data.weights / units)[rows, None]
    foreseen = data.forecasts[rows].mean(axis=1)
    foreseen[:, :-1] *= foreseen[:, -1:]
    foreseen /= units[rows, None]
    axes, guides = axes_of(actual), axes_of(foreseen)
    seen = guides.T @ axes
    ridge = WEAK / len(errors) * np.eye(seen.shape[1])
    errors = errors - axes @ np.linalg.solve(seen.T @ seen + ridge, errors @ guides @ seen)

    earlier = np.column_stack([errors[MEMORY - back : -back] for back in range(1, MEMORY + 1)])
    told = np.mean((earlier @ np.linalg.lstsq(earlier, errors[MEMORY:])[0]) ** 2)
    is_seen = told * len(earlier) > chdtri(MEMORY, FALSE_ALARM) * np.mean(errors**2)
    return units * (math.sqrt(told) if is_seen else 0.0)


def _units(data: Observations, noise: float) -> tuple[Floats, float]:
    """The size to expect of each error, up to a common factor, and `noise` in those units."""
    if not (data.errors and data.errors.noise.any()):
        return np.ones(len(data)), noise
    widths = np.hypot(data.errors.own * noise, np.hypot(data.errors.noise, data.errors.bias))
    return np.maximum(widths, 1e-3 * widths.max()), 1.0


def _residuals(data: Observations, inputs: Sequence[int]) -> Floats | None:
    """What a polynomial fit leaves of the first rows, or None if there are too few to tell."""
    data, size = data[:TESTED_ROWS], len(inputs)
    degrees = range(DEGREES.get(size, 2), 2, -1) if size in DEGREES else [2]
    room = len(data) / ROWS_PER_COEFFICIENT
    degree = next((d for d in degrees if math.comb(size + d, d) <= room), None)
    if degree is None:
        return None
    basis = monomial_basis(size, range(size), 0, degree)
    visited = data.nodes.states[:, inputs]
    low, width = visited.min(axis=0), np.ptp(visited, axis=0) + 1e-300

    tables = []
    for nodes in (data[rows].nodes for rows in data.blocks(BLOCK)):
        scaled = 2 * (nodes.states[:, inputs] - low) / width - 1
        series = np.polynomial.chebyshev.chebvander(scaled, degree)
        table = math.prod(series[:, k, basis[:, k]] for k in range(size))
        tables.append(nodes.summed(nodes.weights, np.asarray(table)))
    design = np.concatenate(tables)
    return data.values - design @ np.linalg.lstsq(design, data.values)[0]
