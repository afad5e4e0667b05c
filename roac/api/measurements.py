"""Users' arrays and callables, as the data and plants that the runtime takes."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roac.api.values import PathLike
from roac.compiler.sos.sdp import Floats
from roac.data.columns import Columns
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.runtime.learning import experiments
from roac.simulation.dynamics import Function, plant_terms

Data = PathLike | Columns | Sequence[PathLike | Columns]
Rig = Callable[[Floats, Floats], Columns | ArrayLike]
Plant = Rig | Mapping[str, Callable[[Floats], ArrayLike]]


def sources_of(data: Data) -> tuple[Path | Columns, ...]:
    return tuple(map(_source, data if isinstance(data, list | tuple) else [data]))


def _source(source: object) -> Path | Columns:
    if isinstance(source, str | os.PathLike):
        return Path(source)
    if (columns := _columns(source)) is None:
        raise InputError(
            "data: expected a CSV file's path, or columns by name such as {'x': ..., 'd': ...}, "
            f"not {type(source).__name__}"
        )
    return columns


def _columns(table: Any) -> Columns | None:
    """Those of a mapping, a data frame or a structured array."""
    names = table.keys() if hasattr(table, "keys") else None
    if isinstance(table, np.ndarray):
        names = table.dtype.names
    return None if names is None else {str(name): table[name] for name in names}


def plant_of(model: Model, plant: Plant | None) -> experiments.Plant | None:
    """Terms that a mapping leaves out come from the model's `plant` block."""
    if plant is None:
        return None
    if callable(plant):
        return _checked_rig(model, plant)
    if not isinstance(plant, Mapping) or not all(map(callable, plant.values())):
        raise InputError("plant: expected a function, or a function for each unknown term by name")
    names = [term.name for term in model.unknowns]
    for name in plant:
        if name not in names:
            raise InputError(f"plant: {name!r} is not an unknown term; there are {names}")
    return plant_terms(model) | {name: _checked_term(name, term) for name, term in plant.items()}


def _checked_term(name: str, term: Callable[[Floats], ArrayLike]) -> Function:
    def values(states: Floats) -> Floats:
        found = np.asarray(term(states.copy()))
        if found.shape not in ((), (len(states),)) or found.dtype.kind not in "iuf":
            raise InputError(
                f"plant: {name!r} must return one real number for each row of states; given the "
                f"shape {states.shape}, it returned the shape {found.shape}"
            )
        return found + np.zeros(len(states))

    return values


def _checked_rig(model: Model, rig: Rig) -> experiments.Rig:
    def measure(start: Floats, times: Floats) -> Columns:
        measured = rig(start, times.copy())
        if (columns := _columns(measured)) is not None:
            return columns
        states, wanted = np.asarray(measured), (len(times), len(start))
        if states.shape != wanted:
            raise InputError(
                f"plant: expected columns by name, or the states at each time in the shape "
                f"{wanted}, not the shape {states.shape}"
            )
        if not (clocks := [name for name in ("time", "t") if name not in model.state_names]):
            raise InputError("plant: no name is left for time; rename the state 'time'")
        return {clocks[0]: times, **dict(zip(model.state_names, states.T, strict=True))}

    return measure
