import json
import math
import re
from pathlib import Path

import pytest
import sympy

from roac.backends.solution import Solution, Status
from roac.dsl.parser import parse, parse_expression
from roac.dsl.symbolic import to_sympy
from roac.errors import InputError
from roac.search.engine import Engine
from roac.search.programs.programs import solve_file, solve_program
from tests.backends.outside import skip_without

ROOT = Path(__file__).parents[2]
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "examples"
NAMES = ["x", "y", "b", "x1", "x2"]


def solve(body, header="var x, y", limit=None, solver="auto"):
    return solve_program(parse(f"{header}\nprogram {{ {body} }}"), Engine(solver), limit)


def symbolic(text):
    return to_sympy(parse_expression(text, NAMES))


def gram_total(grams):
    total = 0
    for gram in grams:
        basis = sympy.Matrix([symbolic(element) for element in gram.basis])
        matrix = sympy.Matrix([[sympy.Rational(a) for a in row] for row in gram.matrix])
        assert matrix.is_positive_semidefinite
        total += (basis.T * matrix * basis)[0]
    return total


def assert_proved(outcome):
    """Checks the printed identities again, with SymPy."""
    assert (outcome.status, outcome.exact) == ("feasible", True)
    for proof in outcome.decompositions:
        rest = symbolic(proof.polynomial) - gram_total(proof.grams)
        for multiplier in proof.multipliers:
            condition, sign, _ = multiplier.condition.rsplit(" ", 2)
            factor = symbolic(multiplier.polynomial)
            assert sign == "==" or sympy.expand(factor - gram_total(multiplier.grams)) == 0
            rest -= factor * symbolic(condition)
        assert sympy.expand(rest) == 0
        if not proof.rounded:
            assert sympy.expand(sum(map(symbolic, proof.squares)) - gram_total(proof.grams)) == 0


@pytest.mark.parametrize("case", ["motzkin", "odd_vertex"])
def test_polynomials_that_are_not_sums_of_squares(case):
    outcome = solve_file(CASES / f"{case}.roa", Engine())
    assert (outcome.status, outcome.exact) == ("infeasible", True)


def test_a_singular_gram_matrix_is_verified():
    outcome = solve_file(CASES / "motzkin_multiplied.roa", Engine())
    assert_proved(outcome)
    product = symbolic("(x^2 + y^2)*(x^4*y^2 + x^2*y^4 + 1 - 3*x^2*y^2)")
    assert sympy.expand(sum(map(symbolic, outcome.decompositions[0].squares)) - product) == 0


def test_the_degree_rises_up_to_its_limit():
    outcome = solve_file(CASES / "on_interval.roa", Engine())
    assert_proved(outcome)
    assert outcome.multiplier_degree == 2
    capped = solve_file(CASES / "on_interval.roa", Engine(), max_multiplier_degree=0)
    assert capped.status == "infeasible"
    assert "at this degree" in capped.reason


def test_the_limit_holds_below_the_natural_degree_and_the_argument_wins():
    body = "require 2 - x^4 >= 0 on x^2 <= 1; max_multiplier_degree = 0"
    assert solve(body).status == "infeasible"
    assert_proved(solve(body, limit=2))
    with pytest.raises(InputError, match="even"):
        solve(body, limit=3)


def test_the_degree_rises_while_the_optimum_improves():
    body = "scalar a; require x*y >= a on x >= 0, y >= 0, x + y <= 1, x^2 + y^2 <= 1; maximize a"
    low, high = solve(body, limit=0), solve(body)
    assert low.objective + 0.01 < high.objective <= 0


@pytest.mark.parametrize("solver", ["clarabel", "qics", "cvxopt", "csdp", "sdpa"])
def test_goldstein_price_has_a_proved_bound_on_every_solver(solver):
    skip_without(solver)
    outcome = solve_file(CASES / "goldstein_price.roa", Engine(solver))
    assert outcome.exact
    assert 2.999 <= outcome.objective <= 3


@pytest.mark.parametrize("scale", ["1e-30", "1", "1e30"])
def test_the_optimum_does_not_depend_on_units(scale):
    outcome = solve(f"scalar a; require {scale}*((x/1e3)^4 - x/1e3) - a is sos; maximize a")
    assert_proved(outcome)
    assert outcome.objective / float(scale) == pytest.approx(-3 / 4 ** (4 / 3), rel=1e-5)


