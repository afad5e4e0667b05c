"""Certifying over a grid of parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

from roac.api.model import Model, as_model
from roac.api.options import SearchKeywords, options_of, taking
from roac.api.result import Result
from roac.api.values import PathLike, Value, as_path, value_text
from roac.errors import InputError
from roac.files import strict
from roac.runtime.sweep import table as sweep_table
from roac.runtime.sweep.driver import run_sweep
from roac.runtime.sweep.grid import read_grid
from roac.runtime.sweep.points import Findings


@dataclass(frozen=True)
class SweepPoint:
    """`result` is None if `status` is "bad input", "failed" or "not run"."""

    values: dict[str, float]
    status: str
    reason: str | None
    result: Result | None


@dataclass(frozen=True)
class Sweep:
    """The points in the grid's order, with the last parameter varying fastest.

    `stopped` says why the sweep ended early, if it did.
    """

    parameters: tuple[str, ...]
    points: tuple[SweepPoint, ...]
    stopped: str | None
    _findings: Findings = field(repr=False)

    def to_csv(self) -> str:
        """The table that `roac sweep` prints."""
        return sweep_table.to_csv(self._findings)

    def to_json(self) -> dict[str, Any]:
        """The object that `roac sweep --json` prints."""
        return strict(sweep_table.to_json(self._findings))


@taking(SearchKeywords)
def sweep(
    model: Model | PathLike,
    grid: Mapping[str, Value | Iterable[Value]],
    *,
    scheduler: str | None = None,
    out: PathLike | None = None,
    **keywords: Unpack[SearchKeywords],
) -> Sweep:
    """Certifies each combination of the parameters' values: numbers, or text such as "0.5:3:11".

    It runs in `jobs` processes, by default one for each core, or on the Dask `scheduler`.
    `time_limit` is for each point. With `out`, points are saved as they end and a rerun skips
    them. Ctrl-C returns the points that are finished.
    """
    model = as_model(model)
    if not isinstance(grid, Mapping):
        raise InputError("grid: expected values by parameter, such as {'mu': [1, 2, 3]}")
    found = run_sweep(
        model._parsed,
        read_grid({str(name): _texts(str(name), values) for name, values in grid.items()}),
        options_of(keywords),
        scheduler,
        None if out is None else as_path(out, "out"),
    )
    points = tuple(
        SweepPoint(
            dict(zip(found.grid.names, found.grid.numbers(point.index), strict=True)),
            point.status,
            point.reason,
            Result(point.run, Model(point.run.model, model._symbols)) if point.run else None,
        )
        for point in found.points
    )
    return Sweep(found.grid.names, points, found.stopped, found)


def _texts(name: str, values: Value | Iterable[Value]) -> str:
    many = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return ",".join(value_text(value, f"parameter {name}") for value in many)
