"""One-off jobs on a model and its data: find a region, or name the next experiment."""

from __future__ import annotations

from dataclasses import replace

from roac.data.datasets import read_data
from roac.dsl.model import Model
from roac.errors import InputError
from roac.regression.hyperparameters import left_out
from roac.runtime.learning.exploration import first_start, next_start, require_safe_start
from roac.runtime.survey import survey
from roac.runtime.method import Method, blank_outcome, numerics
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod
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


def suggest(model: Model, options: Options) -> Run:
    """The region so far, with `next_start` set if there is anywhere safe to start."""
    if not model.unknowns:
        raise InputError(
            f"{model.source.name}: there is no `unknown` term, so nothing needs measuring"
        )
    with numerics():
        method = new_method(model, options.method, options.engine())
        require_safe_start(method)
        if _awaits_first_data(model, options):
            reason = "there are no measurements yet"
            advice = "measure from the next start, and give the file with --data"
            run = Run(
                model, blank_outcome(method, method.name, "undecided", reason=reason, advice=advice)
            )
            start = first_start(method)
        else:
            method.absorb(read_data(model, method.equilibrium.point, options.data))
            run = method.estimate()
            start = next_start(method, run.outcome.region)
        return finished(method, replace(run, outcome=replace(run.outcome, next_start=start)))


def _awaits_first_data(model: Model, options: Options) -> bool:
    """Settings that are to come from the data must not stand in the way of getting some."""
    needs_norm = options.method == "sound"
    is_open = any(left_out(u) or (needs_norm and not u.norm_bound) for u in model.unknowns)
    return is_open and not (model.data or options.data)
