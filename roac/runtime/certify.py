"""Finds a region for a model and its data."""

from __future__ import annotations

from dataclasses import replace

from roac.data.datasets import read_data
from roac.dsl.model import Model
from roac.runtime.method import Method, numerics
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod
from roac.runtime.survey import survey
from roac.search.engine import Engine


def new_method(model: Model, name: str, engine: Engine) -> Method:
    return PaperMethod(model, engine) if name == "paper" else SoundMethod(model, engine)


def informed_method(model: Model, options: Options, engine: Engine) -> Method:
    """The chosen method, once it has absorbed all the data. Needs `numerics`."""
    method = new_method(model, options.method, engine)
    method.absorb(read_data(model, method.equilibrium.point, options.data))
    return method


def finished(method: Method, run: Run) -> Run:
    """Adds what is known only at the end."""
    found, engine = survey(method, run.outcome), method.engine
    outcome = replace(run.outcome, solves=engine.solves, timings=engine.timings())
    return replace(run, outcome=outcome, survey=found)


def certify(model: Model, options: Options) -> Run:
    """From a model to a claim. `SoundMethod.estimate` has the stages of the third step."""
    with numerics():
        # The model -> its equilibrium.
        method = new_method(model, options.method, options.engine())
        # Logs -> measurements -> each unknown term's statistics.
        method.absorb(read_data(model, method.equilibrium.point, options.data))
        # The problem -> a refutation, or strategies -> a certificate -> the checker's claim.
        run = method.estimate()
        # The run -> its timings, and what plots need of the data.
        return finished(method, run)
