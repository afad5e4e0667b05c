"""A program's verdict does not depend on its units. Eigenvalues and closed forms give the truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roac.backends.equilibration import equilibrate
from roac.backends.rays import survives_scaling
from roac.backends.solution import Solution, Status
from roac.compiler.sos.sdp import Block
from roac.dsl.parser import parse
from roac.search.engine import Engine
from roac.search.programs.programs import solve_file, solve_program
from tests.backends.problems import make
from tests.search.test_programs import CASES, assert_proved, solve


def lyapunov_program(seed, is_stable):
    """For a linear system whose states, time and requirements each have a random unit."""
    random = np.random.default_rng(seed)
    names = ["x", "y", "b"][: random.integers(2, 4)]
    while True:
        matrix = random.integers(-4, 5, (len(names),) * 2)
        matrix = np.triu(matrix) if seed % 2 else matrix
        growth = np.linalg.eigvals(matrix).real.max()
        if abs(growth) > 0.1 and (growth < 0) == is_stable:
            break
    units, (time, floor, fall) = random.integers(-4, 5, len(names)), random.integers(-4, 5, 3)
    lines = [f"state {', '.join(names)}"]
    for x, row, unit in zip(names, matrix, units, strict=True):
        terms = zip(row, time + unit - units, names, strict=True)
        lines.append(f"{x}' = " + " + ".join(f"{a}e{power}*{y}" for a, power, y in terms))
    size = " + ".join(f"{x}^2" for x in names)
    body = (
        f"poly W({', '.join(names)}) degree 2..2; require W >= 1e{floor}*({size}); "
        f"require lie(W) <= -1e{fall}*({size})"
    )
    return solve(body, "\n".join(lines))


@pytest.mark.parametrize("solver", ["clarabel", "qics", "cvxopt"])
def test_a_program_with_only_large_solutions_is_feasible(solver):
    outcome = solve_file(CASES / "lopsided_program.roa", Engine(solver))
    assert (outcome.status, outcome.exact) == ("feasible", True)


@pytest.mark.parametrize("seed", range(12))
def test_a_stable_system_has_a_function_in_any_units(seed):
    assert_proved(lyapunov_program(seed, True))


def test_an_unstable_system_has_none_and_that_is_nearly_always_shown():
    statuses = [lyapunov_program(seed, False).status for seed in range(30)]
    assert "feasible" not in statuses and statuses.count("infeasible") >= 27


@pytest.mark.parametrize("power", [2, 4, 6])
def test_a_large_optimum_is_neither_infeasible_nor_unbounded(power):
    chain = f"scalar a, c; require a*x^2 + 2e{power}*x + c is sos"
    least = solve(f"{chain}; require a <= 1e-{power}; minimize c")
    assert least.exact and least.objective == pytest.approx(10.0 ** (3 * power), rel=1e-3)
    steps = f"require a <= 1; require c <= 1e{power}*a + 1; require d <= 1e{power}*c + a"
    most = solve(f"scalar a, c, d; {steps}; maximize d")
    assert most.objective == pytest.approx(10.0 ** (2 * power) + 10.0**power + 1, rel=1e-3)


def test_a_feasible_program_that_no_units_mend_is_not_called_infeasible():
    # The lopsided system again, turned through the angle of a 3-4-5 triangle.
    header = "state x, y\nlet p = 0.6*x + 0.8*y\nlet q = 0.6*y - 0.8*x\n"
    header += "let dp = -0.005*p + 180*q\nx' = 0.6*dp + 0.016*q\ny' = 0.8*dp - 0.012*q\n"
    body = "poly W(x, y) degree 2..2; require W >= x^2 + y^2; require lie(W) <= -(x^2 + y^2)"
    outcome = solve_program(parse(f"{header}program {{ {body} }}"), Engine())
    assert outcome.status == "feasible" or "at every scale" in outcome.reason


@pytest.mark.parametrize(("corner", "status"), [("1e-6", "feasible"), ("-1e-6", "infeasible")])
def test_an_sdpa_file_with_only_large_solutions(corner, status, tmp_path):
    # Minimise x with [[x, 1000], [1000, corner]] semidefinite.
    (path := tmp_path / "large.dat-s").write_text(
        f"1\n1\n2\n1\n0 1 1 2 -1000\n0 1 2 2 {-float(corner)}\n1 1 1 1 1\n"
    )
    outcome = solve_file(path, Engine())
    assert outcome.status == status
    assert outcome.objective == (pytest.approx(1e12, rel=1e-3) if status == "feasible" else None)


@given(st.lists(st.integers(-12, 12), min_size=4, max_size=4))
def test_a_ray_holds_or_fails_alike_in_all_units(powers):
    """X has off-diagonal entry 1, and the other equation fixes its last entry."""
    first, second, *rows = 10.0 ** np.array(powers)
    for last, holds in ((1e-9, False), (-1e-9, True)):
        matrix = np.array([[0, 1, 0], [0, 0, 1]]) * [first**2, first * second, second**2]
        sdp = make(0, [Block("X", 2)], matrix * np.c_[rows], [rows[0], last * rows[1]], [0] * 3)
        ray = np.array([1e-8 * (not holds), -1]) / rows
        assert survives_scaling(sdp, Solution(Status.INFEASIBLE, "", ray=ray)) == holds


@given(st.lists(st.integers(-9, 9), min_size=3, max_size=3))
def test_equilibration_undoes_any_units(powers):
    free, first, second = 10.0 ** np.array(powers)
    rows = np.array([[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 1, 1], [1, 0, 0, 1]])
    even = make(1, [Block("X", 2)], rows, [1, 1, 1, 1], [0] * 4)
    units = np.array([free, first**2, first * second, second**2])
    sdp = replace(even, matrix=make(1, even.blocks, rows * units, even.rhs, [0] * 4).matrix)
    found = equilibrate(sdp)
    sizes = np.abs((sdp.in_units(found.units(sdp)) if found else sdp).matrix.data)
    assert 0.099 < sizes.min() <= sizes.max() < 10.1
