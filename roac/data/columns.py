"""The columns that a model can use, from a CSV file or from arrays."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from roac.compiler.sos.sdp import Floats
from roac.data.tables import Table, read_table
from roac.dsl.model.system import Model
from roac.errors import InputError

Columns = Mapping[str, ArrayLike]

# No name in a model can start with "#".
TIME, RUN = "#time", "#run"
LARGEST = 1e30  # loggers mark a missing value with a number beyond this


def _spellings(model: Model) -> dict[str, list[str]]:
    """A name that the model declares is never taken for a rate, a time or a run."""
    names = [*model.state_names, *(term.name for term in model.unknowns)]
    names += [parameter.name for parameter in model.uncertain]
    names += [each.name for each in model.inputs]
    names += [name for name, _ in (*model.parameters, *model.lets)]
    wanted = {name: [name] for name in names}
    for name in model.state_names:
        rates = [f"{name}'", f"d{name}", f"d{name}/dt", f"{name}_dot", f"{name}dot"]
        spellings = [f"{name}+", f"{name}_next"] if model.is_map else rates
        wanted[spellings[0]] = spellings
    wanted |= {TIME: ["step", "time", "t", "k"] if model.is_map else ["time", "t"], RUN: ["run"]}
    free = {key: [s for s in each if s == key or s not in names] for key, each in wanted.items()}
    return {key: spellings for key, spellings in free.items() if spellings}


def table_of(model: Model, source: Path | Columns, label: str = "data") -> Table:
    """`label` is what messages call arrays."""
    wanted = _spellings(model)
    if isinstance(source, Path):
        table = read_table(source, wanted, [RUN])
    else:
        table = _from_arrays(source, wanted, label)
    for name, column in table.columns.items():
        for row in np.flatnonzero(np.abs(column) > LARGEST)[:1]:
            raise InputError(
                f"{place(table, row)}: under '{name.lstrip('#')}', {column[row]:g} is too large to "
                "be a measurement; correct it or remove the row"
            )
    return table


def place(table: Table, row: int | np.integer) -> str:
    return f"{table.path}: line {table.lines[row]}"


def states_of(model: Model, centre: Floats, table: Table) -> Floats:
    """One row for each of the table's. A state that has no column is at the equilibrium."""
    pairs = zip(model.state_names, centre, strict=True)
    return np.column_stack([table.columns.get(n, np.full(len(table.lines), x)) for n, x in pairs])


def _from_arrays(source: Columns, wanted: dict[str, list[str]], label: str) -> Table:
    known = {spelling: key for key, spellings in wanted.items() for spelling in spellings}
    columns: dict[str, Floats] = {}
    for name, given in source.items():
        subject = f"{label}: the column {name!r}"
        if name not in known:
            raise InputError(f"{subject} is none of {', '.join(known)}")
        if known[name] in columns:
            raise InputError(f"{subject} means the same as an earlier one; remove one of them")
        columns[known[name]] = column = _numbers(given, known[name] == RUN, subject)
        if column.shape != next(iter(columns.values())).shape or column.ndim != 1:
            raise InputError(f"{subject} must be a vector as long as the others")
        for row in np.flatnonzero(~np.isfinite(column))[:1]:
            raise InputError(f"{subject} has no finite number in row {row + 1}")
    rows = len(next(iter(columns.values()), ()))
    if not rows:
        raise InputError(f"{label}: there are no rows of data")
    return Table(Path(label), columns, np.arange(1, rows + 1))


def _numbers(given: ArrayLike, are_labels: bool, subject: str) -> Floats:
    try:
        array = np.asarray(given)
        if are_labels:
            return np.unique(array, return_inverse=True)[1].astype(float)
        # NumPy would drop an imaginary part, and count dates in units of its own choosing.
        if array.dtype.kind not in "cmM":
            return np.where(np.ma.getmask(given), np.nan, array.astype(float))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{subject} does not hold real numbers")
