"""The settings of one run that are not in the model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from roac.data.columns import Columns
from roac.errors import InputError
from roac.search.engine import Engine, Progress

METHODS = ("sound", "paper")


@dataclass(frozen=True)
class Options:
    """`data` holds CSV files, or columns by name as a CSV file would have them."""

    method: str = "sound"
    solver: str = "auto"
    time_limit: float | None = None
    data: tuple[Path | Columns, ...] = ()
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(f"the time limit must be a positive number, not {self.time_limit}")

    def engine(self) -> Engine:
        return Engine(self.solver, self.time_limit, self.progress)
