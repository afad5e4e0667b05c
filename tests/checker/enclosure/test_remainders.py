from fractions import Fraction

import mpmath
import pytest
from flint import arb
from mpmath import mpf

from roac.checker.certificate import Approximation, Rejected
from roac.checker.enclosure.atoms import find_atoms
from roac.checker.enclosure.remainders import prove_remainder
from roac.dsl.parser import parse_expression


def prove(text, order, error, low=-1, high=1, coefficients=()):
    _, [atom] = find_atoms([parse_expression(text, ["x"])])
    claim = Approximation(Fraction(low), Fraction(high), order, coefficients, Fraction(error))
    return prove_remainder(atom.function, arb(0), claim)


@pytest.mark.parametrize(
    ("text", "order", "supremum"),
    [
        ("sin(x)", 3, 1 / 6),
        ("exp(x)", 2, mpmath.e - 2),
        ("exp(-x)", 0, mpmath.e),
        ("1/(2 - x)", 4, 1 / 16),
        ("log(2 + x)", 1, mpmath.log(2)),
        ("tanh(5*x)", 1, 5),
        ("abs(x)", 1, 1),
        ("abs(x - 1/3)", 2, 1.5),
        ("sqrt(abs(x))", 0, 1),
        ("exp(-1e8*(x - 0.7)^2)", 2, 1 / 0.49),
    ],
)
def test_a_bound_is_proved_just_above_the_truth_and_never_below(text, order, supremum):
    assert len(prove(text, order, float(supremum) * 1.02)) <= order
    with pytest.raises(Rejected, match="error bound fails"):
        prove(text, order, float(supremum) * 0.999)


def test_the_polynomial_is_in_units_of_the_longer_side():
    found = prove("exp(x)", 3, 1, low=-0.5, high=2, coefficients=(Fraction(2),))
    truth = [*mpmath.taylor(lambda t: mpmath.exp(2 * t), mpf(0), 2), 2]
    assert list(map(float, found)) == pytest.approx(list(map(float, truth)))


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("abs(x)", 2),
        ("abs(x)", 3),
        ("sqrt(abs(x))", 1),
        ("sqrt(x)", 0),
        ("1/(x - 1/3)", 1),
        ("tan(2*x)", 1),
        ("log(1 + x)", 1),
        ("sin(x)", -1),
        ("sin(x)", 10**9),
    ],
)
def test_no_bound_is_large_enough_where_there_is_none(text, order):
    with pytest.raises(Rejected):
        prove(text, order, 10**100)


def test_an_interval_beyond_floats_is_rejected_in_words():
    with pytest.raises(Rejected, match="error bound fails"):
        prove("exp(x)", 1, 1, high=10**999)
