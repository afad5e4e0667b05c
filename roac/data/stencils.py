"""Local polynomial rules on a window's samples: values between them, derivatives and integrals.

Arrays have a row for each window. Times and weights have one row if all windows are alike.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats


@dataclass(frozen=True, eq=False)
class Stencil:
    """Result i is the sum over k of `weights[:, i, k]` times sample `index[i, k]`, of `size`."""

    index: Indices
    weights: Floats
    size: int

    @staticmethod
    def identity(size: int, count: int | None = None) -> Stencil:
        """The first `count` samples themselves."""
        index = np.arange(size if count is None else count)[:, None]
        return Stencil(index, np.ones((1, *index.shape)), size)

    def __call__(self, samples: Floats) -> Floats:
        return (samples[:, self.index] * self.weights).sum(axis=2)

    def times(self, factors: Floats | float) -> Stencil:
        """Each result times its factor."""
        return replace(self, weights=self.weights * np.asarray(factors)[..., None])

    def gathered(self, terms: Floats | float = 1.0) -> Floats:
        """For each sample, the sum of the weights that fall on it, each times its term."""
        from scipy.sparse import csr_array

        count, products = self.index.size, self.weights * terms
        places = csr_array(
            (np.ones(count), self.index.ravel(), np.arange(count + 1)), (count, self.size)
        )
        return np.asarray(products.reshape(len(products), count) @ places)


def _neighbours(firsts: Indices, points: int, stride: int, size: int) -> Indices:
    """Near the ends of a window, a stencil is moved inside it."""
    return firsts.clip(0, size - 1 - (points - 1) * stride)[:, None] + stride * np.arange(points)


def _lagrange(offsets: Floats, order: int) -> Floats:
    """Weights for that derivative at 0, of the polynomial through samples at these offsets."""
    places = list(np.moveaxis(offsets, -1, 0).copy())
    weights = []
    for place in places:
        series = [np.ones(place.shape)] + [np.zeros(place.shape)] * order
        for other in places:
            if other is not place:
                gap, lower = place - other, [0.0, *series[:-1]]
                series = [(b - a * other) / gap for a, b in zip(series, lower, strict=True)]
        weights.append(series[order] * math.factorial(order))
    return np.stack(weights, axis=-1)


def derivative(sampled: Floats, wanted: Floats, order: int, points: int, stride: int) -> Stencil:
    """At the `wanted` times, from samples that were taken at nearly the same ones."""
    size = sampled.shape[1]
    index = _neighbours(np.arange(size) - points // 2 * stride, points, stride, size)
    return Stencil(index, _lagrange(sampled[:, index] - wanted[:, :, None], order), size)


def difference(size: int, order: int) -> Stencil:
    """A map's counterpart of a derivative. It is not valid at the last `order` samples."""
    weights = [(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)]
    index = _neighbours(np.arange(size), order + 1, 1, size)
    return Stencil(index, np.tile(weights, (1, size, 1)), size)


def integrals(time: Floats, points: int) -> Stencil:
    """Over each step, of the polynomial through so many samples around it."""
    size, steps = time.shape[1], np.diff(time)[:, :, None]
    index = _neighbours(np.arange(size - 1) - (points - 2) // 2, points, 1, size)
    offsets = time[:, index] - time[:, :-1, None]
    places, shares = np.polynomial.legendre.leggauss((points + 1) // 2)
    parts = (_lagrange(offsets - steps * (1 + place) / 2, 0) for place in places)
    weights = sum(share * part for share, part in zip(shares, parts, strict=True)) * steps / 2
    return Stencil(index, weights, size)


def ramps(jumps: Floats, time: Floats, wanted: Floats, power: int) -> Floats:
    """At each `wanted` t, the sum over earlier times s of the jump times (t - s)^power / power!."""
    time, wanted = (np.broadcast_to(each, jumps.shape) for each in (time, wanted))
    apart = 2 * (np.ptp(time) + np.ptp(wanted)) * np.arange(len(jumps))[:, None]
    after = np.searchsorted((time + apart).ravel(), wanted + apart)
    earlier = after - jumps.shape[1] * np.arange(len(jumps))[:, None]
    total = np.zeros(jumps.shape)
    for k in range(power + 1):
        sums = np.pad(np.cumsum(jumps * (-time) ** k, axis=1), ((0, 0), (1, 0)))
        total += math.comb(power, k) * wanted ** (power - k) * np.take_along_axis(sums, earlier, 1)
    return total / math.factorial(power)
