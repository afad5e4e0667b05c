from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roac.backends.solution import Status
from roac.backends.solve import solve
from roac.checker.certificate import Rejected
from roac.checker.obligations import Obligation, Sign
from roac.checker.polynomials import Ring
from roac.checker.squares import verify
from roac.compiler.sos.margin import MarginProblem
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly, monomial_values
from roac.compiler.sos.program import SosProgram
from roac.compiler.sos.putinar import Putinar, expand
from roac.compiler.sos.trust import TrustRegion
from roac.search.engine import Engine
from roac.search.prover import prove_task

x, y = Poly.variable(2, 0), Poly.variable(2, 1)
table = st.dictionaries(st.tuples(*[st.integers(0, 2)] * 2), st.integers(-3, 3), min_size=1)
polynomials = table.map(lambda terms: Poly.from_terms(2, terms))


def greatest_lower_bound(target, rule=None, **given):
    program = SosProgram(target.size)
    bound = program.scalar("bound").polynomial
    obligation = Obligation("test", target - bound, Sign.NONNEGATIVE, **given)
    expand(program, obligation, rule or Putinar(target.size))
    step = Step(program)
    return solve(step.sdp(program.origin(), bound)), step


@given(st.lists(polynomials, min_size=1, max_size=3), polynomials)
def test_every_gram_expansion_gives_back_its_polynomial(roots, hypothesis):
    target = Poly.total([root * root for root in roots]) + hypothesis + (x * x + y * y + 1) ** 4
    program = SosProgram(2)
    obligation = Obligation("test", target, Sign.NONNEGATIVE, {"g": hypothesis})
    expansion = expand(program, obligation, Putinar(2))
    step = Step(program)
    solution = solve(step.sdp(program.origin()))
    if not hypothesis.degree():  # a constant gets no multiplier, and the rest outweighs it or not
        assert not expansion.multipliers
        return
    point, points = (
        step.moved(program.origin(), solution.x),
        np.random.default_rng(0).normal(size=(9, 2)),
    )

    def value(groups):
        pairs = ((monomial_values(g.basis, points), g.matrix(point)) for g in groups)
        return sum(((m @ matrix) * m).sum(axis=1) for m, matrix in pairs)

    total = value(expansion.squares) + value(expansion.multipliers["g"]) * hypothesis(points)
    assert total == pytest.approx(target(points), rel=1e-5, abs=1e-5)


def test_a_term_that_no_square_reaches_makes_the_program_infeasible():
    program = SosProgram(2)
    expand(program, Obligation("test", x**4 - x * y * 1e-30, Sign.NONNEGATIVE), Putinar(2))
    assert solve(Step(program).sdp(program.origin())).status is Status.INFEASIBLE


def test_inequality_and_equality_multipliers_reach_the_closed_form():
    disc = -x * x - y * y + 1
    assert greatest_lower_bound(x + y, nonnegative={"g": disc})[0].objective == pytest.approx(
        -(2**0.5)
    )
    assert greatest_lower_bound(x * x + y * y * 3, zero={"e": disc})[0].objective == pytest.approx(
        1
    )


def test_correlative_sparsity_keeps_the_bound_with_small_blocks():
    z = [Poly.variable(8, k) for k in range(8)]
    chain = Poly.total([(z[k] * z[k] - z[k + 1]) ** 2 + (z[k + 1] ** 2 - 1) ** 2 for k in range(7)])
    solution, step = greatest_lower_bound(chain + 2, Putinar(8, sparse=True))
    assert solution.objective == pytest.approx(2, abs=1e-5)
    assert max(step.orders) <= 6


def test_one_step_serves_every_value_of_a_held_group():
    program = SosProgram(2)
    slope, bound = program.scalar("slope"), program.scalar("bound")
    target = x * x + slope.polynomial * x - bound.polynomial
    expansion = expand(program, Obligation("test", target, Sign.NONNEGATIVE), Putinar(2))
    step, point = Step(program, [bound, *expansion.groups]), program.origin()
    for value in (0.0, 2.0, -6.0):
        point[slope.place] = value
        found = solve(step.sdp(point, bound.polynomial)).objective
        assert found == pytest.approx(-(value**2) / 4, abs=1e-6)


def test_a_product_is_linearised_and_a_trust_region_limits_the_step():
    program = SosProgram(1)
    a, b = program.scalar("a").polynomial, program.scalar("b").polynomial
    program.require_zero(a * b - 6)
    step, point = Step(program), np.array([1.0, 2.0, 3.0])
    trust = TrustRegion(point[1:2], np.array([[2.0]]))
    solution = solve(trust.restrict(step.sdp(point, a)))
    assert trust.restore(solution.x) == pytest.approx([2.5, 2.25])  # on the tangent 3a + 2b = 12
    assert solution.objective == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("bound", "holds"), [(Fraction(14143, 10000), True), (Fraction(14142, 10000), False)]
)
@pytest.mark.parametrize("scale", [Fraction(1, 10**12), 1, 10**12])
def test_rounded_proofs_check_exactly_when_the_claim_is_true(bound, holds, scale):
    u, v = Ring(2).variable(0), Ring(2).variable(1)
    obligation = Obligation(
        "test", (u + v + bound) * scale, Sign.POSITIVE, {"g": -u * u - v * v + 1}
    )
    problem = MarginProblem([(obligation, Putinar(2))])
    proof = problem.proofs(solve(problem.sdp(), tolerance=1e-9).x)["test"]
    if holds:
        assert verify(obligation, proof, 2) is None
    else:
        with pytest.raises(Rejected):
            verify(obligation, proof, 2)


def test_a_proof_does_not_rest_on_multipliers_that_cancel():
    """No square reaches y, so the two sides of the slab could only be used in equal amounts."""
    ring = Ring(2)
    x, y = ring.variable(0), ring.variable(1)
    slab = {"above": x + y * 3 + 1, "below": -(x + y * 3) * Fraction(7, 10) + 1}
    obligation = Obligation("far", x * x + x + 9, Sign.POSITIVE, slab)
    proof = prove_task(Engine(), (obligation, Putinar(2)))["far"]
    verify(obligation, proof, 2)
