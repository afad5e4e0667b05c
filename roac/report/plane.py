"""A region in the plane of two states: over the phase portrait, or as a slice."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from roac.compiler.sos.sdp import Floats
from roac.report import style
from roac.report.basin import Basin
from roac.report.paths import draw_paths
from roac.report.style import Key, Look
from roac.report.view import View

GRID = 301


def fill(ax: Axes, ticks: list[Floats], height: Floats, look: Look, name: str) -> Key:
    """Shades the part of a grid where `height` is nonnegative, if there is any."""
    values = np.nan_to_num(height, nan=-1e300).clip(-1e300, 1e300).reshape(len(ticks[1]), -1)
    if not values.max() > 0:
        return {}
    contours = ax.contourf(*ticks, values, [0, 2 * values.max()])
    (path,) = contours.get_paths()
    contours.remove()
    shape = ax.add_artist(PathPatch(path, label=name, **look))
    # Outlines lie above all shading, so that a set which sticks out of another shows it.
    outline: Look = {"facecolor": "none", "hatch": None, "zorder": 2.6 + shape.get_zorder() / 10}
    ax.add_artist(PathPatch(path, **look | outline))
    return {name: shape}


def mark(ax: Axes, view: View, states: Floats, look: Look, name: str) -> Key:
    """With one state, the marks lie on its axis."""
    if not len(states):
        return {}
    places = states[:, view.axes].T if len(view.axes) > 1 else (states, 0 * states)
    (dots,) = ax.plot(*places, linestyle="none", label=name, **look)
    return {name: dots}


def _draw_equilibria(ax: Axes, view: View) -> Key:
    """The witness itself is too near the equilibrium to show which way the others lie."""
    direction = view.scene.direction
    if len(view.axes) == 1 or not direction.any():
        return {}
    step = 0.7 * direction / np.abs(direction / view.scale).max()
    ends = view.scene.centre + np.vstack([-step, step])
    name = view.projected("tangent to the curve of equilibria")
    (line,) = ax.plot(*ends[:, view.axes].T, color=style.VERMILION, linewidth=2.5, label=name)
    return {name: line}


def draw_marks(ax: Axes, view: View) -> Key:
    scene, name = view.scene, view.projected
    return (
        _draw_equilibria(ax, view)
        | mark(ax, view, scene.centre[None], style.EQUILIBRIUM, scene.centre_name)
        | mark(ax, view, scene.measured, style.MEASURED, name("measured states"))
        | mark(ax, view, scene.next_start, style.NEXT_START, name("suggested start"))
        | mark(ax, view, scene.witness, style.WITNESS, name("witness"))
    )


def draw_bounds(ax: Axes, view: View) -> Key:
    """Also fixes the limits, so it comes last."""
    key: Key = {}
    dynamics = view.scene.dynamics
    for k, (start, end), rule in zip(
        view.axes, view.limits, (ax.axvline, ax.axhline), strict=False
    ):
        for bound in (dynamics.low[k], dynamics.high[k]):
            if start < bound < end:
                key["bounds"] = rule(bound, label="bounds", **style.BOUNDS)
    ax.set(**dict(zip(("xlim", "ylim"), view.limits, strict=False)))
    return key


def draw_unsafe(ax: Axes, view: View) -> Key:
    if not view.scene.unsafe:
        return {}
    ticks, states = view.grid(GRID)
    height = np.max([unsafe(states) for unsafe in view.scene.unsafe], axis=0)
    return fill(ax, ticks, height, style.UNSAFE, "unsafe set")


def _draw_flow(ax: Axes, view: View) -> Key:
    ticks, states = view.grid(80)
    velocity = view.scene.velocity(states)
    # Only directions are drawn, and speeds can differ by enough to stall matplotlib's integrator.
    velocity /= np.linalg.norm(velocity / view.scale, axis=1, keepdims=True)
    across, up = np.ma.masked_invalid(velocity).T.reshape(2, len(ticks[1]), -1)
    # Far from zero, rounding makes the ticks too uneven for matplotlib.
    if not all(np.allclose(np.diff(t), np.ptp(t) / (len(t) - 1)) for t in ticks):
        return {}
    look: Look = {"density": 0.9, "linewidth": 0.55, "arrowsize": 0.8, "zorder": 2.5}
    ax.streamplot(ticks[0], ticks[1], across, up, color=style.GREY, **look)
    handle = Line2D([], [], color=style.GREY, linewidth=0.7, marker=">", markersize=4)
    return {view.scene.flow_name: handle}


def draw_plane(ax: Axes, view: View, title: str) -> Key:
    scene, key = view.scene, Key()
    ticks, states = view.grid(GRID)
    if scene.region:
        key |= fill(ax, ticks, scene.region.height(states), style.REGION, scene.region_name)
    if scene.level_set:
        height = scene.level_set.height(states)
        key |= fill(ax, ticks, height, style.LEVEL_SET, scene.level_set_name)
    if scene.settling_set:
        key |= fill(ax, ticks, scene.settling_set.height(states), style.SETTLING, "settling set")
    key |= fill(ax, ticks, scene.saturation(states), style.SATURATED, "an input is at its limit")
    if scene.refutes_lyapunov:
        value, rate = scene.lyapunov_and_rate(states)
        key |= fill(ax, ticks, rate, style.FAILING, "V increases")
        key |= fill(ax, ticks, -value, style.FAILING | {"hatch": ".."}, "V is not positive")
    if (basin := Basin(view)).is_worth_drawing:
        key |= fill(ax, *basin.outline(), style.BASIN, basin.name)
    key |= draw_unsafe(ax, view)
    # Trajectories leave a slice at once, so arrows within it would mislead.
    if not view.is_slice:
        has_no_flow = scene.model.is_map or scene.is_disturbed
        key |= draw_paths(ax, view) if has_no_flow else _draw_flow(ax, view)
    key |= draw_marks(ax, view) | draw_bounds(ax, view)
    style.label(ax, title, *view.names)
    return key
