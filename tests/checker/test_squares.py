from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import arb

from roac.checker.certificate import Gram, Proof, Rejected, Term
from roac.checker.obligations import Obligation, Sign
from roac.checker.polynomials import Ring
from roac.checker.squares import is_positive_definite, verify

RING = Ring(2)
X, Y, ONE = RING.variable(0), RING.variable(1), RING.constant(1)
FINE = 10**6


def gram(basis, rows, sign=1):
    scaled = tuple(tuple(sign * FINE * entry for entry in row) for row in rows)
    return (Gram(tuple(basis), Fraction(sign, FINE), scaled),)


def accepts(target, sign, proof, **given):
    try:
        verify(Obligation("claim", target, sign, **given), proof, 2)
    except Rejected:
        return False
    return True


@pytest.mark.parametrize("seed", range(30))
def test_definiteness_agrees_with_sympy(seed):
    random = np.random.default_rng(seed)
    factor = sympy.Matrix(random.integers(-99, 99, (4, 3)).tolist())
    units = sympy.diag(*(10 ** int(k) for k in random.integers(0, 30, 4)))
    matrix = units * (factor * factor.T + (seed % 3 - 1) * sympy.eye(4)) * units
    rows = [[int(matrix[i, j]) for j in range(i + 1)] for i in range(4)]
    assert is_positive_definite(rows) == all(matrix[:k, :k].det() > 0 for k in range(1, 5))


@pytest.mark.parametrize(
    "rows", [[[0]], [[-1]], [[1], [10**400, 1]], [[10**40], [10**40 + 1, 10**40 + 2]]]
)
def test_what_floats_cannot_see_is_not_definite(rows):
    assert not is_positive_definite(rows)


@pytest.mark.parametrize(("cross", "true"), [(1, True), (-1, True), (2, False), (-3, False)])
def test_the_residual_is_paid_for(cross, true):
    proof = Proof(gram([(1, 0), (0, 1)], [[1], [0, 1]]))
    assert accepts(X * X + Y * Y + X * Y * cross, Sign.DEFINITE, proof) == true


@pytest.mark.parametrize(("radius", "true"), [(0.5, True), (1.5, False)])
def test_the_radius_is_paid_for(radius, true):
    target = X * X * RING.constant(arb(1, radius))
    assert accepts(target, Sign.NONNEGATIVE, Proof(gram([(1, 0)], [[1]]))) == true


def test_a_term_that_no_square_reaches_is_never_dropped():
    target = X * X + X * Fraction(1, 10**300)
    assert not accepts(target, Sign.NONNEGATIVE, Proof(gram([(1, 0)], [[1]])))


def test_strictness_needs_the_right_monomials():
    proof = Proof(gram([(1, 0), (1, 1)], [[1], [0, 1]]))
    found = [accepts(X * X + X * X * Y * Y, sign, proof) for sign in Sign]
    assert dict(zip(Sign, found, strict=True)) == {s: s is Sign.NONNEGATIVE for s in Sign}


def test_a_repeated_monomial_does_not_make_zero_positive():
    proof = Proof(gram([(0, 0), (0, 0)], [[1], [-1, 1]]))
    assert not accepts(RING.constant(0), Sign.POSITIVE, proof)


def test_a_negative_unit_does_not_make_a_square():
    proof = Proof(gram([(0, 0)], [[-1]], sign=-1))
    assert not accepts(-ONE, Sign.POSITIVE, proof)


def test_only_an_equation_takes_a_multiplier_of_any_sign():
    squares, target = gram([(0, 0)], [[1]]), ONE - X
    negative = Proof(squares, {"g": gram([(0, 0)], [[-1]])})
    free = Proof(squares, {}, {"g": (Term((0, 0), Fraction(-1)),)})
    assert accepts(target, Sign.POSITIVE, free, zero={"g": X})
    assert accepts(ONE + X, Sign.POSITIVE, Proof(squares, {"g": squares}), nonnegative={"g": X})
    assert not accepts(target, Sign.POSITIVE, free, nonnegative={"g": X})
    assert not accepts(target, Sign.POSITIVE, negative, nonnegative={"g": X})
    assert not accepts(ONE + X, Sign.POSITIVE, Proof(squares, {"g": squares}))


def on_a_side(target, side, weight=1):
    """Claims `target` >= 0 where `side` is, as `weight` x^2 times `side`."""
    proof = Proof((), {"side": gram([(1, 0)], [[weight]])})
    return accepts(target, Sign.NONNEGATIVE, proof, nonnegative={"side": side})


@pytest.mark.parametrize("slope", [Fraction(1), Fraction(-1), Fraction(1, 50), Fraction(-50)])
@pytest.mark.parametrize(("radius", "true"), [(0.9, True), (1.1, False)])
def test_the_multiplier_of_one_term_pays_for_an_odd_power(slope, radius, true):
    assert on_a_side(X**3 * RING.constant(arb(1, radius)) * slope, X * slope) == true


@pytest.mark.parametrize(
    ("target", "side"),
    [
        (X**3, -X),
        (X**3 * Fraction(-1, 10**9), X),
        (X**3, X + Y),  # false at x = -1, y = 2
        (X**3 * Fraction(9, 10) + X * X * Y, X + Y),  # false at x = 1, y = -1
        (X**3, X * RING.constant(arb(1, 2))),  # the side may be either
        (X**3 + X * X * Y * Fraction(1, 10**9), X),
    ],
)
def test_no_multiplier_pays_for_a_false_claim(target, side):
    assert not on_a_side(target, side)


@pytest.mark.parametrize(("cross", "true"), [(1, True), (-1, True), (3, False), (-3, False)])
def test_a_multiplier_pays_for_a_cross_term_from_both_its_squares(cross, true):
    proof = Proof((), {"side": gram([(1, 0), (0, 1)], [[1], [0, 1]])})
    target = X * (X * X + Y * Y + X * Y * cross)
    assert accepts(target, Sign.NONNEGATIVE, proof, nonnegative={"side": X}) == true
