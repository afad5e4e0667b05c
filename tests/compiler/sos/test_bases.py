import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from roac.compiler.sos.bases import SignSymmetry, TooLarge, cliques, monomial_basis, newton_basis
from roac.compiler.sos.polynomial import Poly, exponent_table

monomials = st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=4, unique=True)


def rows(table):
    return set(map(tuple, table.tolist()))


def test_motzkin_needs_four_monomials():
    support = exponent_table([(4, 2), (2, 4), (2, 2), (0, 0)], 2)
    assert rows(newton_basis(support, [[0, 1]])) == {(0, 0), (1, 1), (2, 1), (1, 2)}


@given(monomials, monomials)
def test_the_basis_holds_every_square_and_lies_in_half_the_newton_polytope(first, second):
    squares = [Poly.of(exponent_table(table, 3)) ** 2 for table in (first, second)]
    support = Poly.total(squares).support()
    basis = newton_basis(support, [range(3)])
    assert {*first, *second} <= rows(basis)
    hull = np.vstack([support.T, np.ones(len(support))])
    for monomial in basis[:6]:
        assert linprog(np.zeros(len(support)), A_eq=hull, b_eq=[*2 * monomial, 1]).success


def test_an_even_polynomial_splits_by_the_parity_of_the_degree():
    symmetry = SignSymmetry([exponent_table([(2, 0), (1, 1), (0, 4)], 2)])
    blocks = symmetry.split(monomial_basis(2, [0, 1], 0, 2))
    assert list(map(rows, blocks)) == [{(0, 0), (2, 0), (1, 1), (0, 2)}, {(1, 0), (0, 1)}]


def test_a_path_splits_into_its_edges_and_a_cycle_into_triangles():
    assert sorted(cliques([(0, 1), (1, 2), (2, 3)])) == [[0, 1], [1, 2], [2, 3]]
    cycle = [(k, (k + 1) % 6) for k in range(6)]
    found = cliques(cycle)
    assert list(map(len, found)) == [3] * 4
    assert all(any(set(edge) <= set(clique) for clique in found) for edge in cycle)


def test_a_huge_basis_is_refused_before_it_is_listed():
    with pytest.raises(TooLarge, match="the limit for one basis"):
        monomial_basis(30, range(30), 0, 30)
