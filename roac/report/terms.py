"""How well the data were fitted: each learned term, its residuals, and the logs' timing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from roac.data.doubts import Lag
from roac.report import style
from roac.report.scene import Scene
from roac.report.style import Key, Look
from roac.runtime.outcome import Profile, Section

Painter = Callable[[Axes], Key]
MOST_PANELS, MOST_LAGS = 12, 3
HISTOGRAM = 0.15  # of the panel's height


def panels_of(scene: Scene) -> list[Painter]:
    survey, panels = scene.run.survey, list[Painter]()
    for name, profile in survey.terms.items() if survey else ():
        panels += (partial(_draw_section, scene, name, each) for each in profile.sections)
        panels += [partial(_draw_residuals, name, profile)] * bool(profile.residuals)
    lags = sorted(survey.lags if survey else (), key=lambda lag: -lag.allowed)[:MOST_LAGS]
    return panels[: MOST_PANELS - len(lags)] + [partial(_draw_timing, lag) for lag in lags]


def _draw_section(scene: Scene, name: str, section: Section, ax: Axes) -> Key:
    mean, bound, key = np.array(section.mean), np.array(section.bound), Key()
    at = np.linspace(section.low, section.high, len(mean))
    key["error bound"] = ax.fill_between(
        at, mean - bound, mean + bound, label="error bound", **style.BAND
    )
    (key["learned term"],) = ax.plot(at, mean, color=style.BLUE, label="learned term")
    if (plant := scene.dynamics.terms.get(name)) and section.input in scene.names:
        states = np.tile(scene.centre, (len(at), 1))
        states[:, scene.names.index(section.input)] = at
        (key["the plant's"],) = ax.plot(at, plant(states), "--", color=style.INK)
    heights = HISTOGRAM * np.array(section.counts) / max(*section.counts, 1)
    edges = np.linspace(section.low, section.high, len(heights) + 1)
    low, high = ax.get_ylim()
    look: Look = {"color": style.DARK_GREEN, "alpha": 0.45, "transform": ax.get_xaxis_transform()}
    key["where the data lie"] = ax.stairs(heights, edges, fill=True, **look)
    ax.set_ylim(low - HISTOGRAM * (high - low), high)
    title = f"{style.shortened(name, 12)} along {style.shortened(section.input, 12)}"
    style.label(ax, title, section.input, name)
    return key


def _draw_residuals(name: str, profile: Profile, ax: Axes) -> Key:
    shares = np.linspace(0, 100, len(profile.residuals))
    ax.plot(shares, profile.residuals, linestyle="none", label="residuals", **style.MEASURED)
    lines = [ax.axhline(side, **style.BOUNDS) for side in (-2, 2)]
    title = f"Residuals of {style.shortened(name, 12)}"
    style.label(ax, title, "% of the data, in the order logged", "residual / allowed error")
    return {"twice the allowed error": lines[0]}


def _draw_timing(lag: Lag, ax: Axes) -> Key:
    """A late column falls short in proportion to its rate's change, so a slope is a lag."""
    ax.plot(lag.turns, lag.shortfalls, linestyle="none", label="windows", **style.MEASURED)
    ends = np.array([min(lag.turns, default=0), max(lag.turns, default=0)])
    colour = style.VERMILION if lag.allowed else style.GREY
    (line,) = ax.plot(ends, lag.seconds * ends, color=colour)
    ax.ticklabel_format(axis="y", scilimits=(-3, 3))
    title = f"Timing in {style.shortened(lag.file, 20)}\nlag {lag.seconds:.2g} ± {lag.error:.1g}"
    style.label(ax, title, f"change in the rate of {lag.state}", f"shortfall of {lag.state}")
    return {"a lag that the bound allows for" if lag.allowed else "no lag is seen": line}
