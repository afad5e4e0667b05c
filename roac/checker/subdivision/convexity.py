"""Closer bounds from below: in a long, slanted valley, and where other functions are nonnegative.

Taking a sum of squares, or a multiple of such a function, away can only lower a function. Which one
is taken is a guess in floating point, and is not trusted.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.checker.subdivision.taylor import SLACK, Floats, Taylor, pairs, upwards

SWEEPS = 3
CURVATURE_PRICE = 0.3  # some of it cancels, and some helps
LEAST_VARIABLES = 3  # with fewer, halving a box costs less


def least(model: Taylor) -> Floats:
    """At least `model.lower()`, and closer on the boxes where that could prove it positive."""
    bound = model.lower()
    doubtful = ~(bound > 0) & (model.centre > model.radius)
    if model.variables >= LEAST_VARIABLES and doubtful.any():
        part = model.select(doubtful)
        bound[doubtful] = np.fmax(bound[doubtful], _less_squares(part, *_squares(part)).lower())
    return bound


def less_multiples(model: Taylor, others: Sequence[Taylor]) -> Taylor:
    """The model less a nonnegative multiple of each of `others`, chosen to raise its least value.

    The best multiple of one plane to take from another is zero, or cancels one of the slopes.
    """
    for other in others:
        ratios = np.nan_to_num(model.slopes / other.slopes, posinf=0, neginf=0)
        choices = np.vstack([np.zeros(len(model.radius)), np.maximum(ratios, 0)])
        price = other.centre + other.radius + CURVATURE_PRICE * np.abs(other.curvatures).sum(axis=0)
        losses = choices * price
        for ours, theirs in zip(model.slopes, other.slopes, strict=True):
            losses += np.abs(ours - choices * theirs)
        model -= other.scaled(choices[losses.argmin(axis=0), np.arange(len(price))])
    return model


def _less_squares(model: Taylor, offsets: Floats, factor: Floats) -> Taylor:
    """The model less the sum over k of (`offsets`[k] + the sum over i of `factor`[i, k] e[i])^2."""
    crossed = [(factor[i] * factor[j]).sum(axis=0) * (1 + (i != j)) for i, j in pairs(len(factor))]
    terms = np.vstack([(offsets**2).sum(axis=0), 2 * (factor * offsets).sum(axis=1), crossed])
    size = ((np.abs(offsets) + np.abs(factor).sum(axis=0)) ** 2).sum(axis=0)
    return model - Taylor(model.variables, terms, upwards(SLACK * size))


def _squares(model: Taylor) -> tuple[Floats, Floats]:
    """Gill and Murray's modified Cholesky factor, about the least point of what it stands for."""
    size, boxes = model.variables, len(model.radius)
    matrix, factor = np.zeros((2, size, size, boxes))
    for row, (i, j) in zip(model.curvatures, pairs(size), strict=True):
        matrix[i, j] = matrix[j, i] = row if i == j else row / 2
    largest = np.abs(model.curvatures).max(axis=0) + 1e-300
    for k in range(size):
        column = matrix[k:, k] - (factor[k:, :k] * factor[k, :k]).sum(axis=1)
        beside = np.abs(column[1:]).max(axis=0, initial=0)
        column[0] = np.maximum(column[0], beside**2 / largest + 1e-9 * largest)
        factor[k:, k] = column / np.sqrt(column[0])
    point, image = np.zeros((2, size, boxes))
    for k in list(range(size)) * SWEEPS:
        slope = model.slopes[k] / 2 + (factor[k] * image).sum(axis=0)
        moved = np.clip(point[k] - slope / (factor[k] ** 2).sum(axis=0), -1, 1)
        image += factor[k] * (moved - point[k])
        point[k] = moved
    return -image, factor
