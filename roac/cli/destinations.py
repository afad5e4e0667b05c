"""Where a result goes besides the screen: checked before the work, and written after it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roac.cli import terminal
from roac.errors import InputError

if TYPE_CHECKING:
    from roac.dsl.model.system import Model
    from roac.runtime.outcome import Run


def require_file(path: Path) -> None:
    """That `path` could be written. Nothing is made yet."""
    _require_access(path, path.parent)
    if path.is_dir():
        raise InputError(f"{path}: cannot write: it is a folder")


def require_plot(path: Path | None) -> None:
    if path is not None:
        from roac.report.plots import require_plot_format

        require_plot_format(path)
        require_file(path)


def require_code(path: Path | None, model: Model) -> None:
    if path is not None:
        from roac.runtime.design import emit

        emit.require_language(path)
        emit.require_inputs(model)
        require_file(path)


def require_folder(folder: Path | None) -> None:
    if folder is not None:
        from roac.runtime.storage.saved import require_writable

        _require_access(folder, folder)
        require_writable(folder)


def _require_access(path: Path, folder: Path) -> None:
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    if not nearest.is_dir():
        raise InputError(f"{path}: cannot write: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{path}: cannot write: no permission to write in {nearest}")


def save_run(folder: Path | None, run: Run) -> None:
    if folder is not None:
        from roac.runtime.storage import saved

        # The result of a resumed run takes in the one before it.
        if not (folder / saved.PLAN).exists():
            _set_aside(folder, run.outcome.design is not None)
        saved.save_run(folder, run)


def save_answer(folder: Path | None, content: dict[str, Any]) -> None:
    """For a result that is not a region."""
    if folder is not None:
        from roac.files import write_json
        from roac.runtime.storage.saved import RESULT
        from roac.runtime.storage.strict import strict

        _set_aside(folder)
        write_json(folder / RESULT, strict(content))


def _set_aside(folder: Path, has_closed_loop: bool = False) -> None:
    from roac.runtime.storage.saved import set_aside

    if shelf := set_aside(folder, has_closed_loop):
        terminal.tell_notes([f"The earlier result in {folder} was moved to {shelf}."])


def save_code(path: Path | None, run: Run) -> None:
    if path is not None and run.certificate:
        from roac.runtime.design import emit

        emit.emit(run, path)
    elif path is not None:
        earlier = " The file there is an earlier one." * path.exists()
        terminal.tell_notes([f"{path} was not written, since nothing is certified.{earlier}"])


def save_plot(path: Path | None, run: Run) -> None:
    if path is not None:
        from roac.report import plots

        with terminal.progress() as report:
            if report:
                report(f"drawing {path}", False)
            plots.save_plot(run, path)
