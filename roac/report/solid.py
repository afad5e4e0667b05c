"""A region in the space of three states."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from roac.compiler.sos.sdp import Floats
from roac.report import style
from roac.report.paths import STEPPED, path_name, worst_signal
from roac.report.plane import draw_marks
from roac.report.style import Key
from roac.report.view import View
from roac.simulation.dynamics import Mask
from roac.simulation.rays import directions, exit_radii
from roac.simulation.region import Region
from roac.simulation.simulator import Simulation
from roac.simulation.trajectories import traces

PARALLELS, MERIDIANS = 37, 73
TRAJECTORIES, TRAJECTORY_STEPS = 14, 400
CURVED: style.Look = {"linewidth": 0.7, "marker": ".", "markevery": [0]}
SETTLED = 0.03  # of the picture's half-widths


def _edge(view: View, region: Region, rays: Floats) -> Floats:
    """Where rays from the equilibrium first leave the region, or the picture."""
    centre, rays = view.scene.centre[view.axes], rays * view.scale[view.axes]

    def holds(offsets: Floats) -> Mask:
        return region.contains(view.states(centre + offsets)) & _in_view(view, centre + offsets)

    radii = exit_radii(holds, rays, np.linspace(0, 4, 41), 3)
    return np.asarray(centre + rays * radii[:, None])


def _in_view(view: View, points: Floats) -> Mask:
    return np.asarray(((points >= view.low) & (points <= view.high)).all(axis=1))


def _surface(view: View, region: Region) -> Floats:
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, PARALLELS), np.linspace(0, 2 * np.pi, MERIDIANS)
    )
    rays = [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)]
    return _edge(view, region, np.reshape(rays, (3, -1)).T).T.reshape(3, *polar.shape)


def _draw_trajectories(ax: Any, view: View) -> Key:
    """From the region's edge, or from around the equilibrium where there is none."""
    scene, rays, scale = view.scene, directions(3, TRAJECTORIES), view.scale
    starts = _edge(view, scene.region, rays) if scene.region else scene.centre + rays * scale / 2

    def is_done(x: Floats) -> Mask:
        return ~_in_view(view, x) | (simulation.distance(x) < SETTLED)

    signal = worst_signal(scene, scale)
    simulation = Simulation(scene.dynamics, starts, scene.centre, scale, signal)
    for path in traces(simulation, TRAJECTORY_STEPS, is_done):
        (line,) = ax.plot(*path.T, color=style.INK, **STEPPED if scene.model.is_map else CURVED)
    return {path_name(scene): line}


def draw_solid(ax: Any, view: View, title: str) -> Key:
    """`ax` is a 3D Axes."""
    scene, key = view.scene, Key()
    # Matplotlib orders whole objects by depth, which would hide what lies inside the surface.
    ax.computed_zorder = False
    if scene.region:
        look = {"color": "#56b4e9", "alpha": 0.4, "linewidth": 0, "rstride": 1, "cstride": 1}
        ax.plot_surface(*_surface(view, scene.region), label=scene.region_name, **look)
        key[scene.region_name] = Patch(**style.REGION)
    if scene.level_set:
        wires = {"color": style.INK, "linewidth": 0.5, "linestyle": "--"}
        ax.plot_wireframe(*_surface(view, scene.level_set), rstride=6, cstride=6, **wires)
        key[scene.level_set_name] = Line2D([], [], color=style.INK, linestyle="--")
    if scene.settling_set:
        ax.plot_surface(
            *_surface(view, scene.settling_set), color=style.DARK_GREEN, alpha=0.5, linewidth=0
        )
        key["settling set"] = Patch(**style.SETTLING)
    if scene.unsafe:
        states = view.grid(22)[1]
        points = states[np.max([unsafe(states) for unsafe in scene.unsafe], axis=0) >= 0]
        if len(points):
            look = {"color": style.VERMILION, "markersize": 3, "alpha": 0.4}
            (key["unsafe set"],) = ax.plot(*points[:, view.axes].T, "x", **look)
    if not view.is_slice:
        key |= _draw_trajectories(ax, view)
    key |= draw_marks(ax, view)
    ax.set(**dict(zip(("xlim", "ylim", "zlim"), view.limits, strict=True)))
    ax.locator_params(nbins=5)
    ax.set_box_aspect((1, 1, 0.9), zoom=0.9)
    style.label(ax, title, *view.names[:2])
    style.as_written(ax.set_zlabel(style.shortened(view.names[2])))
    return key
