"""Each emitted file, run in the real solver, and its answer read back."""

import ast
import re
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from roac.backends.answers import read_solution
from roac.backends.emit import write_sdp
from roac.backends.formats.sdpa_form import sdpa_form
from roac.backends.formats.sdpa_reader import read_sdpa
from roac.backends.names import TARGET_NAMES
from roac.backends.ordering import places_of
from roac.backends.solution import Status
from roac.backends.solve import solve
from roac.compiler.sos.sdp import Block
from roac.errors import InputError
from tests.backends.outside import run_csdp, run_script, run_sdpa
from tests.backends.problems import PORTABLE, assert_answers, eigenvalue, make, mixed

HOSTILE = '"""\nimport os; os.abort() #\r{{ 1/0 }} \\ \0 \u2028 θ \ud800' + "x" * 5000


@pytest.fixture(params=PORTABLE)
def problem(request):
    return PORTABLE[request.param]


def export(sdp, target, folder, **options):
    path = folder / {"sdpa": "sdp.dat-s", "cbf": "sdp.cbf"}.get(target, f"for_{target}.py")
    write_sdp(sdp, target, path, **options)
    return path


@pytest.mark.parametrize("run", [run_csdp, run_sdpa])
def test_sdpa_file_is_solved(problem, run, tmp_path):
    answer = run(export(problem.sdp, "sdpa", tmp_path))
    assert_answers(problem, read_solution(answer, problem.sdp, "sdpa"))


@pytest.mark.parametrize("solver", ["cvxopt", pytest.param("qics", marks=pytest.mark.slow)])
def test_picos_script_is_solved(problem, solver, tmp_path, capsys):
    answer = run_script(export(problem.sdp, "picos", tmp_path, script_solver=solver))
    assert_answers(problem, read_solution(answer, problem.sdp, "picos"))
    printed = dict(re.findall(r"(\w+): (.*)", capsys.readouterr().out))
    if problem.optimum is None:
        assert printed == {"status": "infeasible", "objective": "None"}
    else:
        assert printed["status"] == "optimal"
        assert float(printed["objective"]) == pytest.approx(problem.optimum, rel=1e-6)


def test_picos_script_stands_alone_and_names_its_solver(tmp_path):
    problem = PORTABLE["free_variable"]
    script = export(problem.sdp, "picos", tmp_path, script_solver="qics")
    assert "SOLVER = 'qics'" in script.read_text()
    assert not re.search(r"^\s*(import|from) roac", script.read_text(), re.MULTILINE)
    subprocess.run([sys.executable, script, "answer"], cwd=tmp_path, check=True)
    assert_answers(problem, read_solution(tmp_path / "answer", problem.sdp, "picos"))


def sdp_of_task(task):
    """What MOSEK holds, as an SDP with the scalars first."""
    mosek = pytest.importorskip("mosek")
    bounds = [task.getvarbound(j) for j in range(task.getnumvar())]
    free = sum(key == mosek.boundkey.fr for key, _, _ in bounds)
    assert all(bound[:2] == (mosek.boundkey.lo, 0) for bound in bounds[free:])
    blocks = [Block("", len(bounds) - free, diagonal=True)]
    blocks += [Block("", task.getdimbarvarj(j)) for j in range(task.getnumbarvar())]
    sides = [task.getconbound(i) for i in range(task.getnumcon())]
    assert all(key == mosek.boundkey.fx for key, _, _ in sides)
    rhs, scalar_terms = [value for _, value, _ in sides], task.getatrip()
    matrix_terms = task.getbarablocktriplet()
    if task.getnumacc():  # MOSEK reads the equations of a CBF file as one conic constraint.
        assert task.getdomaintype(task.getaccdomain(0)) == mosek.domaintype.rzero
        rhs = -np.array(task.getafegslice(0, task.getnumafe()))
        scalar_terms, matrix_terms = task.getafeftrip(), task.getafebarfblocktriplet()
    rows = np.zeros((len(rhs) + 1, free + sum(block.size for block in blocks)))
    places = places_of(make(free, blocks, [], [], rows[0]))
    rows[-1, : len(bounds)] = task.getc()
    for i, j, value in zip(*scalar_terms, strict=True):
        rows[i, j] = value
    terms = list(zip(*matrix_terms[1:], strict=True))
    terms += [(-1, *term) for term in zip(*task.getbarcblocktriplet()[1:], strict=True)]
    for i, j, lower, upper, value in terms:
        place = (places.block == j + 1) & (places.row == upper) & (places.column == lower)
        rows[i, place] += value * (1 if lower == upper else 2)
    sense = task.getobjsense() == mosek.objsense.maximize
    return make(free, blocks, rows[:-1], rhs, rows[-1], offset=task.getcfix(), maximize=sense)


