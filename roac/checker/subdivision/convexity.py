"""Closer bounds from below: in a long, slanted valley, and where other functions are nonnegative.

Taking a sum of squares, or a multiple of such a function, away can only lower a function. Which one
is taken is a guess in floating point, and is not trusted.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.checker.subdivision.taylor import SLACK, Floats, Taylor, pairs, upwards

SWEEPS = 5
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
    """A Cholesky factor of the convex part, about the least point of what it stands for.

    The largest pivots go first, and are raised to the rest of their column. So what is left of an
    indefinite quadratic is about as small as its concave part.
    """
    size, boxes = model.variables, np.arange(len(model.radius))
    matrix, factor = np.zeros((2, size, size, len(boxes)))
    for row, (i, j) in zip(model.curvatures, pairs(size), strict=True):
        matrix[i, j] = matrix[j, i] = row if i == j else row / 2
    tiny = 1e-9 * np.abs(model.curvatures).max(axis=0) + 1e-300
    is_left = np.ones((size, len(boxes)), dtype=bool)
    for k in range(size):
        pivot = np.where(is_left, np.einsum("iib->ib", matrix), -np.inf).argmax(axis=0)
        is_left[pivot, boxes] = False
        column = matrix[:, pivot, boxes] * is_left
        square = np.maximum(matrix[pivot, pivot, boxes], np.abs(column).max(axis=0)) + tiny
        column[pivot, boxes] = square
        factor[:, k] = column = column / np.sqrt(square)
        matrix -= column[:, None] * column
    point, image = np.zeros((2, size, len(boxes)))
    bends = (factor**2).sum(axis=1)
    for k in list(range(size)) * SWEEPS:
        slope = model.slopes[k] / 2 + np.einsum("kb,kb->b", factor[k], image)
        moved = np.clip(point[k] - slope / bends[k], -1, 1)
        image += factor[k] * (moved - point[k])
        point[k] = moved
    return -image, factor
