"""A stand-in of low degree for a system of high degree, on which a search moves cheaply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roac.compiler.pipeline import Compiled
from roac.compiler.sos.bases import SignSymmetry, monomial_basis
from roac.compiler.sos.polynomial import Poly, keys, monomial_values
from roac.compiler.sos.sdp import Floats

SHELLS = (0.5, 0.8, 1.0, 1.1)


def surrogate(compiled: Compiled, edge: Floats, degree: int) -> Compiled:
    """Fits the higher terms by least squares out to `edge`, and leaves the remainders out.

    Nothing found with it holds for the real system until it has been solved for again.
    """
    system, states, size = compiled.system, compiled.states, compiled.size
    points = np.vstack([shell * edge for shell in SHELLS])
    noise = [k for k in range(states, size) if k not in system.corners]

    def lowered(polynomial: Poly) -> Poly:
        polynomial = polynomial.select(~polynomial.exponents[:, noise].any(axis=1))
        is_high = polynomial.exponents[:, :states].sum(axis=1) > degree
        parts, high = [polynomial.select(~is_high)], polynomial.select(is_high)
        groups = keys(high.exponents[:, states:])
        for group in np.unique(groups):
            terms = high.select(groups == group)
            basis = monomial_basis(size, range(states), 2, degree)
            basis[:, states:] = terms.exponents[0, states:]
            parity = SignSymmetry([polynomial.exponents + terms.exponents[0]])
            basis = basis[np.array(parity.classes(basis + terms.exponents[0])) == 0]
            fit = np.linalg.lstsq(monomial_values(basis, points), terms(points))[0]
            parts.append(Poly.of(basis, fit))
        return Poly.total(parts)

    faces = [replace(face, outflow=lowered(face.outflow)) for face in system.faces]
    return replace(
        compiled, system=replace(system, field=list(map(lowered, system.field)), faces=faces)
    )
