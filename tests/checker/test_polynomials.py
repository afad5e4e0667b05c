from fractions import Fraction
from itertools import product

import pytest
import sympy
from flint import arb, fmpq

from roac.checker.certificate import Rejected, Term
from roac.checker.polynomials import Ring, monomials
from roac.dsl.parser import parse_expression

RING = Ring(2)
X, Y = RING.variable(0), RING.variable(1)
x, y = sympy.symbols("x y")


def expanded(text):
    return RING.expand(parse_expression(text, ["x", "y"]), {"x": X, "y": Y})


def assert_holds(polynomial, truth):
    terms = sympy.Poly(truth, x, y).as_dict()
    assert set(polynomial.support()) == set(terms)
    for monomial, value in terms.items():
        found = polynomial.coefficient(monomial)
        assert found.overlaps(arb(str(sympy.N(value, 70)), 1e-60)) and found.rad() < 1e-35


def test_arithmetic_matches_sympy():
    found = expanded("(pi*x - y/3 + sqrt(2))^4 - x*y")
    truth = (sympy.pi * x - y / 3 + sympy.sqrt(2)) ** 4 - x * y
    assert_holds(found, truth)
    assert_holds(found.derivative(1), truth.diff(y))
    assert_holds(found.substitute(0, Y * Y - 2), truth.subs(x, y * y - 2))


def test_composition_matches_sympy():
    found = RING.compose({(2, 1): Fraction(3), (0, 0): Fraction(5)}, [X + Y, Y - 1])
    assert_holds(found, 3 * (x + y) ** 2 * (y - 1) + 5)


def test_radii_do_not_cancel():
    rough = RING.constant(arb(-2, 1))
    assert all((rough - rough).at_origin().contains(value) for value in (-2, 2))
    assert all((rough * rough).at_origin().contains(value) for value in (1, 9))


def test_blurring_keeps_every_value():
    polynomial = expanded("x*y + x*y^2/1000 - x*y^3/2000 + y^2")
    blurred = polynomial.blurred([1], Fraction(1, 100))
    assert blurred.degree_in(1) == 2 and (1, 2) not in blurred.support()
    for a, b in product([fmpq(-3), fmpq(2)], [fmpq(-1), fmpq(1, 2), fmpq(1)]):
        gap = abs(polynomial.centre(a, b) - blurred.centre(a, b))
        assert gap <= blurred.radius(abs(a), abs(b))


TINY = "2^-1000000000000"


@pytest.mark.parametrize(("centre", "radius"), [(TINY, 0), (TINY, 1), (1, TINY), (0, TINY)])
def test_tiny_parts_of_a_ball_are_rounded_outwards(centre, radius):
    value = arb(*(arb(2) ** -(10**12) if part == TINY else part for part in (centre, radius)))
    assert RING.constant(value).at_origin().contains(value)


@pytest.mark.parametrize("value", [arb("nan"), arb("inf"), arb(2) ** 10**12])
def test_a_coefficient_must_be_finite(value):
    with pytest.raises(Rejected, match="undefined or too large"):
        RING.constant(value)


@pytest.mark.parametrize("monomial", [(1,), (1, 0, 0), (-1, 0), (10**30, 0), (0, 1)])
def test_a_function_of_the_states_has_only_their_monomials(monomial):
    with pytest.raises(Rejected):
        RING.from_terms([Term(monomial, Fraction(1))], states=1)


def test_monomials_come_by_degree():
    assert monomials(2, 1, 2) == [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
