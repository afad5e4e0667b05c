"""All of a run's measurements: the model's `data` files, and those given besides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.columns import Columns, table_of
from roac.data.log import Log
from roac.data.observations import Batch
from roac.data.readings import readers_of
from roac.data.repeats import COARSE_STRETCH, STRETCH, Repeats
from roac.data.tables import Table
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.simulation.dynamics import Mask


def read_data(model: Model, centre: Floats, extra: Sequence[Path | Columns]) -> Batch:
    """The model's `data` files, and then `extra`."""
    sources: list[tuple[Path | Columns, dict[str, float]]] = [
        (model.folder / data.path, {name: constant_value(value) for name, value in data.settings})
        for data in model.data
    ]
    sources += [(source, {}) for source in extra]
    if sources and not model.unknowns:
        raise InputError(
            f"{model.source.name}: data were given, but there is no `unknown` term to learn"
        )
    batches: list[Batch] = []
    logs: list[tuple[Log, str]] = []
    repeats: dict[tuple[str, ...], Repeats] = {}
    rounded = {sensor.state for sensor in model.sensors if sensor.resolution}
    for number, (source, settings) in enumerate(sources, 1):
        table = table_of(model, source, f"data {number}" if len(sources) > 1 else "data")
        names = _measured_columns(model, table)
        fresh = np.ones(len(table.lines), dtype=bool)
        if names:
            is_coarse = all(name in rounded for name in names)
            finder = repeats.setdefault(names, Repeats(COARSE_STRETCH if is_coarse else STRETCH))
            fresh = finder.fresh([table.columns[name] for name in names])
        copies = (
            f"{(~fresh).sum()} of its {len(fresh)} rows repeat earlier ones, starting at line "
            f"{table.lines[fresh.argmin()]}"
        )
        if not fresh.all():
            batches.append(Batch({}, notes=(f"{table.path}: {copies}; they were used only once.",)))
        if fresh.any():
            left_out = "" if fresh.all() else f"; {copies}, and were left out"
            logs.append((Log(model, centre, rows_of(table, fresh), settings), left_out))
    for reader, (_, left_out) in zip(readers_of([log for log, _ in logs]), logs, strict=True):
        try:
            batches.append(reader.batch())
        except InputError as error:
            if not left_out:
                raise
            raise InputError(f"{error}{left_out}") from None
    return Batch.joined(batches, len(centre))


def _measured_columns(model: Model, table: Table) -> tuple[str, ...]:
    """Not the time or the run, which a copy may count afresh."""
    rates = (name + mark for name in model.state_names for mark in "'+")
    names = (*model.state_names, *rates, *(unknown.name for unknown in model.unknowns))
    return tuple(name for name in names if name in table.columns)


def rows_of(table: Table, rows: Mask | slice) -> Table:
    columns = {name: column[rows] for name, column in table.columns.items()}
    return replace(table, columns=columns, lines=table.lines[rows])
