"""Pictures of a run: on an Axes, or in a file."""

from __future__ import annotations

from pathlib import Path

from matplotlib.axes import Axes

from roac.report.output import save_figure
from roac.report.pictures import draw_main, figure_of, pictures_of
from roac.report.scene import Scene
from roac.runtime.method import numerics
from roac.runtime.outcome import Run


def draw(run: Run, ax: Axes | None = None) -> Axes:
    """The main picture: a slice if there are more than two states, or a solid on a 3D Axes."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, 5.2), layout="constrained").add_subplot()
    with numerics():
        draw_main(ax, Scene(run))
    return ax


def save_plot(run: Run, path: Path | str) -> None:
    """All of a run's pictures in one figure, as PNG, SVG or PDF."""
    with numerics():
        save_figure(figure_of(pictures_of(Scene(run))), path)
