"""Covers that come with no sum of squares are accepted exactly when they hold."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roac
from benchmarks.chain import chain
from roac.checker.balls import working_precision
from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.checker.ellipsoids import Ellipsoid
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.parser import parse_expression

RING, NAMES = Ring(5), ("a", "b", "c", "d", "e")


def polynomial(text):
    variables = {name: RING.variable(k) for k, name in enumerate(NAMES)}
    return RING.expand(parse_expression(text, NAMES), variables)


def less_form(level, matrix):
    terms = (f"({a})*{NAMES[i]}*{NAMES[j]}" for (i, j), a in np.ndenumerate(matrix))
    return polynomial(f"{level} - ({' + '.join(terms)})")


def is_accepted(height, target):
    try:
        with working_precision():
            Ellipsoid(height).require_positive(target)
    except Rejected:
        return False
    return True


@given(st.integers(0, 10**6))
def test_the_verdict_turns_at_the_greatest_value(seed):
    chance = np.random.default_rng(seed)
    root = chance.integers(-3, 4, (5, 5)) * (chance.random((5, 5)) < 0.3)
    outer, used = root @ root.T + np.eye(5, dtype=int), chance.permutation(5) < 3
    inner = chance.integers(-3, 4, (5, 5))
    inner = (inner + inner.T + 7 * np.eye(5, dtype=int)) * np.outer(used, used)
    greatest = 3 * np.linalg.eigvals(np.linalg.solve(outer, inner)).real.max()
    for factor in (1 - 1e-9, 1 + 1e-9):
        target = less_form(float(factor * greatest), inner)
        assert is_accepted(less_form(3, outer), target) == (factor > 1)


@pytest.mark.parametrize(
    ("height", "target"),
    [
        ("1 - a^2 + b^2", "2 - a^2"),  # a hyperbola
        ("1 - (a - b)^2", "2 - a^2"),  # a strip
        ("1 - a^2", "2 - b^2"),
        ("1 - a^2 + a", "2 - a^2"),
        ("1 - a^2 + a^4", "2 - a^2"),
        ("1 - a^2", "1.1 - a^2 - a/5"),
        ("1 - a^2", "1.1 - a^2 - a^3"),
        ("1 - a^2", "-0.1 + a^2"),
        ("-1 + a^2", "2 - a^2"),
    ],
)
def test_a_false_cover_is_rejected(height, target):
    assert not is_accepted(polynomial(height), polynomial(target))


@pytest.mark.parametrize("term", ["1", "a", "a^2", "a*b", "a^3"])
def test_radii_count_against_it(term):
    height, target = polynomial("1 - a^2 - b^2"), polynomial("1.01 - a^2 - b^2")
    radius = polynomial(f"{term}/10").centre
    assert is_accepted(height, target)
    assert not is_accepted(BallPolynomial(height.centre, radius), target)
    assert not is_accepted(height, BallPolynomial(target.centre, radius))


@pytest.mark.parametrize(
    ("given", "is_missed"),
    [
        ("a + b - 2.0001", True),
        ("a + b - 2", False),
        ("-a - b - 1.9999", False),
        ("a + b + 3", False),
        ("c - 100", False),
        ("a^2 - 100", False),
    ],
)
def test_a_half_space_is_missed_only_beyond_the_greatest_value(given, is_missed):
    with working_precision():  # a + b is greatest at (1, 1)
        around = Ellipsoid(polynomial("3 - 2*a^2 + a*b - 2*b^2"))
        assert around.excludes(polynomial(given)) == is_missed


def test_a_bound_that_the_ellipsoid_crosses_needs_a_proof():
    def bounded(reach):
        return chain(7).replace("state p3, v3", f"state p3 in [-{reach}, 9]\nstate v3")

    result = roac.certify(roac.parse(bounded(0.5)))
    certificate = result._run.certificate
    assert not any("bound" in name for name in certificate.pieces[0].proofs)
    assert result.contains(-0.4 * np.eye(14)[6])
    false = replace(certificate, model=replace(certificate.model, source=bounded(0.4)))
    with pytest.raises(Rejected, match="'lower bound of p3' is not proved"):
        check(false)


def test_a_certificate_whose_cover_is_too_tight_is_rejected():
    certificate = roac.certify(roac.parse(chain(7)))._run.certificate
    (piece,) = certificate.pieces
    assert piece.covers and not any(name.startswith("cover") for name in piece.proofs)
    *others, last = piece.covers
    factor = Fraction(101, 100)
    tight = tuple(replace(t, coefficient=t.coefficient * factor ** sum(t.monomial)) for t in last)
    false = replace(certificate, pieces=(replace(piece, covers=(*others, tight)),))
    with pytest.raises(Rejected, match=r"'cover \d+' is not proved"):
        check(false)
