"""What `certify`, `design`, `learn` and `suggest` return."""

from __future__ import annotations

import math
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roac.api.model import Model
from roac.api.values import PathLike, as_path
from roac.dsl.parser import parse_expression
from roac.errors import InputError
from roac.files import strict
from roac.runtime.basin import BasinShare, basin_share
from roac.runtime.outcome import DesignSummary, Episode, LearnedSummary, Run
from roac.runtime.storage import saved
from roac.simulation.fates import QUICK_WORK
from roac.simulation.region import Region

if TYPE_CHECKING:
    import sympy
    from matplotlib.axes import Axes


class Result:
    """A region, or the reason there is none. The attributes are the keys of `--json`.

    Only a `status` of "certified" is a proof. docs/commands.md gives each attribute's meaning.
    """

    status: str
    method: str
    model: Model
    states: tuple[str, ...]
    equilibrium: tuple[float, ...]
    reason: str | None
    refuted: str | None
    witness: dict[str, Any] | None
    region: tuple[str, ...]
    lyapunov: str | None
    level: float | None
    level_set: str | None
    level_set_volume: float | None
    volume: float | None
    volume_error: float | None
    share_of_basin: float | None
    basin_may_be_larger: bool
    shape_level: float | None
    measured: tuple[str, ...]
    equilibrium_faces: tuple[str, ...]
    equilibrium_bounds: dict[str, tuple[float, ...]] | None
    settling_set: tuple[str, ...] | None
    settling_volume: float | None
    settling_bounds: dict[str, tuple[float, ...]] | None
    is_global: bool
    time: str
    controller: dict[str, str] | None
    design: DesignSummary | None
    probability: float | None
    intersection_probability: float | None
    converging_share: float | None
    assumptions: tuple[str, ...]
    learned: dict[str, LearnedSummary]
    episodes: tuple[Episode, ...]
    next_start: tuple[float, ...] | None
    notes: tuple[str, ...]
    advice: str | None
    stopped: str | None
    objective: float | None
    solves: int
    timings: dict[str, float]
    _run: Run

    def __init__(self, run: Run, model: Model | None = None) -> None:
        found = {field.name: getattr(run.outcome, field.name) for field in fields(run.outcome)}
        vars(self).update(found, model=model or Model(run.model), _run=run)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a result cannot be changed")

    def __reduce__(self) -> tuple[type[Result], tuple[Run, Model]]:
        return Result, (self._run, self.model)

    def __bool__(self) -> bool:
        """Whether it is certified; an estimate is false."""
        return self.status == "certified"

    @property
    def converges(self) -> bool:
        """Whether the region is proved to converge to the equilibrium, and not only to settle."""
        return bool(self) and self.settling_set is None

    @cached_property
    def _region(self) -> Region:
        return Region(self._run.model, self.equilibrium, self.region)

    def contains(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Whether each state is in the region, in floating point. The last axis is the state."""
        size = len(self.states)
        try:
            points = np.asarray(states, dtype=float)
        except (TypeError, ValueError):
            raise InputError("contains: expected an array of real numbers") from None
        if points.shape[-1:] != (size,):
            raise InputError(
                f"contains: the last axis must hold {', '.join(self.states)}, so the shape must be "
                f"(..., {size}), not {points.shape}"
            )
        rows = points.reshape(-1, size)
        with np.errstate(all="ignore"):
            # Far away a polynomial overflows, which says nothing of its sign.
            inside = self._region.contains(rows) & np.isfinite(self._region.height(rows))
        return inside.reshape(points.shape[:-1])[()]

    @property
    def polynomials(self) -> tuple[sympy.Expr, ...]:
        """`region` in `model.symbols`, with exact coefficients."""
        return tuple(map(self._in_sympy, self.region))

    @property
    def lyapunov_polynomial(self) -> sympy.Expr | None:
        """`lyapunov` in `model.symbols`."""
        return None if self.lyapunov is None else self._in_sympy(self.lyapunov)

    def _in_sympy(self, text: str) -> sympy.Expr:
        from roac.dsl.symbolic import to_sympy

        symbols = dict(zip(self.states, self.model.symbols, strict=True))
        return to_sympy(parse_expression(text, self.states, "region"), symbols)

    def basin_share(self) -> BasinShare | None:
        """Simulates afresh, unlike `share_of_basin`. None without a region in it, or a plant."""
        # A sliding system may never be seen to settle.
        return basin_share(self._run, 10 * QUICK_WORK if self.settling_set else math.inf)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draws the region over the phase portrait, in a new figure unless `ax` is given."""
        from roac.report.plots import draw

        return draw(self._run, ax)

    def save(self, folder: PathLike) -> None:
        """Saves what `--out` does. An earlier result there moves to a subfolder, `earlier-N`."""
        path = as_path(folder, "folder")
        saved.require_writable(path)
        saved.set_aside(path, self.design is not None)
        saved.save_run(path, self._run)

    def emit(self, file: PathLike) -> None:
        """Writes the certified law, clipped, as C (`.c` or `.h`) or as Python (`.py`)."""
        from roac.runtime.design.emit import emit

        emit(self._run, as_path(file, "file"))

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return strict(self._run.outcome.to_json())

    def __repr__(self) -> str:
        detail = self.reason if self.volume is None else f"volume {self.volume:.4g}"
        weaker = ", settles in a set" if self.settling_set else ""
        return f"<roac.Result {self.status}{weaker}: {detail}>"

    def _repr_html_(self) -> str:
        from roac.report.page import notebook_html

        return notebook_html(self._run)
