"""A sweep's sizes against its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roac.compiler.sos.sdp import Floats
from roac.errors import InputError
from roac.report import style
from roac.report.output import new_figure, save_figure
from roac.report.style import Key, Look

SweepRow = tuple[Sequence[float], str, float | None]
MISSING = {"refuted": "x", "undecided": "^"}  # markers; a point that failed has a square
LOGARITHMIC_FROM = 1e3  # ratio of the largest size to the smallest
MAX_TICKS = 9
COLUMNS = 3


class _Table:
    """`sizes` is NaN where there is no region."""

    def __init__(self, names: Sequence[str], rows: Sequence[SweepRow]) -> None:
        if not names or not rows or any(len(row[0]) != len(names) for row in rows):
            raise InputError("a sweep's plot needs points, with one value for each parameter")
        self.names, self.values = names, np.array([row[0] for row in rows], dtype=float)
        if not np.isfinite(self.values).all():
            raise InputError("a sweep's plot needs finite values of its parameters")
        self.statuses = np.array([row[1] for row in rows])
        sizes = np.array([row[2] for row in rows], dtype=float)
        self.found = np.isfinite(sizes) & (sizes > 0)
        self.sizes = np.where(self.found, sizes, np.nan)
        kept, kinds = sizes[self.found], sorted(set(self.statuses[self.found]))
        is_wide = kept.size and kept.max() > LOGARITHMIC_FROM * kept.min()
        self.scale = "log" if is_wide else "linear"
        self.quantity = " ".join(["size of the", *kinds[: len(kinds) == 1], "region"])


def _mark_missing(ax: Axes, table: _Table, across: Floats, up: Floats | None = None) -> Key:
    """Without `up`, the marks sit on the horizontal axis, whatever the vertical scale."""
    key, place = Key(), ax.get_xaxis_transform() if up is None else ax.transData
    for status in sorted(set(table.statuses[~table.found])):
        chosen, name = (table.statuses == status) & ~table.found, f"no region: {status}"
        look: Look = style.NO_REGION | {"marker": MISSING.get(status, "s"), "fillstyle": "none"}
        heights = np.zeros(chosen.sum()) if up is None else up[chosen]
        (key[name],) = ax.plot(
            across[chosen], heights, transform=place, clip_on=False, label=name, zorder=4, **look
        )
    return key


def _draw_against(ax: Axes, table: _Table, column: int, is_alone: bool) -> Key:
    """With other parameters varying too, the line joins the best size at each value."""
    values, key = table.values[:, column], Key()
    distinct = np.unique(values)
    if table.found.any():
        best = [np.fmax.reduce(table.sizes[values == value]) for value in distinct]
        (line,) = ax.plot(distinct, best, "o-", color=style.BLUE, label="sizes", zorder=3)
        if not is_alone:
            (dots,) = ax.plot(values, table.sizes, ".", color=style.GREY)
            key = {"best over the other parameters": line, "every point": dots}
    key |= _mark_missing(ax, table, values)
    ax.set_yscale(table.scale)
    if table.scale == "linear":
        ax.set_ylim(0, 1.08 * np.max(table.sizes[table.found], initial=0) or 1)
    ax.grid(color="#e8eaed")
    style.label(ax, "", table.names[column], table.quantity)
    return key


def _draw_map(ax: Axes, table: _Table, columns: Sequence[int]) -> Key:
    """One cell for each pair of values, however unevenly they are spaced."""
    (across, at), (up, level) = (
        np.unique(table.values[:, k], return_inverse=True) for k in columns
    )
    cells = np.full((len(up), len(across)), np.nan)
    cells[level, at] = table.sizes
    if table.found.any():
        centres = np.arange(len(across)), np.arange(len(up))
        mesh = ax.pcolormesh(*centres, cells, cmap="viridis", norm=table.scale)
        style.as_written(ax.figure.colorbar(mesh, ax=ax, label=table.quantity).ax.yaxis.label)
    for axis, values in ((ax.xaxis, across), (ax.yaxis, up)):
        shown = range(0, len(values), -(-len(values) // MAX_TICKS))
        axis.set_ticks(shown, [f"{values[k]:.4g}" for k in shown])
    key = _mark_missing(ax, table, at.astype(float), level.astype(float))
    ax.set(xlim=(-0.5, len(across) - 0.5), ylim=(-0.5, len(up) - 0.5))
    style.label(ax, "", *(table.names[k] for k in columns))
    return key


def sweep_figure(parameter_names: Sequence[str], rows: Sequence[SweepRow]) -> Figure:
    """A curve for one varying parameter, a heat map for two, and a panel each for more."""
    table, key = _Table(parameter_names, rows), Key()
    varying = np.flatnonzero(np.ptp(table.values, axis=0)).tolist() or [0]
    if len(varying) > 2:
        height = -(-len(varying) // COLUMNS)
        figure = new_figure(10, 0.8 + 3 * height)
        for place, column in enumerate(varying, 1):
            key |= _draw_against(figure.add_subplot(height, COLUMNS, place), table, column, False)
    else:
        figure = new_figure(7, 4.8)
        ax = figure.add_subplot()
        if len(varying) == 2:
            key = _draw_map(ax, table, varying)
        else:
            key = _draw_against(ax, table, varying[0], True)
    fixed = [
        f"{name} = {table.values[0, k]:.4g}"
        for k, name in enumerate(parameter_names)
        if k not in varying
    ]
    title = f"A region at {table.found.sum()} of {len(rows)} points"
    style.as_written(figure.suptitle(style.shortened(", ".join([title, *fixed]), 70)))
    if key:
        style.legend_below(figure, key)
    return figure


def save_sweep_plot(
    parameter_names: Sequence[str], rows: Sequence[SweepRow], path: Path | str
) -> None:
    """Each row holds a point's values, its status, and its region's size if it has one."""
    save_figure(sweep_figure(parameter_names, rows), path)
