"""Results to standard output; notes and progress to standard error."""

import io
import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from roac.errors import SetupError
from roac.files import strict

ERASE_LINE = "\r\x1b[K"


def tolerate_any_text() -> None:
    """A Greek name must not end the run on a terminal that cannot show it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def harmless(text: str) -> str:
    """`text` without characters that a terminal would act on, apart from line breaks."""
    from roac.dsl.model.source import printable

    return "\n".join(map(printable, text.split("\n")))


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def width_of(stream: TextIO) -> int:
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def write(text: str) -> None:
    """A reader that has gone away, as `head` does, changes neither files nor the exit status."""
    if sys.stdout is None:
        return
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise SetupError(f"cannot write to standard output: {error.strerror}") from None


def write_json(content: dict[str, Any]) -> None:
    write(json.dumps(strict(content), allow_nan=False) + "\n")


def tell(text: str) -> None:
    _to_stderr(harmless(text) + "\n")


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(f"note: {note}")


def _to_stderr(text: str) -> None:
    if sys.stderr is None:
        return
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Otherwise Python tries the buffered text again as it exits, and complains."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def progress(first: str = "") -> Iterator[Callable[[str, bool], None] | None]:
    """One line that rewrites itself, below any milestones; None if nobody is watching."""
    if not is_terminal(sys.stderr) or os.environ.get("TERM") == "dumb":
        yield None
        return
    began = time.monotonic()

    def show(text: str, is_milestone: bool) -> None:
        line = harmless(f"[{time.monotonic() - began:5.1f} s] {text}".replace("\n", " "))
        _to_stderr(ERASE_LINE + (f"{line}\n" if is_milestone else line[: width_of(sys.stderr) - 1]))

    try:
        if first:
            show(first, False)
        yield show
    finally:
        _to_stderr(ERASE_LINE)
