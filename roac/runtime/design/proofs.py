"""Proofs for the loop that a law closes, with that law exactly as it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from roac.checker.certificate import Rejected
from roac.dsl.model.system import Model
from roac.dsl.parser import parse
from roac.dsl.rewriting import with_control
from roac.runtime.certify import finished, informed_method
from roac.runtime.options import Options
from roac.runtime.outcome import DesignSummary, Run
from roac.runtime.sound import SoundMethod
from roac.search.cores import by_sectors
from roac.search.design.laws import Law
from roac.search.engine import Engine
from roac.search.keeper import Keeper
from roac.search.refutation.refute import refute
from roac.search.squares.core import small_core


def closed_loop(model: Model, laws: Mapping[str, str]) -> Model:
    return parse(with_control(model, laws), model.source.name, model.overrides, model.folder)


@dataclass(frozen=True)
class Proofs:
    options: Options
    engine: Engine

    def method(self, model: Model, law: Law) -> SoundMethod:
        with self.engine.watched():
            method = informed_method(closed_loop(model, law.texts()), self.options, self.engine)
        assert isinstance(method, SoundMethod)
        return method

    def is_stable(self, law: Law) -> bool:
        """Whether it has a core. Simulation is too slow to tell, along a marginal mode."""
        problem = self.method(law.plant.closed, law).problem
        try:
            return not refute(problem) and bool(small_core(problem))
        except Rejected:
            return False

    def core(self, law: Law) -> float:
        """The volume that a rough ellipsoid from sectors proves, in seconds. 0 if there is none."""
        keeper = Keeper(self.method(law.plant.closed, law).problem, any_time=False)
        with suppress(Rejected):
            by_sectors(keeper, is_rough=True)
            return keeper.region().volume()[0]
        return 0.0

    def whole(self, law: Law) -> Run:
        plant = law.plant
        self.engine.heading = f"with the law of degree {law.degree}"
        method = self.method(plant.closed, law)
        run = finished(method, method.estimate())
        controller = run.outcome.controller or law.texts()
        return replace(
            run, outcome=replace(run.outcome, design=_summary(law), controller=controller)
        )


def _summary(law: Law) -> DesignSummary:
    plant, modes = law.plant, law.plant.modes(law.gains)
    slopes = law.gains * np.outer(plant.push, 1 / plant.scale)
    gains = {
        name: {
            state: float(f"{slope:.4g}")
            for state, slope in zip(plant.model.state_names, row, strict=True)
        }
        for name, row in zip(plant.names, slopes, strict=True)
    }
    decay, fastest = min(-modes.real, default=0.0), max(np.abs(modes), default=0.0)
    return DesignSummary(plant.rate, float(decay), float(fastest), gains, len(plant.marginal))
