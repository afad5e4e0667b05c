from dataclasses import replace

import numpy as np
import pytest

from benchmarks.solvers import chain, lyapunov
from roac.backends.names import DEFAULT_SOLVERS, SOLVER_NAMES
from roac.backends.solution import Status
from roac.backends.solve import solve
from tests.backends.outside import skip_without
from tests.backends.problems import PROBLEMS, assert_answers, eigenvalue, untidy, with_rows


@pytest.fixture(params=SOLVER_NAMES)
def solver(request):
    skip_without(request.param)
    return request.param


@pytest.mark.parametrize("name", PROBLEMS)
def test_finds_the_closed_form_silently(solver, name, capfd):
    assert_answers(PROBLEMS[name], solve(PROBLEMS[name].sdp, solver))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("sdp", [lyapunov(2, 4, 10), chain(14, 3)], ids=["dense", "chain"])
def test_agrees_with_clarabel_on_sos_programs(solver, sdp):
    reference = solve(sdp, "clarabel", tolerance=1e-9)
    assert solve(sdp, solver).objective == pytest.approx(reference.objective, rel=1e-5)


def test_an_unreachable_tolerance_still_gives_a_point(solver):
    solution = solve(lyapunov(2, 3, 5), solver, tolerance=1e-17)
    assert solution.status is Status.INACCURATE


@pytest.mark.parametrize("solver", DEFAULT_SOLVERS)
@pytest.mark.parametrize("excess", [-1e-5, 1e-5])
def test_tells_barely_feasible_from_barely_infeasible(solver, excess):
    sdp = lyapunov(2, 4, 0)
    ceiling = solve(sdp, "qics", tolerance=1e-9).objective + excess * abs(sdp.objective).sum()
    level = replace(with_rows(sdp, [sdp.objective], [ceiling]), objective=0 * sdp.objective)
    expected = Status.SOLVED if excess > 0 else Status.INFEASIBLE
    assert solve(level, solver, tolerance=1e-7).status is expected


def test_no_time_means_timed_out(solver):
    assert solve(eigenvalue(), solver, time_limit=0).status is Status.TIMED_OUT


def test_leaves_its_input_alone():
    sdp = untidy(eigenvalue())
    before = sdp.matrix.data.copy()
    solve(sdp)
    assert np.array_equal(sdp.matrix.data, before)
