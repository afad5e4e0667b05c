"""Certifies a model at each point of a grid of parameters, and loses none that is finished."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from roac.backends.solve import require_solver
from roac.dsl.model.system import Model
from roac.dsl.parser import parse
from roac.errors import InputError, SetupError
from roac.runtime.options import Options
from roac.runtime.sweep.cluster import run_on_cluster
from roac.runtime.sweep.folder import SweepFolder
from roac.runtime.sweep.grid import Grid
from roac.runtime.sweep.local import run_locally
from roac.runtime.sweep.points import NOT_RUN, Findings, Job, Point
from roac.search.engine import INTERRUPTED


def run_sweep(
    model: Model,
    grid: Grid,
    options: Options,
    scheduler: str | None = None,
    out: Path | None = None,
) -> Findings:
    """`options` apply to each point. With `out`, points are saved, and a rerun skips them."""
    if options.jobs is not None and scheduler is not None:
        raise InputError("--jobs is for this machine; with --scheduler the cluster's size decides")
    _require_parameters(model, grid)
    if scheduler is None:
        require_solver(options.solver)
    job = Job.of(model, options)
    folder = None if out is None else SweepFolder(out, job, grid)
    return _Sweeper(job, grid, options, folder).run(scheduler)


def _require_parameters(model: Model, grid: Grid) -> None:
    if not model.states:
        raise InputError(f"{model.source.name}: there are no states, so nothing can be certified")
    known = {name for name, _ in model.parameters} | {each.name for each in model.uncertain}
    if wrong := [name for name in grid.names if name not in known]:
        # The parser has the best words for it, with a suggestion.
        parse(model.source.text, model.source.name, dict.fromkeys(wrong, "1"))


class _Sweeper:
    def __init__(self, job: Job, grid: Grid, options: Options, folder: SweepFolder | None) -> None:
        self.job, self.grid, self.folder, self.progress = job, grid, folder, options.progress
        self.points: dict[int, Point] = {}
        self.notes: list[str] = []
        self.reused = 0

    def run(self, scheduler: str | None) -> Findings:
        began, stopped = time.perf_counter(), None
        try:
            self._reuse()
            with closing(self._start(scheduler)) as arriving:
                for point in arriving:
                    self._keep(point)
        except KeyboardInterrupt:
            stopped = INTERRUPTED
        except SetupError as error:
            if len(self.points) == self.reused:
                raise
            stopped = str(error)
        points = tuple(self.points.get(k, Point(k, NOT_RUN)) for k in range(self.grid.size))
        seconds = time.perf_counter() - began
        findings = Findings(self.grid, points, self.reused, stopped, tuple(self.notes), seconds)
        if self.folder:
            try:
                self.folder.save_table(findings)
            except InputError as error:
                return replace(findings, stopped=stopped or str(error))
        return findings

    def _report(self, text: str) -> None:
        if self.progress:
            self.progress(text, False)

    def _reuse(self) -> None:
        if self.folder is None:
            return
        for index in range(self.grid.size):
            try:
                if point := self.folder.finished(index):
                    self.points[index], self.reused = point, self.reused + 1
                    self._report(f"checked {self.reused} saved points")
            except InputError as error:
                self.notes.append(f"A saved point was not used: {error}")

    def _start(self, scheduler: str | None) -> Generator[Point, None, None]:
        tasks = {k: self.grid.settings(k) for k in range(self.grid.size) if k not in self.points}
        self._report(f"{len(self.points)} of {self.grid.size} points; waiting for the workers")
        if scheduler is None:
            return run_locally(self.job, tasks)
        return run_on_cluster(self.job, tasks, scheduler)

    def _keep(self, point: Point) -> None:
        self.points[point.index] = point
        if self.folder:
            try:
                self.points[point.index] = self.folder.save(point)
            except InputError as error:
                raise SetupError(str(error)) from None
        place = ", ".join(f"{n} = {v}" for n, v in self.grid.settings(point.index).items())
        self._report(f"{len(self.points)} of {self.grid.size} points; {place}: {point.status}")
