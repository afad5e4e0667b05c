"""Finds a region for a model and its data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from roac.data.datasets import read_data
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.runtime.method import Method, engine_stated, new_outcome, numerics
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod
from roac.runtime.survey import survey
from roac.search.engine import OUT_OF_TIME, Engine, OutOfTime


def new_method(model: Model, name: str, engine: Engine) -> Method:
    with engine.watched():
        return PaperMethod(model, engine) if name == "paper" else SoundMethod(model, engine)


def informed_method(model: Model, options: Options, engine: Engine) -> Method:
    """The chosen method, once it has absorbed all the data. Needs `numerics`."""
    method = new_method(model, options.method, engine)
    with engine.watched():
        method.absorb(read_data(model, method.equilibrium.point, options.data))
    return method


def run_job(model: Model, options: Options, work: Callable[[Engine], Run]) -> Run:
    """If the time limit comes before any search, the guess stands for the equilibrium."""
    engine = options.engine()
    try:
        with numerics():
            return work(engine)
    except OutOfTime:
        guess = [constant_value(state.guess) for state in model.states]
        reason = f"{OUT_OF_TIME} before the search for a region began"
        said = {"reason": reason, "advice": "allow more time", "stopped": OUT_OF_TIME}
        outcome = new_outcome(model, guess, options.method, "undecided", **said)
        return Run(model, engine_stated(engine, outcome))


def finished(method: Method, run: Run) -> Run:
    """Adds what is known only at the end."""
    engine = method.engine
    found = engine.finish("the plots of the data", lambda: survey(method, run.outcome), None)
    return replace(run, outcome=engine_stated(engine, run.outcome), survey=found)


def certify(model: Model, options: Options) -> Run:
    """From a model to a claim. `SoundMethod.estimate` has the stages of the third step."""

    def work(engine: Engine) -> Run:
        # The model -> its equilibrium. Logs -> measurements -> each unknown term's statistics.
        method = informed_method(model, options, engine)
        # The problem -> a refutation, or strategies -> a certificate -> the checker's claim.
        run = method.estimate()
        # The run -> its timings, and what plots need of the data.
        return finished(method, run)

    return run_job(model, options, work)
