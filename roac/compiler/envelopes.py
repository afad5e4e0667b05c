"""A polynomial of low degree that lies above an unknown term's envelope around the region.

The envelope's own degree would make every solve of a search slow and ill-conditioned. It is met
once here instead, in the term's inputs alone.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from roac.checker.certificate import Rejected
from roac.checker.obligations import Obligation, Sign
from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly, monomial_values, quadratic_form
from roac.compiler.sos.program import SosProgram
from roac.compiler.sos.putinar import Putinar, expand
from roac.compiler.sos.sdp import Floats

Maximise = Callable[[Step, Floats, Poly], Floats | None]
ENVELOPE_MARGIN = 2e-6
REWEIGHTINGS = 60


def enclosing_ellipsoid(inputs: Floats, points: Floats) -> Poly:
    """A quadratic that is nonnegative on a small ellipsoid in `inputs` y around all `points`.

    It is centred on the origin, and found by Titterington's reweighting.
    """
    seen = points @ inputs.T
    weights = np.full(len(seen), 1 / len(seen))
    for _ in range(REWEIGHTINGS):
        form = np.linalg.inv((seen.T * weights) @ seen)
        heights = ((seen @ form) * seen).sum(axis=1)
        weights *= heights / (weights @ heights)
    return -quadratic_form(inputs.T @ form @ inputs / heights.max()) + 1


def lower_envelope(
    square: Poly, domain: Poly, points: Floats, degree: int, maximise: Maximise
) -> Poly:
    """At least `square` where `domain` >= 0, and as near to it at `points` as its degree allows."""
    unit = float(square(points).max())
    program = SosProgram(square.size)
    variables = np.flatnonzero(domain.exponents.any(axis=0)).tolist()
    bound = program.coefficients("bound", monomial_basis(square.size, variables, 2, degree))
    target = bound.polynomial - square * (1 / unit)
    above = Obligation("envelope", target, Sign.NONNEGATIVE, {"domain": domain})
    expand(
        program,
        above,
        Putinar(square.size, vanishes=True),
        Poly.constant(square.size, ENVELOPE_MARGIN),
    )

    # To first order this is the excess of its square root, beside the distance from the origin.
    points = points[np.abs(points).any(axis=1)]
    weights = 1 / (
        np.sqrt(np.maximum(square(points) / unit, 1e-12)) * np.linalg.norm(points, axis=1) + 1e-3
    )
    costs = weights @ monomial_values(bound.basis, points) / weights.sum()
    objective = Poly.of(
        0 * bound.basis, -costs / np.abs(costs).max(), bound.start + np.arange(bound.size)
    )
    found = maximise(Step(program), program.origin(), objective)
    if found is None:
        raise Rejected("no polynomial bound on the error of an unknown term was found")
    return bound.polynomial.bind(found) * unit
