"""Solvers that lie, crash, hang, are missing or are interrupted."""

import itertools
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.solvers import chain, lyapunov
from roac.backends import memory
from roac.backends.adapter import Goal, Reply
from roac.backends.choice import solvers_to_try
from roac.backends.solution import Status
from roac.backends.solve import require_solver, solve
from roac.backends.solvers import clarabel, cvxopt, qics
from roac.compiler.sos.sdp import Block
from roac.errors import InputError, SetupError
from tests.backends.problems import PROBLEMS, assert_answers, eigenvalue, make, pairing

EIGENVALUE = PROBLEMS["eigenvalue"]
CENTRE = pairing(np.eye(4)) / 4
SOLVE = (
    "from roac.backends.solve import solve; from tests.backends.problems import eigenvalue; "
    "assert (lambda name: solve(eigenvalue(), name).usable)"
)


class Panic(BaseException):
    pass


def raising(error):
    def run(*_):
        raise error

    return run


BAD_RUNS = {
    "panic": raising(Panic("index out of bounds")),
    "exception": raising(ZeroDivisionError()),
    "nan": lambda *_: Reply(Status.SOLVED, "", CENTRE * np.nan, np.zeros(1)),
    "off_the_equations": lambda *_: Reply(Status.SOLVED, "", 0 * CENTRE, np.zeros(1)),
    "outside_the_cone": lambda *_: Reply(Status.SOLVED, "", CENTRE + np.eye(10)[1], np.zeros(1)),
    "not_optimal": lambda *_: Reply(Status.SOLVED, "", CENTRE, np.zeros(1)),
    "dual_infeasible": lambda *_: Reply(Status.SOLVED, "", CENTRE, np.array([2.0])),
    "false_infeasibility": lambda *_: Reply(Status.INFEASIBLE, "", y=np.ones(1)),
    "infeasibility_without_a_ray": lambda *_: Reply(Status.INFEASIBLE, ""),
    "false_unboundedness": lambda *_: Reply(Status.UNBOUNDED, "", -CENTRE),
}


@pytest.mark.parametrize("name", BAD_RUNS)
def test_a_bad_run_fails_and_auto_falls_back(name, monkeypatch):
    monkeypatch.setattr(clarabel, "run", BAD_RUNS[name])
    assert solve(EIGENVALUE.sdp, "clarabel").status is Status.FAILED
    assert_answers(EIGENVALUE, solve(EIGENVALUE.sdp))


def test_when_all_fail_each_says_why(monkeypatch):
    for adapter in (clarabel, qics, cvxopt):
        monkeypatch.setattr(adapter, "run", raising(Panic("boom")))
    solution = solve(EIGENVALUE.sdp)
    assert (solution.status, solution.detail.count("Panic: boom")) == (Status.FAILED, 3)


def test_a_rough_answer_is_kept_unless_accuracy_matters(monkeypatch):
    exact = clarabel.run(EIGENVALUE.sdp, Goal(1e-9))
    monkeypatch.setattr(clarabel, "run", lambda *_: replace(exact, x=exact.x * (1 + 1e-5)))
    rough = solve(EIGENVALUE.sdp, tolerance=1e-7)
    assert (rough.status, rough.solver) == (Status.INACCURATE, "clarabel")
    assert_answers(EIGENVALUE, solve(EIGENVALUE.sdp, tolerance=1e-9))


def test_undefined_coefficients_fail():
    assert solve(replace(eigenvalue(), rhs=np.array([np.nan]))).status is Status.FAILED


def test_auto_passes_over_a_missing_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    assert_answers(EIGENVALUE, solve(EIGENVALUE.sdp))
    with pytest.raises(SetupError, match="pip install clarabel"):
        solve(EIGENVALUE.sdp, "clarabel")


def test_missing_and_unknown_solvers_are_told_apart(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SetupError, match="apt install coinor-csdp"):
        require_solver("csdp")
    with pytest.raises(InputError, match="unknown solver: 'scs'; choose one of auto"):
        require_solver("scs")


def test_what_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**20)
    sdp = make(0, [Block("X", 300)], [pairing(np.eye(300))], [1], pairing(np.eye(300)))
    with pytest.raises(SetupError, match=r"largest block 300.*free some memory"):
        solve(sdp)


def test_auto_goes_by_the_shape_of_the_problem():
    assert next(solvers_to_try(lyapunov(2, 3, 5), [])) == "clarabel"
    assert next(solvers_to_try(chain(100, 3), [])) == "clarabel"
    large = lyapunov(6, 3, 10)
    assert next(solvers_to_try(large, [])) == "qics"
    assert "clarabel" not in solvers_to_try(large, ["qics"])


def test_qics_keeps_the_time_limit_itself(monkeypatch):
    monkeypatch.setattr(Goal, "seconds_left", 1e-9)
    assert solve(lyapunov(2, 3, 5), "qics", time_limit=1).status is Status.TIMED_OUT


