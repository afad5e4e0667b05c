"""A run's folder. Every file is versioned JSON, and is written whole or not at all."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from roac.checker.certificate import Certificate, Rejected
from roac.codec import decode, encode, require_format
from roac.errors import InputError
from roac.files import read_json, strict, write_json
from roac.runtime.outcome import Outcome, Run, Survey, model_of
from roac.runtime.storage import closed_loop
from roac.runtime.storage.closed_loop import standalone
from roac.runtime.storage.vetting import vetted

T = TypeVar("T")
FORMAT = 3
RESULT, CERTIFICATE = "result.json", "certificate.json"
SURVEY, REPORT = "survey.json", "report.html"
PLAN, EPISODES, CLOSED_LOOP = "run.json", "episodes", "closed_loop.roa"


def write_record(path: Path, record: Any) -> None:
    write_json(path, strict({"format": FORMAT, **encode(record)}))


def read_record(kind: type[T], path: Path) -> T:
    content = read_json(path)
    require_format(content, FORMAT, str(path))
    return decode(kind, content, f"{path}: {kind.__name__.lower()}")


def require_writable(folder: Path) -> None:
    """Fails before the work, if its result could not be saved or would bury a learning run."""
    if (folder / PLAN).exists():
        raise InputError(
            f"{folder} holds a learning run; continue it with `roac learn --resume`, or choose "
            "another folder"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot save there: {error.strerror}") from None


def set_aside(folder: Path, has_closed_loop: bool = False) -> Path | None:
    """Moves an earlier result into a numbered subfolder, and says which.

    A closed loop may be the model in use, so it moves only to make way for another.
    """
    names = (RESULT, CERTIFICATE, SURVEY, REPORT, *[CLOSED_LOOP] * has_closed_loop)
    present = [folder / name for name in names if (folder / name).exists()]
    if not present:
        return None
    shelf = next(path for k in count(1) if not (path := folder / f"earlier-{k}").exists())
    try:
        shelf.mkdir()
        for path in present:
            path.rename(shelf / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot save there: {error.strerror}") from None
    closed_loop.follow_move(shelf / CLOSED_LOOP, folder)
    return shelf


def save_run(folder: Path, run: Run) -> None:
    """The result goes last, so that where it exists the rest does too."""
    if run.certificate:
        write_json(folder / CERTIFICATE, run.certificate.to_json())
    else:
        (folder / CERTIFICATE).unlink(missing_ok=True)
    if run.outcome.design:
        closed_loop.write(folder / CLOSED_LOOP, run.closed_loop or standalone(run.model))
    if run.survey:
        write_record(folder / SURVEY, run.survey)
    # A resumed run can void the claim that a page of its earlier result makes.
    (folder / REPORT).unlink(missing_ok=True)
    write_result(folder, run.outcome.to_json())


def write_result(folder: Path, content: dict[str, Any]) -> None:
    write_json(folder / RESULT, strict(content))


def load_run(folder: Path) -> Run:
    """A saved result that says `certified` is believed only if its certificate still checks."""
    if not (folder / RESULT).exists():
        hint = (
            "finish it with `roac learn --resume`"
            if (folder / PLAN).exists()
            else "save one with --out"
        )
        raise InputError(f"{folder}: there is no {RESULT}; {hint}")
    outcome = Outcome.from_json(read_json(folder / RESULT), str(folder / RESULT))
    model, certificate = model_of(outcome.model), None
    if outcome.states != model.state_names or len(outcome.equilibrium) != len(model.states):
        raise InputError(f"{folder / RESULT}: its states are not those of its model")
    if outcome.status == "certified":
        certificate = Certificate.read(folder / CERTIFICATE)
        try:
            outcome = vetted(model, outcome, certificate)
        except Rejected as error:
            raise InputError(f"{folder / CERTIFICATE}: invalid: {error}") from None
    elif any(episode.status == "certified" for episode in outcome.episodes):
        raise InputError(f"{folder / RESULT}: an episode is certified, but the run is not")
    survey = read_record(Survey, folder / SURVEY) if (folder / SURVEY).exists() else None
    loop = closed_loop.read(folder / CLOSED_LOOP, model) if outcome.design else None
    return Run(model, outcome, certificate, survey, loop)
