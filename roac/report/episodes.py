"""What learning did: each episode's region and start, and how uncertain the terms still are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator

from roac.report import style
from roac.report.line import POINTS, intervals
from roac.report.plane import GRID, draw_bounds, draw_unsafe, fill, mark
from roac.report.scene import Scene
from roac.report.style import Key
from roac.report.view import View
from roac.runtime.words.wording import size_word

MAX_OUTLINES = 20
DECADES = 3  # the uncertainty vanishes at the equilibrium, so a logarithmic scale must stop


def _colours(count: int) -> ListedColormap:
    return ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, count)[::-1]))


def _whole_numbers() -> MaxNLocator:
    return MaxNLocator(10, integer=True, min_n_ticks=1)


def _draw_starts(ax: Axes, view: View) -> Key:
    """Starts that would print on top of each other share one label."""
    groups: dict[int, list[int]] = {}
    places = view.scene.starts[:, view.axes]
    for k, place in enumerate(places):
        near = (j for j in groups if (abs(places[j] - place) < 0.04 * (view.high - view.low)).all())
        groups.setdefault(next(near, k), []).append(k + 1)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for first, numbers in groups.items():
        words = style.shortened(",".join(map(str, numbers)), 12)
        ax.annotate(
            words, places[first], (5, 5), textcoords="offset points", path_effects=halo, zorder=8
        )
    return mark(ax, view, view.scene.starts, style.START, view.projected("start of each episode"))


def _draw_intervals(ax: Axes, view: View) -> Key:
    scene, count = view.scene, len(view.scene.starts)
    (ticks,), states = view.grid(POINTS)
    for k, episode in enumerate(scene.outcome.episodes):
        if region := scene.region_of(episode.region):
            for ends in intervals(ticks, region.contains(states)):
                ax.hlines(k + 1, *ends, color=_colours(count)(k), linewidth=5)
    (starts,) = ax.plot(scene.starts, np.arange(count) + 1, linestyle="none", **style.START)
    ax.yaxis.set_major_locator(_whole_numbers())
    style.label(ax, "Region of each episode", view.names[0], "episode")
    return {"start of each episode": starts} | draw_bounds(ax, view)


def draw_episodes(ax: Axes, view: View) -> Key:
    if len(view.axes) == 1:
        return _draw_intervals(ax, view)
    scene, episodes = view.scene, view.scene.outcome.episodes
    (ticks, states), colours = view.grid(GRID), _colours(len(episodes))
    for k in np.unique(np.linspace(0, len(episodes) - 1, MAX_OUTLINES).round().astype(int)):
        if region := scene.region_of(episodes[k].region):
            look = {"facecolor": "none", "edgecolor": colours(k), "linewidth": 1.6}
            fill(ax, ticks, region.height(states), look, f"episode {k + 1}")
    steps = BoundaryNorm(np.arange(len(episodes) + 1) + 0.5, len(episodes))
    bar = ax.figure.colorbar(ScalarMappable(steps, colours), ax=ax, ticks=_whole_numbers())
    bar.set_label("episode")
    bar.minorticks_off()
    key = draw_unsafe(ax, view) | _draw_starts(ax, view)
    key |= mark(ax, view, scene.centre[None], style.EQUILIBRIUM, "equilibrium")
    style.label(ax, view.titled("Region of each episode"), *view.names)
    return key | draw_bounds(ax, view)


def draw_uncertainty(ax: Axes, view: View) -> Key:
    """Over the survey's own grid; `view` gives only the states."""
    scene, survey = view.scene, view.scene.run.survey
    assert survey is not None
    ticks = [np.array(survey.across), np.array(survey.up)][: len(view.axes)]
    view = replace(view, low=np.array([t[0] for t in ticks]), high=np.array([t[-1] for t in ticks]))
    bound, terms = np.array(survey.bound), ", ".join(u.name for u in scene.model.unknowns)
    quantity = "standard deviation" if scene.outcome.method == "paper" else "error bound"
    title = view.titled(f"Uncertainty in {style.shortened(terms, 20)}")
    if len(view.axes) == 1:
        ax.plot(ticks[0], bound[0], color=style.INK, label=quantity)
        (dots,) = ax.plot(scene.measured, 0 * scene.measured, linestyle="none", **style.MEASURED)
        style.label(ax, title, view.names[0], quantity)
        return {"measured states": dots} | draw_bounds(ax, view)
    top = bound.max() or 1.0
    least = np.clip(np.quantile(bound, 0.002), top / 10**DECADES, top / 10)
    shades = ListedColormap(colormaps["Oranges"](np.linspace(0, 0.62, 256)))
    levels = np.geomspace(least, top, 16)
    shading = ax.contourf(*ticks, bound.clip(least, top), levels, norm=LogNorm(), cmap=shades)
    places = LogLocator(subs=(1, 2, 5))
    ax.figure.colorbar(shading, ax=ax, label=quantity, ticks=places, format="%g")
    key = Key()
    if scene.region:
        grid, states = view.grid(GRID)
        look = style.REGION | {"facecolor": "none"}
        key |= fill(ax, grid, scene.region.height(states), look, scene.region_name)
    key |= mark(ax, view, scene.measured, style.MEASURED, view.projected("measured states"))
    key |= mark(ax, view, scene.next_start, style.NEXT_START, view.projected("suggested start"))
    key |= _draw_starts(ax, view)
    style.label(ax, title, *view.names)
    return key | draw_bounds(ax, view)


def draw_growth(ax: Axes, scene: Scene) -> Key:
    episodes, key = scene.outcome.episodes, Key()
    numbers, found = np.arange(len(episodes)) + 1, np.array([bool(e.region) for e in episodes])
    sizes = np.array([e.volume for e in episodes], dtype=float)
    level_sets = np.array([e.level_set_volume for e in episodes], dtype=float)
    word = size_word(len(scene.names))
    ax.bar(numbers[found], sizes[found], 0.6, color=_colours(len(episodes))(numbers[found] - 1))
    if found.any():
        key[f"{word} of its region"] = Patch(color=_colours(3)(1))
    if (level_sets[found] < sizes[found]).any():
        (key[f"{word} of its level set"],) = ax.plot(
            numbers[found], level_sets[found], "o", color="white", markeredgecolor=style.INK
        )
    if not found.all():
        missing = numbers[~found]
        (key["no region"],) = ax.plot(missing, 0 * missing, clip_on=False, **style.NO_REGION)
    ax.set(xlim=(0.4, len(episodes) + 0.6), ylim=(0, None))
    ax.xaxis.set_major_locator(_whole_numbers())
    style.label(ax, "", "episode", word)
    return key
