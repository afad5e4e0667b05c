"""Clearing divisors keeps every direction, and economising keeps every value within its radius."""

from fractions import Fraction

import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from roac.checker.certificate import Reduction, Rejected
from roac.checker.enclosure.denominators import clear_denominators
from roac.checker.enclosure.economy import economised
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.parser import parse_expression
from roac.dsl.printing import format_expression
from roac.dsl.symbolic import to_sympy
from tests.checker.certificates import content, verdict, with_source

BOX = Reduction((Fraction(-1, 2), Fraction(-1)), (Fraction(3, 2), Fraction(1)), 3)
# Two states, a parameter, an atom's sign, and an unknown term's error.
monomials = st.tuples(st.integers(0, 6), st.integers(0, 6), *[st.sampled_from([0, 0, 1, 3])] * 3)
tables = st.dictionaries(monomials, st.integers(-9, 9), max_size=6)
shares = st.integers(0, 8).map(lambda k: fmpq(k, 8))


def parsed(*texts):
    return [parse_expression(text, ["x", "y"]) for text in texts]


@pytest.mark.parametrize(
    "texts",
    [
        ("x/(1 + y^2)", "y/(1 + y^2)^2 - x/(2 - x)"),
        ("1/(1 + 1/(2 + x)) - sin(x)/(3 + y)", "(x/(1 + y))^3*y"),
        ("x/(2 + cos(y)) + exp(1/(2 + x))", "y/pi/(x - 4)"),
    ],
)
def test_every_rate_is_multiplied_by_the_same_denominator(texts):
    rates, at = parsed(*texts), {"x": sympy.Rational(3, 10), "y": sympy.Rational(-7, 10)}
    numerators, divisors = clear_denominators(rates)
    common = sympy.prod(to_sympy(divisor, at) ** power for divisor, power in divisors.items())
    for rate, numerator in zip(rates, numerators, strict=True):
        assert float(to_sympy(numerator, at)) == pytest.approx(float(to_sympy(rate, at) * common))


def test_a_divisor_that_cancels_must_still_not_be_zero():
    divisors = clear_denominators(parsed("x/(1/(1 - y))"))[1]
    assert {format_expression(d): power for d, power in divisors.items()}["1 - y"] == 0


def test_a_region_that_reaches_a_pole_is_rejected():
    edited = content("divisor")
    assert edited["pieces"][0]["setting"]["cleared"] and verdict(edited) == "certified"
    with pytest.raises(Rejected, match="zero of divisor"):
        verdict(edited | {"region": ["1.1 - x^2"]})
    with pytest.raises(Rejected):
        verdict(with_source("divisor", "-x/(1 - x)", "x/(1 - x)"))


def test_a_region_that_leaves_the_box_of_its_reduction_is_rejected():
    edited = content("nested")
    edited["pieces"][0]["setting"]["reduction"]["high"][0] = "1/2"
    with pytest.raises(Rejected, match="above the box"):
        verdict(edited)


@given(tables, tables, st.lists(shares, min_size=5, max_size=5), st.sampled_from([-1, 1]))
def test_every_value_stays_within_the_radius(centre, radius, place, side):
    ring = Ring(5)
    sizes = ring.exact({monomial: abs(size) for monomial, size in radius.items()}).centre
    before = BallPolynomial(ring.exact(centre).centre, sizes)
    after = economised(before, BOX, BOX.degree, 1, [2, 3])
    point = [2 * place[0] - fmpq(1, 2), *(2 * share - 1 for share in place[1:4]), 9 * place[4]]
    value = before.centre(*point) + side * before.radius(*map(abs, point))
    assert abs(value - after.centre(*point)) <= after.radius(*map(abs, point))
    assert all(sum(m[:2]) <= 3 for m in after.support() if not m[4])


def test_economising_loses_far_less_than_cutting_off():
    power = Ring(2).variable(1) ** 8
    assert economised(power, BOX, 7, 0, []).radius == power.ring.exact({(0, 2): fmpq(1, 32)}).centre
