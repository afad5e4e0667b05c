"""One point of a sweep, as a worker on any machine certifies it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from roac import workers
from roac.checker.certificate import StoredModel
from roac.dsl.model.system import Model
from roac.errors import InputError, RoacError
from roac.files import read_bytes
from roac.runtime import clock
from roac.runtime.certify import certify
from roac.runtime.options import Options
from roac.runtime.outcome import Run, model_of
from roac.runtime.sweep.grid import Grid
from roac.search.engine import INTERRUPTED

Tasks = Mapping[int, Mapping[str, str]]  # each point's settings, by its index
# The statuses of points that have no result.
BAD_INPUT, FAILED, NOT_RUN = "bad input", "failed", "not run"
MAX_DATA_BYTES = 2**30
# The working precision belongs to the process, so a worker's threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """What all the points share. `files` holds the data, since workers may have no shared disk."""

    model: StoredModel
    options: Options
    folder: Path
    files: dict[Path, bytes]

    @staticmethod
    def of(model: Model, options: Options) -> Job:
        paths = [model.folder / data.path for data in model.data]
        paths += [source for source in options.data if isinstance(source, Path)]
        files = {path: read_bytes(path, MAX_DATA_BYTES) for path in paths}
        return Job(StoredModel.of(model), replace(options, progress=None), model.folder, files)

    def model_at(self, settings: Mapping[str, str]) -> Model:
        return model_of(replace(self.model, overrides={**self.model.overrides, **settings}))


@dataclass(frozen=True)
class Point:
    """`is_saved` means that its result is in the sweep's folder."""

    index: int
    status: str
    reason: str | None = None
    run: Run | None = None
    is_saved: bool = False

    @staticmethod
    def of(index: int, run: Run) -> Point:
        return Point(index, run.outcome.status, run.outcome.reason, run)


@dataclass(frozen=True)
class Findings:
    """Every point of the grid, in order. `reused` of them were finished by an earlier run."""

    grid: Grid
    points: tuple[Point, ...]
    reused: int
    stopped: str | None
    notes: tuple[str, ...]
    seconds: float


def certify_point(job: Job, index: int, settings: Mapping[str, str]) -> Point:
    """Whatever goes wrong here becomes the point's status."""
    copies: dict[Path, Path] = {}

    def renamed(text: str) -> str:
        for original, copy in copies.items():
            text = text.replace(str(copy), str(original))
        return text

    try:
        with _ONE_AT_A_TIME, TemporaryDirectory(prefix="roac-") as scratch:
            for number, (path, content) in enumerate(job.files.items()):
                copies[path] = Path(scratch, f"{number}-{path.name}")
                copies[path].write_bytes(content)
            with clock.counting(job.options.time_limit):
                model = clock.reading(job.model.name, lambda: job.model_at(settings))
                run = _certify(job, model, copies)
    except RoacError as error:
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
        return Point(index, status, renamed(str(error)).partition("\n")[0])
    except MemoryError:
        return Point(index, FAILED, "out of memory")
    except Exception as error:
        return Point(index, FAILED, f"{type(error).__name__}: {error}")
    if run.outcome.stopped == INTERRUPTED:
        return Point(index, FAILED, "its worker was interrupted")
    notes = tuple(map(renamed, run.outcome.notes))
    return Point.of(index, replace(run, outcome=replace(run.outcome, notes=notes)))


def _certify(job: Job, model: Model, copies: Mapping[Path, Path]) -> Run:
    declared = tuple(replace(data, path=str(copies[job.folder / data.path])) for data in model.data)
    extra = tuple(copies[each] if isinstance(each, Path) else each for each in job.options.data)
    with workers.at_most(1):  # the other points have the other cores
        run = certify(replace(model, data=declared), replace(job.options, data=extra))
    return replace(run, model=model)
