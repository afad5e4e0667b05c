"""A system of one state: its rate against the state, with each set as an interval."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from roac.compiler.sos.sdp import Floats
from roac.report import style
from roac.report.basin import Basin
from roac.report.plane import draw_bounds, draw_marks
from roac.report.style import Key, Look
from roac.report.view import View
from roac.simulation.dynamics import Mask

POINTS = 2001
ARROWS = 14


def intervals(ticks: Floats, holds: Mask) -> list[tuple[float, float]]:
    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return [(ticks[first], ticks[after - 1]) for first, after in changes]


def _shade(ax: Axes, ticks: Floats, holds: Mask, look: Look, name: str, inset: float = 0) -> Key:
    for start, end in intervals(ticks, holds):
        ax.axvspan(start, end, inset, 1 - inset, label=name, **look)
    return {name: Patch(**look)} if holds.any() else {}


def _draw_rate(ax: Axes, view: View, ticks: Floats) -> Key:
    scene, key = view.scene, Key()
    rate = scene.velocity(ticks[:, None])[:, 0]
    name = scene.simulated("step" if scene.model.is_map else "rate")
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    (key[name],) = ax.plot(ticks, rate, color=style.INK, label=name, zorder=4)
    if scene.model.uncertain:
        dynamics = scene.dynamics
        rates = [dynamics.velocity(ticks[:, None], corner)[:, 0] for corner in dynamics.corners]
        key["at the parameters' extremes"] = ax.fill_between(
            ticks, np.min(rates, axis=0), np.max(rates, axis=0), color=style.GREY, alpha=0.4
        )
    spaced = slice(POINTS // ARROWS // 2, None, POINTS // ARROWS)
    for marker, heads in ((">", rate[spaced] > 0), ("<", rate[spaced] < 0)):
        at = ticks[spaced][heads]
        ax.plot(at, 0 * at, marker, color=style.GREY, markersize=5, zorder=4)
    return key


def draw_line(ax: Axes, view: View, title: str) -> Key:
    scene, key = view.scene, Key()
    (ticks,), states = view.grid(POINTS)
    if scene.region:
        inside = scene.region.contains(states)
        key |= _shade(ax, ticks, inside, style.REGION, scene.region_name, 0.06)
    if scene.level_set:
        inside = scene.level_set.contains(states)
        key |= _shade(ax, ticks, inside, style.LEVEL_SET, scene.level_set_name, 0.12)
    if scene.settling_set:
        inside = scene.settling_set.contains(states)
        key |= _shade(ax, ticks, inside, style.SETTLING, "settling set", 0.18)
    key |= _shade(
        ax, ticks, scene.saturation(states) >= 0, style.SATURATED, "an input is at its limit"
    )
    if scene.refutes_lyapunov:
        value, rate = scene.lyapunov_and_rate(states)
        key |= _shade(ax, ticks, (rate > 0) | (value < 0), style.FAILING, "V fails")
    if (basin := Basin(view)).is_worth_drawing:
        inside = basin.contains(states)
        key |= _shade(ax, ticks, inside, style.BASIN, basin.name)
    for unsafe in scene.unsafe:
        key |= _shade(ax, ticks, unsafe(states) >= 0, style.UNSAFE, "unsafe set")
    key |= _draw_rate(ax, view, ticks) | draw_marks(ax, view)
    name = view.names[0]
    style.label(ax, title, name, f"next {name} less {name}" if scene.model.is_map else f"{name}'")
    return key | draw_bounds(ax, view)
