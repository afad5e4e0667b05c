from fractions import Fraction

import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st

from roac.compiler.programs.affine import CONSTANT, certain_terms
from roac.compiler.programs.decomposition import factorise
from roac.compiler.programs.elimination import ONE, Elimination
from roac.compiler.programs.requirements import read_program
from roac.compiler.programs.units import choose_units
from roac.compiler.rationals import simple_fraction
from roac.dsl.model.source import SourceError
from roac.dsl.parser import parse

SYSTEM = "state x in [-1, 1]\nstate y\nx' = y\n"


def read(body, header="var x, y"):
    return read_program(parse(f"{header}\nprogram {{ {body} }}"))


def marked(body, header="var x, y"):
    """The error's message, and the pieces of text that it points at."""
    with pytest.raises(SourceError) as caught:
        read(body, header)
    [mistake], text = caught.value.diagnostics, caught.value.source.text
    return mistake.message, [text[s.start : s.end] for s in (mistake.span, *mistake.also)]


def test_coefficients_are_exact():
    program = read("require (0.1 + 0.2 - 0.3)*x + (1 + 1e-40)*y - y is sos")
    assert certain_terms(program.implications[0].target.parts[CONSTANT]) == {
        (0, 1): fmpq(1, 10**40)
    }


def test_lie_of_a_map_is_the_change_over_one_step():
    program = read("require lie(x^2 + x*y) is sos", "state x, y; x+ = y; y+ = 3*x")
    terms = certain_terms(program.implications[0].target.parts[CONSTANT])
    assert terms == {(0, 2): 1, (1, 1): 2, (2, 0): -1}


def test_a_template_takes_all_its_arguments_at_once_and_in_its_own_order():
    program = read("poly V(y, x) degree 2..2; require V(x + 1, 2*y) is sos")
    parts = program.implications[0].target.parts
    assert certain_terms(parts["V", (1, 1)]) == {(1, 1): 2, (0, 1): 2}
    assert certain_terms(parts["V", (2, 0)]) == {(0, 2): 4}


def test_arguments_cannot_raise_the_degree_beyond_the_limit():
    message, _ = marked("poly V(x) degree 20; require V(x^6 + y) is sos")
    assert "above the limit of 100" in message


def test_lie_follows_the_equations():
    program = read("require lie(x^2 + y^2) == diff(x^3, x)", SYSTEM + "y' = -x - y^3")
    terms = certain_terms(program.implications[0].target.parts[CONSTANT])
    assert terms == {(0, 4): -2, (2, 0): -3}


@pytest.mark.parametrize(
    ("body", "places"),
    [
        ("scalar a, b; require x*a*(y + b) is sos", ["a", "b"]),
        ("poly p(x) degree 2; require (p + 1)^2 is sos", ["p", "(p + 1)^2"]),
        ("scalar a; require x >= 0 on x >= a", ["a", "require x >= 0 on x >= a"]),
    ],
)
def test_a_product_of_decisions_points_at_both(body, places):
    message, found = marked(body)
    assert "multiplied" in message
    assert found == places


@pytest.mark.parametrize(
    ("equation", "term"), [("y' = -sin(x)", "sin(x)"), ("y' = d\nunknown d(x) { }", "d")]
)
def test_lie_needs_polynomial_equations(equation, term):
    message, found = marked("require -lie(y^2) is sos", SYSTEM + equation)
    assert "polynomial equations" in message
    assert found == [term, "lie(y^2)"]


def test_the_objective_must_be_a_number():
    assert "must be a number" in marked("scalar a; require a >= 0; minimize a*x")[0]


def test_a_huge_template_is_refused_by_name():
    message, found = marked("poly p(x, y, z) degree 60; require p is sos", "var x, y, z")
    assert "too large: degree 60 in 3 variables" in message
    assert found == ["p"]


def test_units_follow_the_large_terms_and_ignore_a_tiny_one():
    units = choose_units(read("require (x/1000)^4 + 1e-30*x^3 + (x/1000)^2 + 1 is sos", "var x"))
    assert units.indeterminates == (Fraction(1000),)


small = st.integers(-3, 3)


@given(st.lists(st.lists(small, min_size=4, max_size=4), min_size=1, max_size=5))
def test_ldl_rebuilds_semidefinite_matrices_and_refuses_others(rows):
    matrix = fmpq_mat(rows).transpose() * fmpq_mat(rows)
    rebuilt = fmpq_mat(4, 4)
    for weight, vector in factorise(matrix.tolist()):
        row = fmpq_mat([vector + [0] * (4 - len(vector))])
        assert weight > 0
        rebuilt += weight * row.transpose() * row
    assert rebuilt == matrix
    if matrix.rank() < 4:
        for k in range(4):
            matrix[k, k] -= fmpq(1, 10**30)
        assert factorise(matrix.tolist()) is None


@given(st.lists(st.lists(small, min_size=5, max_size=5), min_size=1, max_size=6))
def test_elimination_solves_exactly_the_consistent_systems(table):
    rows = [{k: fmpq(a) for k, a in zip((0, 1, 2, 3, ONE), r, strict=True) if a} for r in table]
    x = Elimination([row for row in rows if row]).corrected([fmpq(1, 3)] * 4)
    is_consistent = fmpq_mat(table).rank() == fmpq_mat([row[:4] for row in table]).rank()
    assert (x is not None) == is_consistent
    if x is not None:
        assert fmpq_mat(table) * fmpq_mat(5, 1, [*x, 1]) == fmpq_mat(len(table), 1)


def test_simple_fractions():
    assert simple_fraction(-0.33334, 1e-4) == fmpq(-1, 3)
    assert simple_fraction(3.14159265, 1e-6) == fmpq(355, 113)
