"""Trajectories from the region's edge, where one flow cannot show the motion."""

from __future__ import annotations

from dataclasses import replace

from matplotlib.axes import Axes

from roac.compiler.sos.sdp import Floats
from roac.report import style
from roac.report.scene import Scene
from roac.report.style import Key, Look
from roac.report.view import View
from roac.simulation.motion import Motion
from roac.simulation.rays import directions
from roac.simulation.signals import hostile
from roac.simulation.simulator import Signal, Simulation, constant
from roac.simulation.trajectories import traces

STARTS, STEPS = 8, 400
STEPPED: Look = {"linestyle": "none", "marker": ".", "markersize": 2.5}


def edge_starts(scene: Scene, scale: Floats) -> Floats:
    """Just inside the region's edge, or around the equilibrium where there is none."""
    if scene.region is None or scene.outcome.is_global:
        return scene.centre + directions(len(scale), STARTS) * scale / 2
    points = scene.region.outline(8 * STARTS).points
    return scene.region.states(0.98 * points[:: max(1, len(points) // STARTS)])


def worst_signal(scene: Scene, scale: Floats) -> Signal:
    motion = Motion(scene.dynamics, scene.centre, scale)
    if scene.is_disturbed:
        return hostile(motion)[0]
    signal = constant(scene.parameters)
    return signal if scene.model.is_map else replace(signal, hold=0.1 / motion.pace)


def path_name(scene: Scene) -> str:
    if scene.is_disturbed:
        return scene.simulated("under a hostile disturbance")
    return scene.flow_name


def draw_paths(ax: Axes, view: View) -> Key:
    """A map's are points, since it visits none of the states between them."""
    scene, scale = view.scene, view.scale
    starts, signal = edge_starts(scene, scale), worst_signal(scene, scale)
    simulation = Simulation(scene.dynamics, starts, scene.centre, scale, signal)
    visited = traces(simulation, STEPS, simulation.has_run_away)
    look: Look = STEPPED if scene.model.is_map else {"linewidth": 0.6}
    for path in visited:
        (line,) = ax.plot(
            *path.T, color=style.INK, alpha=0.6, zorder=2.7, label=path_name(scene), **look
        )
    return {path_name(scene): line}
