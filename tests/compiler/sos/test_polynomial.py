import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from roac.compiler.sos.polynomial import Poly, quadratic_form, quadratic_part
from roac.compiler.sos.program import SosProgram

X = sympy.symbols("x:3")
terms = st.dictionaries(st.tuples(*[st.integers(0, 3)] * 3), st.integers(-5, 5), max_size=5)


def both(table):
    return Poly.from_terms(3, table), sympy.Poly.from_dict(table or {(0, 0, 0): 0}, X)


def same(ours, theirs):
    return ours.terms() == {m: float(c) for m, c in sympy.Poly(theirs, X).terms() if c}


@given(terms, terms)
def test_arithmetic_agrees_with_sympy(first, second):
    (p, exact_p), (q, exact_q) = both(first), both(second)
    assert same(p * q - p + 2, exact_p * exact_q - exact_p + 2)
    assert same(p.derivative(1), exact_p.diff(X[1]))
    assert same(p.substitute(0, q), exact_p.as_expr().subs(X[0], exact_q.as_expr()))
    assert same(p.substitute(2, -1), exact_p.as_expr().subs(X[2], -1))
    assert p(np.array([[2.0, -1.0, 0.5]]))[0] == pytest.approx(float(exact_p(2, -1, 0.5)))


def test_rounding_error_cancels_but_a_small_term_stays():
    x = Poly.variable(1, 0)
    assert (x * 0.1 + x * 0.2 - x * 0.3 + x * x * 1e-200).terms() == {(2,): 1e-200}


def test_a_product_of_two_unknowns_binds_to_the_product_of_their_values():
    program = SosProgram(1)
    a, b = (program.scalar(name).polynomial for name in "ab")
    product = (a + Poly.variable(1, 0)) * (b - 1)
    assert product.bind(np.array([1.0, 3.0, 5.0])).terms() == {(0,): 12.0, (1,): 4.0}
    with pytest.raises(ValueError, match="three"):
        product * a


def test_a_quadratic_form_gives_back_its_matrix():
    matrix = np.array([[2.0, -0.5], [-0.5, 3.0]])
    cubic = quadratic_form(matrix) + Poly.variable(2, 0) ** 3
    assert np.array_equal(quadratic_part(cubic), matrix)
