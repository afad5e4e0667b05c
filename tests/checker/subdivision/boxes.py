"""Random boxes and points in them, and a test of a Taylor model against FLINT's balls."""

import numpy as np
from flint import arb

from roac.checker.subdivision.taylor import Taylor, pairs

BOXES, POINTS = 6, 4


def random_boxes(random, variables, size=1.0):
    """From as wide as they are far from 0, down to where rounding is all of the error."""
    centres = size * random.uniform(-1, 1, (variables, BOXES))
    reaches = size * 10 ** random.uniform(-1, 0, centres.shape) * np.logspace(0, -15, BOXES)
    return Taylor.coordinates(centres - reaches, centres + reaches)


def places(random, variables):
    """Each box's number with some e: at corners, where bounds are tightest, and anywhere."""
    for box in range(BOXES):
        for e in random.uniform(-3, 3, (POINTS, variables)).clip(-1, 1):
            yield box, [arb(each) for each in e]


def quadratic(model, box, e):
    """The model's polynomial, with no rounding."""
    powers = [1, *e, *(e[i] * e[j] for i, j in pairs(model.variables))]
    return sum(arb(term) * power for term, power in zip(model.terms[:, box], powers, strict=True))


def is_finite(model, box):
    return np.isfinite(model.terms[:, box]).all() and np.isfinite(model.radius[box])


def holds(model, box, e, truth):
    """A model that is not finite promises nothing, and must give no bound."""
    low, high = model.lower()[box], model.upper()[box]
    if not is_finite(model, box):
        return not (low > -np.inf or high < np.inf)
    is_near = abs(truth - quadratic(model, box, e)) <= arb(model.radius[box])
    return is_near and not (truth < arb(low) or truth > arb(high))
