"""Running the real solvers on exported files."""

import runpy
import shutil
import subprocess
import sys
from unittest import mock

import pytest

from roac.backends.solve import require_solver
from roac.backends.solvers.sdpa import parameters
from roac.errors import SetupError


def skip_without(solver):
    try:
        require_solver(solver)
    except SetupError as error:
        pytest.skip(str(error))


def run_csdp(problem):
    skip_without("csdp")
    answer = problem.with_name("csdp.sol")
    run = subprocess.run(["csdp", problem, answer], capture_output=True, text=True)
    assert run.returncode < 10, run.stdout
    return answer


def run_sdpa(problem, digits="%+.17e"):
    skip_without("sdpa")
    problem.with_name("param").write_text(parameters(1e-8).replace("%+.17e", digits))
    command = [shutil.which("sdpa"), "-ds", problem.name, "-o", "sdpa.out", "-p", "param"]
    subprocess.run(command, cwd=problem.parent, capture_output=True, check=True)
    return problem.with_name("sdpa.out")


def run_script(script):
    """In this process, so that PICOS is imported only once."""
    answer = script.with_name("script.json")
    with mock.patch.object(sys, "argv", [str(script), str(answer)]):
        runpy.run_path(str(script), run_name="__main__")
    return answer
