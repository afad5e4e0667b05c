"""Names the next experiment on a real rig, from the data so far."""

from __future__ import annotations

from dataclasses import replace

from roac.data.datasets import read_data
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.regression.hyperparameters import left_out
from roac.runtime.certify import finished, new_method, run_job
from roac.runtime.learning.exploration import first_start, next_start, require_safe_start
from roac.runtime.method import Method
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.search.engine import Engine


def suggest(model: Model, options: Options) -> Run:
    """The region so far, with `next_start` set if there is anywhere safe to start."""
    if not model.unknowns:
        raise InputError(
            f"{model.source.name}: there is no `unknown` term, so nothing needs measuring"
        )

    def work(engine: Engine) -> Run:
        method = new_method(model, options.method, engine)
        return finished(method, _suggested(method, options))

    return run_job(model, options, work)


def _suggested(method: Method, options: Options) -> Run:
    model, engine = method.model, method.engine
    with engine.watched():
        require_safe_start(method)
        if _awaits_first_data(model, options):
            reason, start = "there are no measurements yet", first_start(method)
            advice = "measure from the next start, and give the file with --data"
            return method.undecided(reason, advice=advice, next_start=start)
        method.absorb(read_data(model, method.equilibrium.point, options.data))
    run = method.estimate()
    start = engine.finish("the next start", lambda: next_start(method, run.outcome.region), None)
    return replace(run, outcome=replace(run.outcome, next_start=start))


def _awaits_first_data(model: Model, options: Options) -> bool:
    """Settings that are to come from the data must not stand in the way of getting some."""
    needs_norm = options.method == "sound"
    is_open = any(left_out(u) or (needs_norm and not u.norm_bound) for u in model.unknowns)
    return is_open and not (model.data or options.data)
