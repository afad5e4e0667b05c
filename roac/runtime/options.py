"""The settings of one run that are not in the model, each declared once.

The command line's flags, the Python API's keywords and what a saved sweep compares all come from
`Options`. `roac --help` imports this module, so it must load nothing heavy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roac.backends.names import SOLVER_NAMES
from roac.errors import InputError
from roac.runtime import clock

if TYPE_CHECKING:
    from roac.data.columns import Columns
    from roac.search.engine import Engine, Progress

METHODS = ("sound", "paper")


@dataclass(frozen=True)
class Flag:
    """How an option looks on the command line. A result depends on one that `is_recorded`."""

    kind: Any
    metavar: str
    words: str
    choices: tuple[str, ...] = ()
    is_recorded: bool = True


def _option(default: Any, flag: Flag) -> Any:
    return field(default=default, metadata={"flag": flag})


@dataclass(frozen=True)
class Options:
    """`data` holds CSV files, or columns by name as a CSV file would have them."""

    method: str = _option("sound", Flag(str, "NAME", "A proof, or the paper's estimate", METHODS))
    solver: str = _option("auto", Flag(str, "NAME", "The SDP solver", SOLVER_NAMES))
    time_limit: float | None = _option(
        None, Flag(float | None, "SECONDS", "Stop after this long, with the best so far")
    )
    data: tuple[Path | Columns, ...] = _option(  # recorded by content, not by name
        (),
        Flag(list[Path], "CSV", "Measurements, besides the model's. Repeatable", is_recorded=False),
    )
    progress: Progress | None = None
    jobs: int | None = _option(
        None, Flag(int | None, "N", "Worker processes; by default, one a core", is_recorded=False)
    )

    def __post_init__(self) -> None:
        limit, jobs = self.time_limit, self.jobs
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        if limit is not None and not isinstance(limit, Real):
            raise InputError(f"time_limit: expected a number of seconds, not {limit!r:.40}")
        if limit is not None and not limit > 0:
            raise InputError(f"the time limit must be a positive number, not {limit}")
        if jobs is not None and not isinstance(jobs, Integral):
            raise InputError(f"jobs: expected a whole number, not {jobs!r:.40}")
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs must be 1 or more, not {jobs}")

    def recorded(self) -> dict[str, Any]:
        """As JSON can hold them."""
        values = {name: getattr(self, name) for name, flag in FLAGS.items() if flag.is_recorded}
        limit = self.time_limit
        return values | {"time_limit": float(limit) if limit and math.isfinite(limit) else None}

    def engine(self) -> Engine:
        from roac.search.engine import Engine

        return Engine(self.solver, clock.within_limit(self.time_limit), self.progress)


FLAGS: dict[str, Flag] = {f.name: f.metadata["flag"] for f in fields(Options) if f.metadata}
DEFAULTS = Options()
