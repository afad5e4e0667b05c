"""How a closed loop's states and inputs respond from the edge of its region."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import FigureBase

from roac.compiler.sos.sdp import Floats
from roac.report import style
from roac.report.paths import STEPPED, edge_starts, worst_signal
from roac.report.scene import Scene
from roac.report.style import Look
from roac.report.view import view_of
from roac.simulation.fates import fates
from roac.simulation.trajectories import paths

MOST_STATES, COLUMNS, SAMPLES = 6, 3, 400


def response_rows(scene: Scene) -> int:
    return -(-(min(len(scene.names), MOST_STATES) + len(scene.laws)) // COLUMNS)


def paint_responses(scene: Scene, figure: FigureBase) -> None:
    is_map, scale = scene.model.is_map, view_of(scene, range(len(scene.names[:2]))).scale
    starts = edge_starts(scene, scale)
    end = 1.2 * fates(scene.dynamics, scene.centre, starts, scale=scale).times.max() or 1.0
    times = np.linspace(0, end, SAMPLES)
    times = np.unique(np.ceil(times)) if is_map else times
    states = paths(scene.dynamics, starts, scene.centre, times, worst_signal(scene, scale))
    rows = states.reshape(-1, len(scene.names))
    panels: list[tuple[str, Floats, tuple[float, ...]]] = [
        (name, states[:, :, k], ()) for k, name in enumerate(scene.names[:MOST_STATES])
    ]
    for name, (law, low, high) in scene.laws.items():
        values = np.clip(law(rows), low, high).reshape(states.shape[:2])
        panels.append((name, values, tuple(filter(np.isfinite, (low, high)))))
    look: Look = STEPPED if is_map else {"linewidth": 0.9}
    for place, (name, values, limits) in enumerate(panels, 1):
        ax = figure.add_subplot(response_rows(scene), min(COLUMNS, len(panels)), place)
        colour = style.VERMILION if name in scene.laws else style.BLUE
        ax.plot(times, values.T, color=colour, label=name, **look)
        for limit in limits:
            ax.axhline(limit, **style.BOUNDS)
        style.label(ax, "", "step" if is_map else "time", name)