def test_ctrl_c_stops_qics(monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("qics.Solver.step_and_check", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(lyapunov(2, 3, 5), "qics")


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_the_time_limit_stops_a_solve_midway(solver, monkeypatch):
    seconds = itertools.chain([1, 1, 1], itertools.repeat(0))
    monkeypatch.setattr(Goal, "seconds_left", property(lambda _: next(seconds)))
    assert solve(lyapunov(2, 3, 5), solver, time_limit=1).status is Status.TIMED_OUT


@pytest.mark.parametrize("solver", ["clarabel", "cvxopt"])
def test_ctrl_c_stops_a_solve_at_the_next_step(solver, monkeypatch):
    steps = itertools.count()

    def seconds_left(_):
        if next(steps) == 2:
            signal.raise_signal(signal.SIGINT)
        return 1.0

    monkeypatch.setattr(Goal, "seconds_left", property(seconds_left))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solve(lyapunov(2, 3, 5), solver)
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert next(steps) <= 4


@pytest.fixture
def fake_csdp(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "csdp").write_text(f"#!/bin/sh\necho $$ $PWD > '{tmp_path}/seen'\n{script}\n")
        (tmp_path / "csdp").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
        return tmp_path / "seen"

    return install


def assert_gone(seen):
    process, folder = seen.read_text().strip().split(maxsplit=1)
    assert not os.access(folder, os.F_OK)
    with pytest.raises(ProcessLookupError):
        os.kill(int(process), 0)


def test_a_hung_executable_is_killed_at_the_time_limit(fake_csdp):
    seen = fake_csdp("exec sleep 60")
    assert solve(EIGENVALUE.sdp, "csdp", time_limit=1).status is Status.TIMED_OUT
    assert_gone(seen)


def test_ctrl_c_kills_the_executable(fake_csdp):
    seen = fake_csdp("sleep 0.1; kill -INT $PPID; exec sleep 60")
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solve(EIGENVALUE.sdp, "csdp")
    signal.signal(signal.SIGINT, handler)
    assert_gone(seen)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["TERM", "HUP"])
def test_termination_kills_the_executable_and_removes_its_folder(fake_csdp, name):
    seen = fake_csdp(f"sleep 0.1; kill -{name} $PPID; exec sleep 60")
    code = f"import signal; signal.signal(signal.SIG{name}, signal.SIG_DFL); {SOLVE}('csdp')"
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.Signals[f"SIG{name}"]
    assert_gone(seen)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("exit 0", "it wrote no solution (exit status 0)"),
        ("echo 1 > $2; exit 1", "exit status 1"),
        ("echo 'Storage allocation failed' >&2; exit 205", 'said "Storage allocation failed"'),
        ("printf 'nan\\n2 1 1 1 nan\\n' > $2; exit 9", "NaN or infinity"),
        ("exit 9", "NaN or infinity"),
        ("kill -KILL $$", "signal 9"),
    ],
)
def test_an_executable_that_fails_says_why(fake_csdp, script, words):
    fake_csdp(script)
    solution = solve(EIGENVALUE.sdp, "csdp")
    assert solution.status is Status.FAILED
    assert words in solution.detail


def test_qics_gives_its_best_iterate_after_a_stall(monkeypatch):
    from qics._stepper import SymStepper

    step = SymStepper.step

    def ruinous(stepper, model, point, residuals, mu, verbose):
        if mu > 1e-6:
            return step(stepper, model, point, residuals, mu, verbose)
        point.z.vec[0] += 1
        return point, False, 0.0

    monkeypatch.setattr(SymStepper, "step", ruinous)
    solution = solve(EIGENVALUE.sdp, "qics")
    assert solution.status is Status.INACCURATE
    assert solution.objective == pytest.approx(EIGENVALUE.optimum, rel=1e-4)


@pytest.mark.slow
def test_qics_runs_where_only_temporary_files_can_be_written(tmp_path):
    # Permissions would not stop a test that runs as root.
    code = f"""
import os
make = os.makedirs
def refusing(path, *rest, **options):
    if not str(path).startswith({str(tmp_path)!r}):
        raise PermissionError(path)
    make(path, *rest, **options)
os.makedirs = refusing
{SOLVE}('qics')
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"TMPDIR": tmp_path}, check=True)
    assert not list(tmp_path.iterdir())


def test_a_small_solve_imports_no_other_solver():
    code = (
        "import sys, roac.backends.names; print(*sys.modules);"
        "import numpy as np, scipy.sparse as sp;"
        "from roac.backends.solve import solve; from roac.compiler.sos.sdp import Block, Sdp;"
        "row = np.array([1., 0, 1]);"
        "assert solve(Sdp(0, (Block('', 2),), sp.csr_array([row]), row[:1], row)).usable;"
        "print(*sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    after_names, after_solve = (set(line.split()) for line in output.decode().splitlines())
    assert "numpy" not in after_names
    assert not after_solve & {"qics", "numba", "cvxopt", "scipy.optimize", "jinja2", "mosek"}
