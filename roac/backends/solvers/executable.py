"""Run a solver that is a separate executable, on an SDPA file in a scratch folder."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from roac.backends.adapter import Goal
from roac.backends.formats.sdpa import generate
from roac.backends.formats.sdpa_form import SdpaForm
from roac.errors import SetupError

PROBLEM = "problem.dat-s"
ANSWER = "answer.txt"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Exit:
    exit_code: int
    answer: str


def require_executable(name: str, package: str) -> str:
    """The absolute path."""
    if (path := shutil.which(name)) is None:
        raise SetupError(
            f"the solver '{name}' is not on the PATH; install it (on Debian: apt install "
            f"{package}), or use --solver auto"
        )
    return str(Path(path).absolute())


def run_executable(command: list[str], form: SdpaForm, files: dict[str, str], goal: Goal) -> Exit:
    """Raises TimeoutError at the deadline. On that or on Ctrl-C the process is killed."""
    with tempfile.TemporaryDirectory(prefix="roac-") as scratch:
        folder = Path(scratch)
        with (folder / PROBLEM).open("w", encoding="ascii") as stream:
            stream.writelines(generate(form))
        for name, text in files.items():
            (folder / name).write_text(text, encoding="ascii")
        with subprocess.Popen(
            command,
            cwd=folder,
            env=ONE_THREAD | dict(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            try:
                process.communicate(
                    timeout=None if goal.deadline == math.inf else goal.seconds_left
                )
            except subprocess.TimeoutExpired:
                raise TimeoutError from None
            finally:
                process.kill()
                process.wait()
        if not (folder / ANSWER).exists():
            raise RuntimeError(f"it exited with status {process.returncode} and no solution")
        return Exit(process.returncode, (folder / ANSWER).read_text("ascii", "replace"))
