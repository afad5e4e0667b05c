"""Exit statuses, and the words for each way that a command can fail."""

import functools
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec

import typer

import roac
from roac.cli import terminal
from roac.errors import InputError, RoacError, SetupError, TimeLimitError

SUCCESS, NOT_FOUND, BAD_INPUT, TROUBLE, INTERRUPTED = 0, 1, 2, 3, 130
DEBUG_VARIABLE = "ROAC_TRACEBACK"
P = ParamSpec("P")


def status_of(verdict: str) -> int:
    return SUCCESS if verdict in ("certified", "estimated", "feasible") else NOT_FOUND


def guarded(command: Callable[P, int]) -> Callable[P, None]:
    """The command as typer calls it: it exits with a status, and never with a traceback."""

    @functools.wraps(command)
    def call(*arguments: P.args, **options: P.kwargs) -> None:
        raise typer.Exit(attempt(command, *arguments, **options))

    return call


def attempt(step: Callable[P, int | None], /, *arguments: P.args, **options: P.kwargs) -> int:
    """Runs `step`. If it fails, says why and returns the exit status for that."""
    try:
        return step(*arguments, **options) or SUCCESS
    except KeyboardInterrupt:
        terminal.tell("roac: interrupted")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            terminal.tell(traceback.format_exc())
        status, message = _describe(error)
        terminal.tell(message if ": error: " in message else f"roac: error: {message}")
        return status


def _describe(error: Exception) -> tuple[int, str]:
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, TimeLimitError):
        return NOT_FOUND, str(error)
    if isinstance(error, SetupError):
        return TROUBLE, str(error)
    if isinstance(error, MemoryError):
        return TROUBLE, "out of memory; use a smaller model, or a larger machine"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return TROUBLE, f"{place}{error.strerror or error}"
    if isinstance(error, ImportError):
        return TROUBLE, f"{error}; reinstall roa-compiler with its dependencies"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = str(error) if isinstance(error, RoacError) else f"{type(error).__name__}: {error}"
    return TROUBLE, (
        f"this is a bug in roac {roac.__version__}, at {Path(frame.filename).name}:{frame.lineno}: "
        f"{cause:.500}\nPlease report it with your input; {DEBUG_VARIABLE}=1 shows the traceback."
    )
