"""Finds a law, and certifies the closed loop with that law exactly as it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from roac.data.datasets import read_data
from roac.dsl.model.system import Model
from roac.dsl.parser import parse
from roac.dsl.rewriting import with_control
from roac.errors import InputError
from roac.runtime.certify import finished, informed_method, run_job
from roac.runtime.method import engine_stated
from roac.runtime.options import Options
from roac.runtime.outcome import DesignSummary, Run
from roac.runtime.sound import SoundMethod
from roac.runtime.storage.closed_loop import standalone
from roac.search.design.evolution import Evolution
from roac.search.design.laws import Law
from roac.search.design.plant import Plant
from roac.search.design.tuning import TUNING
from roac.search.engine import INTERRUPTED, OUT_OF_TIME, Engine, OutOfTime

GRACE_SECONDS = 5.0  # after Ctrl-C, for a small region with the best law so far


def design(model: Model, options: Options) -> Run:
    if options.method != "sound":
        raise InputError("`design` proves its result, so it has no --method paper")

    def work(engine: Engine) -> Run:
        run = _designed(model, options, engine)
        saved = standalone(run.model, options.data)
        return replace(run, outcome=engine_stated(engine, run.outcome), closed_loop=saved)

    return run_job(model, options, work)


def _designed(model: Model, options: Options, engine: Engine) -> Run:
    stopped = None
    with engine.watched():
        evolution = Evolution(_plant(model, options, engine), engine)
        evolution.begin()
    try:
        with engine.allowing(TUNING.time_share * engine.seconds_left), engine.watched():
            evolution.run()
    except OutOfTime:
        stopped = OUT_OF_TIME
    except KeyboardInterrupt:
        with engine.allowing(GRACE_SECONDS):
            run = _certified(evolution.laws[-1], options, engine)
        return replace(run, outcome=replace(run.outcome, stopped=INTERRUPTED))
    runs: list[Run] = []
    for left, law in reversed(list(enumerate(evolution.laws, 1))):
        proved = max((run.outcome.volume or 0 for run in runs), default=0)
        try:
            with engine.watched():
                engine.require_time()
                if proved and proved > TUNING.provable * evolution.recovered(law):
                    continue
            with engine.allowing(engine.seconds_left / left):
                runs.append(_certified(law, options, engine))
        except OutOfTime:
            if left == 1 and not runs:
                raise
            stopped = OUT_OF_TIME
        if runs and runs[-1].outcome.stopped == INTERRUPTED:
            break
    best = max(runs[::-1], key=lambda run: (bool(run.outcome.region), run.outcome.volume or 0))
    return replace(best, outcome=replace(best.outcome, stopped=best.outcome.stopped or stopped))


def closed_loop(model: Model, laws: Mapping[str, str]) -> Model:
    return parse(with_control(model, laws), model.source.name, model.overrides, model.folder)


def _plant(model: Model, options: Options, engine: Engine) -> Plant:
    """With the means of its unknown terms, which the logs give whatever the law."""
    if not model.unknowns:
        return Plant(model, {})
    plant = Plant(replace(model, design=replace(model.design, rate=None)), {})
    # A log with no column for an input would be read as if the new law had been in use.
    read_data(plant.model, plant.point, options.data)
    resting = closed_loop(model, Law.linear(plant, 0 * plant.b.T).texts())
    method = informed_method(resting, options, engine)
    assert isinstance(method, SoundMethod)
    return Plant(model, method.problem.dynamics.terms)


def _certified(law: Law, options: Options, engine: Engine) -> Run:
    plant = law.plant
    engine.heading = f"with the law of degree {law.degree}"
    with engine.watched():
        method = informed_method(closed_loop(plant.closed, law.texts()), options, engine)
    run, modes = finished(method, method.estimate()), plant.modes(law.gains)
    slopes = law.gains * np.outer(plant.push, 1 / plant.scale)
    gains = {
        name: {
            state: float(f"{slope:.4g}")
            for state, slope in zip(plant.model.state_names, row, strict=True)
        }
        for name, row in zip(plant.names, slopes, strict=True)
    }
    summary = DesignSummary(plant.rate, float(-modes.real.max()), float(np.abs(modes).max()), gains)
    controller = run.outcome.controller or law.texts()
    return replace(run, outcome=replace(run.outcome, design=summary, controller=controller))
