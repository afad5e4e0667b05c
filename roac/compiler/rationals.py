"""FLINT's rational numbers to and from Python's numbers, and linear algebra over them."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from roac.compiler.sos.sdp import Floats

TINIEST = 1e-300


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_float(value: fmpq) -> float:
    """Never zero for a nonzero value, so that no term is lost."""
    return float(value) if not value or decades(value) > -300 else TINIEST * (-1, 1)[value > 0]


def decades(value: fmpq) -> float:
    """log10 |value|, also beyond the range of floats."""
    return math.log10(abs(int(value.p))) - math.log10(int(value.q))


def simple_fraction(value: float, tolerance: float) -> fmpq:
    """The first convergent of the continued fraction that is within `tolerance`."""
    rest, (p, q), (earlier_p, earlier_q) = Fraction(abs(value)), (1, 0), (0, 1)
    while True:
        whole, rest = divmod(rest, 1)
        p, q, earlier_p, earlier_q = whole * p + earlier_p, whole * q + earlier_q, p, q
        if not rest or abs(p / q - abs(value)) <= tolerance:
            return fmpq(p if value > 0 else -p, q)
        rest = 1 / rest


def echelon(matrix: Sequence[Sequence[fmpq | int]] | fmpq_mat | fmpz_mat) -> dict[int, list[fmpq]]:
    """The nonzero rows of the reduced echelon form, each under the column of its leading 1."""
    reduced, rank = fmpq_mat(matrix).rref()
    return {next(k for k, a in enumerate(row) if a): row for row in reduced.tolist()[:rank]}


def null_space(matrix: fmpq_mat | fmpz_mat) -> list[list[Fraction]]:
    """An exact basis, with a 1 in each vector where the others have 0."""
    pivots, width = echelon(matrix), range(matrix.ncols())
    return [
        [-to_fraction(pivots[k][free]) if k in pivots else Fraction(k == free) for k in width]
        for free in width
        if free not in pivots
    ]


def kernel_of(polynomial: fmpq_poly, matrix: fmpq_mat) -> list[list[Fraction]]:
    """The null space of that polynomial in a square matrix."""
    terms = (matrix**k * c for k, c in enumerate(polynomial.coeffs()))
    return null_space(sum(terms, 0 * matrix))


def pivot_order(matrix: Floats) -> list[int]:
    """The columns, with those first that make well-conditioned pivots."""
    from scipy.linalg import qr  # slow to import

    return list(map(int, qr(matrix, mode="r", pivoting=True)[1]))
