"""A sweep's folder: its plan, one saved run for each finished point, and the table."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from roac.checker.certificate import StoredModel
from roac.errors import InputError
from roac.files import atomic_writer
from roac.runtime.outcome import model_of
from roac.runtime.storage import saved
from roac.runtime.sweep.grid import Grid
from roac.runtime.sweep.points import Findings, Job, Point
from roac.runtime.sweep.table import point_folder, to_csv

PLAN, TABLE = "sweep.json", "table.csv"


@dataclass(frozen=True)
class Sweep:
    """All that the points depend on. `data` is a digest of the measurements."""

    model: StoredModel
    grid: dict[str, tuple[str, ...]]
    method: str
    solver: str
    time_limit: float | None
    data: str


class SweepFolder:
    def __init__(self, path: Path, job: Job, grid: Grid) -> None:
        """Starts a sweep in `path`, or makes sure that the one already there is the same."""
        self.path, self.job, self.grid = path, job, grid
        axes = {axis.name: axis.texts for axis in grid.axes}
        plan = Sweep(job.model, axes, data=_digest(job), **job.options.recorded())
        saved.require_writable(path)
        if (path / PLAN).exists():
            self._require_same(saved.read_record(Sweep, path / PLAN), plan)
        elif taken := [name for name in (saved.RESULT, TABLE, "points") if (path / name).exists()]:
            raise InputError(f"{path} holds {taken[0]} but no sweep; choose another folder")
        saved.write_record(path / PLAN, plan)

    def _require_same(self, earlier: Sweep, plan: Sweep) -> None:
        changes = {
            "model": model_of(earlier.model) != model_of(plan.model),
            "grid": list(earlier.grid.items()) != list(plan.grid.items()),
            **{
                name.replace("_", " "): getattr(earlier, name) != value
                for name, value in self.job.options.recorded().items()
            },
            "set of data": earlier.data != plan.data,
        }
        for what in (what for what, changed in changes.items() if changed):
            raise InputError(
                f"{self.path} holds a sweep with another {what}; "
                "undo that change, or choose another folder"
            )

    def finished(self, index: int) -> Point | None:
        """The saved point, its certificate checked again. Raises InputError if it is damaged."""
        folder = self.path / point_folder(index)
        if not (folder / saved.RESULT).exists():
            return None
        run = saved.load_run(folder)
        if run.model != self.job.model_at(self.grid.settings(index)):
            raise InputError(f"{folder}: it holds the result for another model")
        return replace(Point.of(index, run), is_saved=True)

    def save(self, point: Point) -> Point:
        if point.run is None:
            return point
        saved.save_run(self.path / point_folder(point.index), point.run)
        return replace(point, is_saved=True)

    def save_table(self, findings: Findings) -> None:
        with atomic_writer(self.path / TABLE) as stream:
            stream.write(to_csv(findings))


def _digest(job: Job) -> str:
    parts = list(job.files.values())
    for source in job.options.data:
        if not isinstance(source, Path):
            parts += [repr((n, np.asarray(source[n]).tolist())).encode() for n in sorted(source)]
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()