@pytest.mark.parametrize(
    "body",
    [
        "require -1e-30*x^2 is sos",
        "require x^2 + 1e-400*x^3 is sos",
        "require x^4 + x^2 - 1e-20 is sos",
        "require (x - 1)^2 - 1e-12 is sos",
        "require (x - sqrt(2))^2 - 1e-12 is sos",
        "require x^2 <= 1 - 1e-12 on x^2 <= 1",
        "scalar a; require a >= 1 + 1e-12; require a <= 1",
        "scalar a; require a == 1 + 1e-30; require a == 1",
        "scalar a; require (x - 1)^2 - 1e-12 is sos; require a >= 0; maximize a",
    ],
)
def test_a_tiny_violation_is_never_feasible(body):
    assert solve(body).status in ("infeasible", "undecided")


@pytest.mark.parametrize(
    "body",
    [
        "require x^2 + (0.1 + 0.2 - 0.3)*x^3 is sos",
        "require (x - 1)^2 + 1e-12 is sos",
        "require 0 is sos",
        "require x^3 == x on x^2 == 1",
        "require x == 0 on x >= 0, x <= 0",
        "sos s(x) degree 2; require 2 - x^4 - s*(1 - x^2) is sos",
        "poly p(x, y) degree 2..4; require diff(p, x) == 2*x; require p - y^2 is sos",
    ],
)
def test_feasible_programs_are_proved(body):
    assert_proved(solve(body))


def test_a_polynomial_is_recovered():
    outcome = solve("poly p(x) degree 1..3; require diff(p, x) == x^2 - 0.1")
    assert outcome.polynomials == {"p": "-0.1*x + 1/3*x^3"}


def test_sense_and_offset():
    outcome = solve("scalar a; require x + y <= a on x^2 + y^2 == 1; minimize 2*a + 5")
    assert_proved(outcome)
    assert 0 <= outcome.objective - (5 + 2 * math.sqrt(2)) < 1e-6
    assert solve("scalar a; require a <= 1; maximize 5 + 2*a", header="").objective == 7
    assert solve("scalar a; require a >= 1; maximize a").status == "unbounded"


def test_uncertain_parameters_stay_within_their_bounds():
    body = "require -lie(x^2) is sos"
    assert_proved(solve(body, "state x\nparam b in [0.5, 2]\nx' = -b*x"))
    assert solve(body, "state x\nparam b in [-0.1, 2]\nx' = -b*x").status == "infeasible"


def test_irrational_coefficients_are_exact_only_with_room():
    assert solve("require x^2 + pi*x + 3 is sos").exact
    tight = solve("require (x - sqrt(2))^2 is sos")
    assert (tight.status, tight.exact) == ("feasible", False)
    assert "only numerical" in tight.notes[0]


def test_a_failed_solver_leaves_it_undecided(monkeypatch):
    failure = Solution(Status.FAILED, "clarabel", detail="it stalled")
    monkeypatch.setattr(Engine, "solve", lambda *_: failure)
    outcome = solve("scalar a; require x^2 + x - a is sos; maximize a")
    assert outcome.status == "undecided"
    assert "it stalled" in outcome.reason


def test_the_time_limit_leaves_it_undecided():
    outcome = solve_file(CASES / "on_interval.roa", Engine(time_limit=0))
    assert (outcome.status, outcome.reason) == ("undecided", "the time limit was reached")


def test_a_program_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("roac.search.engine.available_memory", lambda: 2**28)
    with pytest.raises(InputError, match=r"(?s)2:\d+: error.*lower this requirement's degree, 16"):
        solve("require (1 + x + y + z + w)^16 + 1 + x^2 is sos", "var x, y, z, w")


def test_an_sdpa_file(tmp_path):
    path = tmp_path / "tiny.dat-s"  # minimise x with [[x, 2], [2, x]] semidefinite
    path.write_text("1\n1\n2\n1\n0 1 1 2 -2\n1 1 1 1 1\n1 1 2 2 1\n")
    content = json.loads(json.dumps(solve_file(path, Engine()).to_json(), allow_nan=False))
    assert (content["format"], content["status"], content["exact"]) == (1, "feasible", False)
    assert content["objective"] == pytest.approx(2)


@pytest.mark.parametrize("name", ["level", "multipliers", "enlarge"])
def test_the_papers_programs(name):
    assert_proved(solve_file(EXAMPLES / f"paper_programs_{name}.roa", Engine()))


def test_a_level_that_is_too_large():
    assert (
        solve_file(EXAMPLES / "paper_programs_level.roa", Engine(), {"c": "2.31"}).status
        == "infeasible"
    )


def test_the_manuals_programs():
    texts = re.findall(r"```roa\n(.*?)```", (ROOT / "docs" / "programs.md").read_text(), re.S)
    assert texts
    for text in texts:
        assert_proved(solve_program(parse(text), Engine()))


@pytest.mark.parametrize(("middle", "status"), [(1, "feasible"), (4, "infeasible")])
def test_cvxopt_solves_a_program_whose_equations_leave_no_freedom(middle, status):
    assert solve(f"require x^2 + {middle}*x + 3 is sos", solver="cvxopt").status == status
