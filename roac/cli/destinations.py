"""Where a result goes besides the screen: checked before the work, and written after it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from roac.cli import exits, terminal
from roac.cli.flags import Output
from roac.errors import InputError

if TYPE_CHECKING:
    from roac.dsl.model.system import Model
    from roac.runtime.outcome import Run
    from roac.search.programs.outcome import ProgramOutcome


def require(output: Output) -> None:
    require_plot(output.plot)
    require_folder(output.out)


def require_file(path: Path) -> None:
    """That `path` could be written. Nothing is made yet."""
    _require_access(path, path.parent)
    if path.is_dir():
        raise InputError(f"{path}: cannot write: it is a folder")


def require_plot(path: Path | None) -> None:
    if path is not None:
        from roac.report.output import require_plot_format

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


def deliver(run: Run, output: Output, emit: Path | None = None, is_suggestion: bool = False) -> int:
    """Saves, prints and plots, each even if another fails. Returns the exit status."""
    trouble = max(
        exits.attempt(_save_run, output.out, run) if output.out else exits.SUCCESS,
        exits.attempt(_show_run, run, output.as_json, is_suggestion),
        exits.attempt(_save_code, emit, run) if emit else exits.SUCCESS,
        exits.attempt(save_plot, output.plot, run) if output.plot else exits.SUCCESS,
    )
    if is_suggestion:
        return trouble or (exits.NOT_FOUND if run.outcome.next_start is None else exits.SUCCESS)
    return trouble or exits.status_of(run.outcome.status)


def deliver_answer(outcome: ProgramOutcome, as_json: bool, out: Path | None) -> int:
    """The same for a result that is not a region."""
    trouble = exits.attempt(_save_answer, out, outcome) if out else exits.SUCCESS
    terminal.tell_notes(outcome.notes)
    if as_json:
        terminal.write_json(outcome.to_json())
    else:
        from roac.cli.program_summary import show_program

        show_program(outcome)
    return trouble or exits.status_of(outcome.status)


def _show_run(run: Run, as_json: bool, is_suggestion: bool) -> None:
    terminal.tell_notes(run.outcome.notes)
    if as_json:
        start = {"start": run.outcome.next_start} if is_suggestion else {}
        terminal.write_json(run.outcome.to_json() | start)
    else:
        from roac.cli import summary

        summary.show_run(run, is_suggestion)


def _save_run(folder: Path, run: Run) -> None:
    from roac.runtime.storage import saved

    # The result of a resumed run takes in the one before it.
    if not (folder / saved.PLAN).exists():
        _tell_moved(folder, saved.set_aside(folder, run.outcome.design is not None))
    saved.save_run(folder, run)


def _save_answer(folder: Path, outcome: ProgramOutcome) -> None:
    from roac.runtime.storage import saved

    _tell_moved(folder, saved.set_aside(folder))
    saved.write_result(folder, outcome.to_json())


def _tell_moved(folder: Path, shelf: Path | None) -> None:
    if shelf:
        terminal.tell_notes([f"The earlier result in {folder} was moved to {shelf}."])


def _save_code(path: Path, run: Run) -> None:
    from roac.runtime.design import emit

    if run.certificate:
        emit.emit(run, path)
    else:
        earlier = " The file there is an earlier one." * path.exists()
        terminal.tell_notes([f"{path} was not written, since nothing is certified.{earlier}"])


def save_plot(path: Path, run: Run) -> None:
    with terminal.progress(f"drawing {path}"):
        from roac.report import plots

        plots.save_plot(run, path)
