"""Programs far from the origin, with real zeros, with rough optima, and with applied templates."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
import sympy

from roac.dsl.parser import parse
from roac.errors import InputError
from roac.search.engine import Engine
from roac.search.programs.programs import solve_file, solve_program
from tests.search.test_programs import assert_proved, solve, symbolic

OFFSETS = [0, 0.2, 0.5, 1]
CRITICAL_POINTS = np.roots(np.polyder(np.poly(OFFSETS)))
LEAST = np.polyval(np.poly(OFFSETS), CRITICAL_POINTS).min()
TINY_SDPA = "1\n1\n2\n1\n0 1 1 2 -2\n1 1 1 1 1\n1 1 2 2 1\n"


def quartic(start, domain="on (x - {0})*({0} + 1 - x) >= 0"):
    product = "*".join(f"(x - {start} - {offset})" for offset in OFFSETS)
    return f"scalar t; require {product} >= t {domain.format(start)}; maximize t"


@pytest.mark.parametrize("start", [0, 100, -3000, 1e7])
@pytest.mark.parametrize(
    "domain", ["on (x - {0})*({0} + 1 - x) >= 0", "on x >= {0}, x <= {0} + 1", ""]
)
def test_the_optimum_does_not_depend_on_the_origin(start, domain):
    outcome = solve(quartic(start, domain))
    assert_proved(outcome)
    assert LEAST - 1e-6 < outcome.objective <= LEAST


def test_a_zero_within_a_domain_is_exact_by_a_guessed_kernel():
    target = "(x - 1/3)^2*p + (y - 2/7)^2*(1 + x^2) >= 0 on x^2 + y^2 <= 2"
    assert_proved(solve(f"poly p(x, y) degree 0..2; require p >= 0.1; require {target}"))


def test_each_requirement_is_shifted_to_its_own_domain():
    outcome = solve(
        "scalar a, b; require (x - 200)^3 >= a on (x - 200)^2 <= 1; "
        "require (x + 500)^2*(y - 70) >= b on (x + 500)^2 <= 4, (y - 70)^2 <= 1; maximize a + b"
    )
    assert_proved(outcome)
    assert outcome.objective == pytest.approx(-5, rel=1e-5)


def test_a_shifted_template_is_given_in_the_users_variables():
    near = "on x >= 299, x <= 301"
    outcome = solve(
        f"scalar t; poly p(x) degree 0..2; require p - (x - 300)^3 <= t {near}; "
        f"require (x - 300)^3 - p <= t {near}; minimize t"
    )
    assert_proved(outcome)
    # Chebyshev's best approximation of a cube.
    assert outcome.objective == pytest.approx(0.25, rel=1e-5)
    line = sympy.lambdify("x", symbolic(outcome.polynomials["p"]))
    assert [line(299), line(301)] == pytest.approx([-0.75, 0.75], abs=1e-3)


def test_a_template_without_a_constant_term_still_vanishes_at_the_origin():
    outcome = solve("poly p(x) degree 1..1; require p >= 1 on (x - 100)^2 <= 1")
    assert_proved(outcome)
    assert symbolic(outcome.polynomials["p"]).subs(symbolic("x"), 0) == 0


@pytest.mark.parametrize("order", ["".join(each) for each in itertools.permutations("xyz")][::2])
def test_exactness_does_not_depend_on_the_variables_order(order):
    product = "(x^2+y^2+z^2)*(((x+y)*(y+z)^2)^2 + ((x-y)*(x+2*y)*(2*y+z))^2)"
    outcome = solve(f"require {product} is sos", f"var {', '.join(order)}")
    assert (outcome.status, outcome.exact) == ("feasible", True)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]
)
def test_generated_products_with_real_zeros_are_exact(seed):
    chance = random.Random(seed)
    lines = [slopes for slopes in itertools.product(range(-2, 3), repeat=3) if any(slopes)]

    def cubic():
        factors = chance.choices(chance.sample(lines, 4), k=3)
        return "*".join("({}*x + {}*y + {}*z)".format(*slopes) for slopes in factors)

    product = f"(x^2 + y^2 + z^2)*(({cubic()})^2 + ({cubic()})^2)"
    product = product if seed % 2 else product.replace("z", "1")
    outcome = solve(f"require {product} is sos", f"var {', '.join(chance.sample('xyz', 3))}")
    assert (outcome.status, outcome.exact) == ("feasible", True)


def test_the_gap_covers_the_distance_to_the_optimum():
    outcome = solve(quartic(0))
    assert LEAST - outcome.objective <= outcome.to_json()["gap"] < 1e-6


def test_a_rough_value_is_not_given_as_the_optimum(tmp_path, monkeypatch):
    from roac.backends.solvers import clarabel

    run = clarabel.run
    monkeypatch.setattr(clarabel, "run", lambda sdp, goal: run(sdp, replace(goal, tolerance=0.2)))
    monkeypatch.setattr("roac.backends.verify.NEARLY_FEASIBLE", 1.0)
    monkeypatch.setattr("roac.backends.verify.NEARLY_OPTIMAL", 1.0)
    (path := tmp_path / "tiny.dat-s").write_text(TINY_SDPA)
    outcome = solve_file(path, Engine("clarabel"))
    assert outcome.numerical_objective is None
    assert 1e-4 < abs(outcome.objective - 2) <= outcome.gap
    assert "not the optimum" in outcome.notes[-1]


@pytest.mark.parametrize("name", ["tiny.txt", "tiny", "tiny.roa"])
def test_an_sdpa_file_is_known_by_its_content(name, tmp_path):
    (path := tmp_path / name).write_text('"a comment\n\n' + TINY_SDPA)
    assert solve_file(path, Engine()).objective == pytest.approx(2)


@pytest.mark.parametrize(("factor", "status"), [("0.999", "feasible"), ("1.001", "infeasible")])
def test_an_applied_template_decides_the_stability_of_a_linear_map(factor, status):
    # Both eigenvalues have modulus sqrt(factor).
    outcome = solve(
        f"poly V(x, y) degree 2..2; require V >= x^2 + y^2; require V >= V(-{factor}*y, x + y/2)"
    )
    assert outcome.status == status
    if status == "feasible":
        assert_proved(outcome)
        x, y, V = symbolic("x"), symbolic("y"), symbolic(outcome.polynomials["V"])
        following = V.subs({x: -symbolic(factor) * y, y: x + y / 2}, simultaneous=True)
        assert sympy.hessian(V - following, (x, y)).is_positive_semidefinite


def test_a_shifted_template_takes_arguments_outside_its_domain():
    outcome = solve(
        "poly p(x) degree 0..2; require p >= (x - 50)^2 on (x - 50)^2 <= 1; "
        "require p(x + 1) - p == 2*(x - 50) + 1; scalar t; require p(50) <= t; minimize t"
    )
    assert_proved(outcome)
    assert outcome.objective == pytest.approx(0, abs=1e-5)


def test_lie_of_a_map_is_the_applied_template_less_itself():
    header = "state x, y\nx+ = y^2 - x\ny+ = x*y/2"
    identity = "require lie(V) == V(y^2 - x, x*y/2) - V; require V == x*y + y^3"
    assert_proved(solve(f"poly V(x, y) degree 1..3; {identity}", header))


def test_an_application_of_too_high_a_degree_names_its_place():
    model = parse("var x\nprogram { poly p(x) degree 0..40; require p(x^40) is sos }")
    with pytest.raises(InputError, match=r"(?s):2:\d+: error.*degree"):
        solve_program(model, Engine())
