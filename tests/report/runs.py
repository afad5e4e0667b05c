"""Runs to draw. Most are written down, so that what should be drawn has a closed form."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure

from roac.checker.certificate import StoredModel
from roac.dsl.parser import parse
from roac.report.pictures import figure_of, pictures_of
from roac.report.plots import draw
from roac.report.scene import Scene
from roac.runtime.certify import certify
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.outcome import Episode, Outcome, Run, Survey

# The basin is the open unit disc.
DISC = "state x; state y\nx' = -x + x*(x^2 + y^2)\ny' = -y + y*(x^2 + y^2)\n"
# The basin is (1, 3).
CUBIC = "state x\nx' = -(x - 2) + (x - 2)^3\nequilibrium x = 2\nlyapunov { V = (x - 2)^2 }"
SADDLE = "state x; state y\nx' = y\ny' = 4*x"
# dV/dt = -2*(x^2 - 3*x*y + y^2)
BAD_V = "state x; state y\nx' = -x + 3*y\ny' = -y\nlyapunov { V = x^2 + y^2 }"
SINE = "state x in [-2, 2]\nx' = -sin(x)\nlyapunov { V = x^2 }"
# The basin is |x| < 1 without d, and |x| < 0.5 on the plant.
UNKNOWN = """
state x in [-1.5, 1.5]; state y in [-1.5, 1.5]
unknown d(x) { kernel = rbf(variance = 1, lengthscale = 1); noise = 0.01; norm_bound = 1 }
x' = -x + x^3 + d
y' = -y
"""
PLANT = "plant { d = 3*x^3 }"


@cache
def searched(text, name="model.roa"):
    return certify(parse(text, name), Options())


def stated(text, *region, status="certified", name="model.roa", survey=None, **fields):
    model = parse(text, name)
    centre, method = (0.0,) * len(model.states), "paper" if status == "estimated" else "sound"
    outcome = Outcome(
        status, method, model.state_names, centre, StoredModel.of(model), region=region, **fields
    )
    return Run(model, outcome, survey=survey)


def learned(plant=PLANT):
    """No region at first, then discs of radius 0.2 and 0.4. The error bound is 0.01 + |x|."""
    discs = ["0.04 - x^2 - y^2", "0.16 - x^2 - y^2"]
    episodes = (
        Episode("undecided", (), 0.0, None, (0.1, 0.0), 1.0, reason="too few data"),
        Episode("certified", (discs[0],), 0.04 * np.pi, 0.95, (0.0, 0.1), 1.0),
        Episode("certified", (discs[1],), 0.16 * np.pi, 0.95, (-0.2, 0.0), 1.0),
    )
    across, up = np.linspace(-1, 1, 21).tolist(), [-1.0, 0.0, 1.0]
    survey = Survey(((0.1, 0.0), (0.05, 0.02)), across, up, [[0.01 + abs(x) for x in across]] * 3)
    fields = {"episodes": episodes, "assumptions": ("The norm of d is at most 1.",)}
    return stated(UNKNOWN + plant, *discs, survey=survey, volume=0.16 * np.pi, **fields)


def decoupled(size):
    """Each state decays, and the region reaches k + 1 along state k."""
    text = "\n".join(f"state x{k}; x{k}' = -x{k}" for k in range(size))
    return stated(text, "1" + "".join(f" - x{k}^2/{(k + 1) ** 2}" for k in range(size)))


def drawn(run, projection=None):
    return draw(run, Figure(layout="constrained").add_subplot(projection=projection))


def whole(run):
    with numerics():
        return figure_of(pictures_of(Scene(run)))


def named(parent, label):
    """The one thing with this label that is drawn on an Axes, or on any of a figure's."""
    axes = parent.axes if isinstance(parent, Figure) else [parent]
    (artist,) = [each for ax in axes for each in ax.get_children() if each.get_label() == label]
    return artist


def edge(parent, label):
    return named(parent, label).get_path().vertices


def legend(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]