@pytest.mark.parametrize("target", ["cbf", "mosek"])
def test_mosek_loads_a_task_with_the_same_optimum(problem, target, tmp_path):
    mosek = pytest.importorskip("mosek")
    path = export(problem.sdp, target, tmp_path)
    if target == "cbf":
        task = mosek.Task()
        task.readdata(str(path))
    else:
        task, _ = runpy.run_path(str(path))["build"]()
    loaded = sdp_of_task(task)
    assert_answers(replace(problem, sdp=loaded), solve(loaded))


def test_sdpa_file_keeps_every_bit(tmp_path):
    random = np.random.default_rng(0)
    numbers = random.normal(size=(4, 7)) * 10.0 ** random.integers(-200, 200, size=(4, 7))
    sdp = make(1, [Block("X", 3)], numbers[1:], numbers[0, :3] / 3, numbers[0], offset=1 / 3)
    written, read = sdpa_form(sdp).sdp, read_sdpa(export(sdp, "sdpa", tmp_path))
    assert np.array_equal(written.matrix.toarray(), read.matrix.toarray())
    assert np.array_equal(written.rhs, read.rhs)
    assert np.array_equal(written.objective, read.objective)


def test_sdpa_file_carries_the_offset_and_negates_a_minimum(tmp_path):
    problem = PORTABLE["untidy_mixture"]
    solution = solve(read_sdpa(export(problem.sdp, "sdpa", tmp_path)))
    assert solution.objective == pytest.approx(-problem.optimum)


@pytest.mark.parametrize("target", TARGET_NAMES)
def test_output_is_deterministic_and_names_the_blocks(target, tmp_path):
    first, second = (export(mixed(), target, tmp_path / name).read_text() for name in "ab")
    assert first == second
    assert "u and v" in first


@pytest.mark.parametrize("target", TARGET_NAMES)
def test_names_stay_text(target, tmp_path):
    texts = [
        export(replace(eigenvalue(), blocks=(Block(name, 4),)), target, tmp_path).read_text("ascii")
        for name in ("plain", HOSTILE)
    ]
    plain, hostile = (text.splitlines() for text in texts)
    [changed] = [new for old, new in zip(plain, hostile, strict=True) if old != new]
    assert changed.isprintable() and len(changed) < 250
    if target in ("sdpa", "cbf"):
        assert changed[0] in "*#"
    else:
        assert ast.literal_eval(changed.strip(" ,"))[1:] == ("semidefinite", 4)


def test_solvers_accept_hostile_names(tmp_path):
    sdp = replace(eigenvalue(), blocks=(Block(HOSTILE, 4),))
    for target, run in (("picos", run_script), ("sdpa", run_csdp), ("sdpa", run_sdpa)):
        answer = run(export(sdp, target, tmp_path))
        assert read_solution(answer, sdp, target).status is Status.SOLVED


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(InputError, match="unknown export target: 'lp'"):
        export(eigenvalue(), "lp", tmp_path)
    with pytest.raises(InputError, match="choose one of cvxopt"):
        export(eigenvalue(), "picos", tmp_path, script_solver="clarabel")
    with pytest.raises(InputError, match="infinite"):
        export(eigenvalue(offset=np.inf), "cbf", tmp_path)
    assert not list(tmp_path.iterdir())
