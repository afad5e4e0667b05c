"""Which pictures a run gets, how each is laid out, and the words that go under it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from roac.errors import InputError
from roac.report import style
from roac.report.basin import CUT_SHORT
from roac.report.episodes import draw_episodes, draw_growth, draw_uncertainty
from roac.report.fits import Fit, draw_fit, fits_of
from roac.report.line import draw_line
from roac.report.output import new_figure
from roac.report.plane import draw_plane
from roac.report.responses import paint_responses, response_rows
from roac.report.scene import Scene
from roac.report.solid import draw_solid
from roac.report.statements import headline
from roac.report.style import Key
from roac.report.terms import Painter, panels_of
from roac.report.view import slice_pairs, view_of

WIDTH = 9.0  # inches
MAX_FITS = 4
CLOSE = 1.15  # surroundings, where there is no basin to show


@dataclass(frozen=True)
class Picture:
    heading: str
    caption: str
    height: float
    paint: Callable[[FigureBase], None]


def _title(scene: Scene) -> str:
    name, verdict = style.shortened(scene.outcome.model.name), headline(scene.run)
    return f"{name}: {verdict}" if len(name + verdict) < 60 else f"{name}\n{verdict}"


def _narrow(words: str) -> str:
    clauses = words.replace(", ", ",\n", 1).split("\n") if len(words) > 24 else [words]
    return "\n".join(textwrap.fill(style.shortened(clause, 96), 24) for clause in clauses)


def _draw_region(ax: Axes, scene: Scene) -> Key:
    size = len(scene.names)
    if ax.name == "3d":
        if size < 3:
            raise InputError(f"a 3D view needs three states, and the model has {size}")
        view = view_of(scene, range(3), CLOSE)
    else:
        view = view_of(scene, range(min(size, 2)))
    draw = (draw_line, draw_plane, draw_solid)[len(view.axes) - 1]
    return draw(ax, view, view.titled(_title(scene)))


def draw_main(ax: Axes, scene: Scene) -> None:
    key = {_narrow(words): handle for words, handle in _draw_region(ax, scene).items()}
    style.legend_beside(ax, key, 0.12 if ax.name == "3d" else 0.02)


def _paint_main(scene: Scene, figure: FigureBase) -> None:
    if len(scene.names) == 3:  # matplotlib leaves too little room beside a 3D Axes
        style.legend_below(figure, _draw_region(figure.add_subplot(projection="3d"), scene))
    else:
        draw_main(figure.add_subplot(), scene)


def _paint_slices(scene: Scene, figure: FigureBase) -> None:
    pairs, key = slice_pairs(len(scene.names)), Key()
    columns = 2 if len(pairs) == 4 else 3
    for place, pair in enumerate(pairs, 1):
        ax, view = figure.add_subplot(_rows(len(pairs)), columns, place), view_of(scene, pair)
        key |= draw_plane(ax, view, textwrap.fill(view.slice_name, 30))
        ax.title.set_fontsize("small")
    if len(scene.names) > 3:
        style.as_written(figure.suptitle(_title(scene)))
    style.legend_below(figure, {k: key[k] for k in key if k + CUT_SHORT not in key})


def _rows(slices: int) -> int:
    return 1 if slices <= 3 else 2


def _paint_learning(scene: Scene, figure: FigureBase) -> None:
    view = view_of(scene, range(min(len(scene.names), 2)), CLOSE)
    painters = [draw_episodes] * bool(scene.outcome.episodes)
    painters += [draw_uncertainty] * bool(scene.run.survey)
    _paint_panels([partial(painter, view=view) for painter in painters], figure)


def _paint_panels(panels: Sequence[Painter], figure: FigureBase) -> None:
    key, columns = Key(), min(len(panels), 3)
    for place, panel in enumerate(panels, 1):
        key |= panel(figure.add_subplot(-(-len(panels) // columns), columns, place))
    style.legend_below(figure, key)


def _paint_growth(scene: Scene, figure: FigureBase) -> None:
    ax = figure.add_subplot()
    style.legend_beside(ax, draw_growth(ax, scene))


def _paint_fits(fits: Sequence[Fit], figure: FigureBase) -> None:
    key = Key()
    for (values, errors), fit in zip(
        figure.subplots(len(fits), 2, squeeze=False), fits, strict=True
    ):
        key |= draw_fit(values, errors, fit)
    style.legend_below(figure, key, 4)


def _region_pictures(scene: Scene) -> list[Picture]:
    size, pictures = len(scene.names), []
    heading = "Region" if scene.region else "Around the equilibrium"
    basin = "The simulated basin is for comparison, and proves nothing." if scene.region else ""
    if scene.left_out:
        basin = "No basin is simulated, because an unknown term has no plant."
    if size <= 3:
        caption = (
            f"The rate against the state; arrows show which way it moves. {basin}",
            f"The phase portrait. {basin}",
            "The space of the three states. Each trajectory starts at a dot.",
        )[size - 1]
        height = 4.2 if size == 1 else 5.8
        pictures.append(Picture(heading, caption, height, partial(_paint_main, scene)))
    if size > 3 or (size == 3 and scene.outcome.refuted != "stability"):
        caption = (
            "In each slice the other states are at the equilibrium. "
            "The picture is different at other values of them."
        )
        height = 1 + 2.7 * _rows(len(slice_pairs(size)))
        pictures.append(Picture("Slices", caption, height, partial(_paint_slices, scene)))
    return pictures


def pictures_of(scene: Scene) -> list[Picture]:
    pictures, episodes = _region_pictures(scene), scene.outcome.episodes
    if scene.laws and scene.region:
        caption = "States and clipped inputs, simulated from the edge of the region."
        height = 0.3 + 2.2 * response_rows(scene)
        pictures.append(Picture("Responses", caption, height, partial(paint_responses, scene)))
    if episodes or scene.run.survey:
        caption = "The uncertainty is what is left after all the measurements."
        if episodes:
            caption = f"Each episode's region, and where its experiment started. {caption}"
        pictures.append(Picture("Learning", caption, 4.4, partial(_paint_learning, scene)))
    if panels := panels_of(scene):
        caption = (
            "Each learned term along each of its inputs, with the others at the equilibrium. "
            "Residuals should show no pattern in time, and a slope in a timing test is a lag."
        )
        height = 0.7 + 2.6 * -(-len(panels) // 3)
        pictures.append(Picture("The fit", caption, height, partial(_paint_panels, panels)))
    if len(episodes) > 1 and scene.region:
        caption = "The size of each episode's own region. The result is their union."
        pictures.append(Picture("Growth", caption, 2.2, partial(_paint_growth, scene)))
    if not scene.has_layers and (fits := fits_of(scene.run)):
        caption = "The polynomials that stand in for the non-polynomial terms. " + (
            "The proof covers every function within the band."
            if fits[0].is_proved
            else "The band is the largest error that was measured, and is not a proved bound."
        )
        if len(fits) > MAX_FITS:
            caption += f" These are the {MAX_FITS} of {len(fits)} with the widest bands."
            fits = sorted(fits, key=lambda fit: -fit.band.max())[:MAX_FITS]
        height = 0.5 + 2.3 * len(fits)
        pictures.append(Picture("Chebyshev fits", caption, height, partial(_paint_fits, fits)))
    return pictures


def figure_of(pictures: Sequence[Picture]) -> Figure:
    """The pictures, one above the other."""
    heights = [picture.height for picture in pictures]
    figure = new_figure(WIDTH, sum(heights))
    parts = figure.subfigures(len(pictures), squeeze=False, height_ratios=heights)
    for picture, part in zip(pictures, parts.flat, strict=True):
        picture.paint(part)
    return figure
