"""Run a solver that is a separate executable, on an SDPA file in a scratch folder."""

from __future__ import annotations

import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from roac import watch
from roac.backends.adapter import Goal, Reply
from roac.backends.formats.results import Result
from roac.backends.formats.sdpa_form import SdpaForm, generate
from roac.backends.native import unwinding_on_termination
from roac.backends.solution import Status
from roac.errors import InputError, SetupError

PROBLEM = "problem.dat-s"
ANSWER = "answer.txt"
LAST_LINES = 3
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Exit:
    """`last_words` is the end of what the solver printed, and `answer` the file that it wrote."""

    status: int
    last_words: str
    answer: str | None

    def reply(self, read: Callable[[str, SdpaForm], Result], form: SdpaForm) -> Reply:
        trouble = "it wrote no solution"
        if self.answer is not None:
            try:
                return read(self.answer, form).reply
            except InputError:
                trouble = "its solution cannot be read"
        return Reply(Status.FAILED, self.explained(trouble))

    def explained(self, trouble: str) -> str:
        ending = f"signal {-self.status}" if self.status < 0 else f"exit status {self.status}"
        return f"{trouble} ({ending})" + f'; it said "{self.last_words}"' * bool(self.last_words)


def require_executable(name: str, package: str) -> str:
    """The absolute path."""
    if (path := shutil.which(name)) is None:
        raise SetupError(
            f"the solver '{name}' is not on the PATH; install it (on Debian: apt install "
            f"{package}), or use --solver auto"
        )
    return str(Path(path).absolute())


def run_executable(command: list[str], form: SdpaForm, files: dict[str, str], goal: Goal) -> Exit:
    """Raises TimeoutError at the deadline. On that, Ctrl-C or SIGTERM the process is killed."""
    with unwinding_on_termination(), tempfile.TemporaryDirectory(prefix="roac-") as scratch:
        folder = Path(scratch)
        with (folder / PROBLEM).open("w", encoding="ascii") as stream:
            stream.writelines(generate(form))
        for name, text in files.items():
            (folder / name).write_text(text, encoding="ascii")
        with (
            watch.undisturbed(),
            subprocess.Popen(
                command,
                cwd=folder,
                env=ONE_THREAD | dict(os.environ),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            ) as process,
        ):
            try:
                output, _ = process.communicate(
                    timeout=None if goal.deadline == math.inf else goal.seconds_left
                )
            except subprocess.TimeoutExpired:
                raise TimeoutError from None
            finally:
                process.kill()
                process.wait()
        path = folder / ANSWER
        answer = path.read_text("ascii", "replace") if path.exists() else None
    return Exit(process.returncode, _last_words(output), answer)


def _last_words(output: bytes) -> str:
    """On one line. Reports of progress are mostly figures, and are left out."""
    lines = re.sub(rb"[^\n -~]", b" ", output[-20_000:]).decode().splitlines()
    worded = [line for line in lines if sum(map(str.isalpha, line)) > sum(map(str.isdigit, line))]
    return " / ".join(" ".join(line.split())[:120] for line in worded[-LAST_LINES:])
