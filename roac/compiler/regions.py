"""The way back from the scaled coordinates: polynomials as exact text in the user's own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Monomial
from roac.checker.enclosure.system import Matrix, inverse, times
from roac.checker.polynomials import BallPolynomial, Ring
from roac.compiler.rationals import to_fraction
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import quadratic_form
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_number

ExactTerms = Mapping[Monomial, Fraction]
DIGITS = 11


def exact_terms_of(polynomial: BallPolynomial) -> dict[Monomial, Fraction]:
    return {tuple(map(int, m)): to_fraction(c) for m, c in polynomial.centre.terms()}


def transformed(terms: ExactTerms, matrix: Matrix) -> dict[Monomial, Fraction]:
    """p(`matrix` y), where p's variables beyond the states are absent."""
    size = len(matrix)
    if all(row[k] and sum(map(bool, row)) == 1 for k, row in enumerate(matrix)):
        return {
            m[:size]: math.prod((matrix[k][k] ** e for k, e in enumerate(m[:size]) if e), start=c)
            for m, c in terms.items()
            if c
        }
    ring = Ring(size)
    values = times(matrix, [ring.variable(k) for k in range(ring.size)])
    return exact_terms_of(ring.compose({m[: ring.size]: c for m, c in terms.items()}, values))


def in_offsets(terms: ExactTerms, frame: Frame, shorten: bool) -> dict[Monomial, Fraction]:
    """A polynomial in y, written in x - equilibrium. `shorten` rounds it for reading."""
    exact = transformed(terms, inverse(frame.axes))
    # Along slanted axes the terms nearly cancel, so they need more digits.
    digits = DIGITS if frame.is_diagonal else 17
    return {m: decimal(float(c), digits) for m, c in exact.items()} if shorten else exact


def quadratic_terms(axes: Floats, more_digits: float = 0.0) -> dict[Monomial, Fraction]:
    """|y|^2, written in `axes` y. Along slanted axes its terms nearly cancel."""
    thinness = np.linalg.cond(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    digits = min(17, math.ceil(9 + 2 * math.log10(thinness) + more_digits))
    inverse = np.linalg.inv(axes)
    form = inverse.T @ inverse
    is_noise = np.abs(form) < 10.0**-digits * np.sqrt(np.outer(np.diag(form), np.diag(form)))
    terms = quadratic_form(np.where(is_noise, 0, form)).terms()
    return {m: decimal(c, digits) for m, c in terms.items()}


def ellipsoid_text(axes: Floats, offsets: Sequence[str], more_digits: float = 0.0) -> str:
    """1 - |y|^2, where the `offsets` are `axes` y."""
    terms = {m: -c for m, c in quadratic_terms(axes, more_digits).items()}
    return format_terms({(0,) * len(axes): Fraction(1), **terms}, offsets)


def format_terms(terms: ExactTerms, names: Sequence[str]) -> str:
    """A polynomial in `.roa` syntax, by rising degree."""
    words = []
    for monomial in sorted(terms, key=lambda m: (sum(m), [-e for e in m])):
        size = abs(terms[monomial])
        powers = zip(names, monomial, strict=False)
        factors = [name if e == 1 else f"{name}^{e}" for name, e in powers if e]
        if size:
            number = [] if size == 1 and factors else [format_number(size)]
            words += ["-" if terms[monomial] < 0 else "+", "*".join(number + factors)]
    return (words[0].strip("+") + " ".join(words[1:])) if words else "0"
