"""MOSEK without a licence: it builds tasks, and evaluates solutions that are put into them."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from roac.backends.adapter import Goal
from roac.backends.answers import read_solution
from roac.backends.emit import write_sdp
from roac.backends.formats.entries import separate
from roac.backends.presolve import presolve
from roac.backends.solution import Status
from roac.backends.solve import require_solver
from roac.backends.solvers import clarabel
from roac.backends.solvers import mosek as adapter
from roac.backends.verify import verify
from roac.errors import SetupError
from tests.backends.outside import run_script
from tests.backends.problems import PORTABLE, assert_answers

mosek = pytest.importorskip("mosek")
INTERIOR = mosek.soltype.itr


@pytest.fixture(params=["maximum_with_offset", "free_variable", "untidy_mixture"])
def problem(request):
    return PORTABLE[request.param]


def inject(task, sdp):
    """Put Clarabel's answer in the task, as if MOSEK had found it."""
    sign = -1 if sdp.maximize else 1
    blocks = tuple(block for block in sdp.blocks if block.order)
    matrix = sdp.matrix.tocoo().tocsr()
    minimum = replace(sdp, blocks=blocks, matrix=matrix, objective=sign * sdp.objective)
    reply, separation = clarabel.run(minimum, Goal(1e-9)), separate(sdp)
    task.putxx(INTERIOR, reply.x[separation.scalar >= 0])
    for number, span in zip(separation.matrix[:-1], sdp.block_slices(), strict=True):
        if number >= 0:
            task.putbarxj(INTERIOR, int(number), reply.x[span])
    if task.getnumacc():
        task.putaccdoty(INTERIOR, 0, sign * reply.y)
    else:
        task.putxc(INTERIOR, np.array(sdp.rhs))
        task.puty(INTERIOR, sign * reply.y)
    task.updatesolutioninfo(INTERIOR)
    return reply


def test_the_solvers_task_accepts_the_optimum(problem):
    sdp = presolve(problem.sdp).sdp
    task = adapter.build_task(sdp)
    reply = inject(task, sdp)
    assert task.getprimalobj(INTERIOR) == pytest.approx(sdp.objective @ reply.x)
    assert max(task.getpviolcon(INTERIOR, range(len(sdp.rhs)))) < 1e-7
    read = adapter.read_reply(task, sdp, Status.INACCURATE)
    assert np.array_equal(read.x, reply.x)
    assert verify(sdp, read, 1e-8).error < 1e-7
    assert verify(sdp, read, 1e-8).usable


def test_the_script_writes_what_mosek_finds(problem, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(mosek.Task, "optimize", lambda task: inject(task, problem.sdp))
    write_sdp(problem.sdp, "mosek", tmp_path / "task.py")
    answer = run_script(tmp_path / "task.py")
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(problem.optimum)
    assert_answers(problem, read_solution(answer, problem.sdp, "mosek"))


def test_moseks_answer_to_a_cbf_file_comes_back(problem, tmp_path):
    write_sdp(problem.sdp, "cbf", tmp_path / "sdp.cbf")
    task = mosek.Task()
    task.readdata(str(tmp_path / "sdp.cbf"))
    inject(task, problem.sdp)
    assert task.getprimalobj(INTERIOR) == pytest.approx(problem.optimum)
    task.writejsonsol(str(tmp_path / "sdp.jsol"))
    assert_answers(problem, read_solution(tmp_path / "sdp.jsol", problem.sdp, "cbf"))


def test_a_missing_licence_comes_with_its_remedy(tmp_path, monkeypatch):
    def refuse(*_):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "no licence file")

    monkeypatch.setattr(mosek.Env, "checkoutlicense", refuse)
    monkeypatch.setattr(mosek.Task, "optimize", refuse)
    adapter.require.cache_clear()
    with pytest.raises(SetupError, match=r"licence.*mosek\.lic"):
        require_solver("mosek")
    write_sdp(PORTABLE["eigenvalue"].sdp, "mosek", tmp_path / "task.py")
    with pytest.raises(SystemExit, match="no licence file"):
        runpy.run_path(str(tmp_path / "task.py"), run_name="__main__")
