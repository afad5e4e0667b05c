"""The plant, which the learner sees through its measurements alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.columns import Columns, states_of, table_of
from roac.data.datasets import rows_of
from roac.data.observations import Batch, Observations
from roac.data.readings import observe
from roac.dsl.model import Model
from roac.dsl.numeric import constant_value
from roac.simulation.dynamics import Dynamics, Function, plant_terms
from roac.simulation.trajectories import trajectory

# A rig takes a start and the sample times, and gives columns as a CSV file would.
Rig = Callable[[Floats, Floats], Columns]
Plant = Rig | Mapping[str, Function]
DEFAULT_NOISE = 0.01  # of a simulated measurement, where the model states none
LEAST_ROWS = 3  # that a rate needs


@dataclass(frozen=True)
class Experiment:
    batch: Batch
    samples: int
    left_bounds: bool


class Laboratory:
    """Runs experiments on a rig, on functions for the unknown terms, or on the model's `plant`."""

    def __init__(self, model: Model, centre: Floats, plant: Plant | None) -> None:
        self.model, self.centre = model, centre
        self.times = np.linspace(0, model.learn.duration, model.learn.samples)
        self.plant = plant_terms(model) if plant is None else plant
        for unknown in model.unknowns:
            if isinstance(self.plant, Mapping) and unknown.name not in self.plant:
                raise model.source.error(
                    f"there is no plant to measure '{unknown.name}' on",
                    unknown.span,
                    f"add `plant {{ {unknown.name} = ... }}`, or measure it yourself and use "
                    "`roac suggest`",
                )

    def run(self, start: Floats, random: np.random.Generator) -> Experiment:
        if isinstance(self.plant, Mapping):
            return self._simulate(self.plant, start, random)
        model, centre = self.model, self.centre
        table = table_of(model, self.plant(start.copy(), self.times.copy()), "plant")
        safe = Dynamics(model).is_safe(states_of(model, centre, table))
        if safe.all():
            return Experiment(observe(model, centre, table, {}), len(safe), False)
        kept = int(safe.argmin())
        if kept < LEAST_ROWS:
            return Experiment(Batch({}), 0, True)
        return Experiment(observe(model, centre, rows_of(table, slice(kept)), {}), kept, True)

    def _simulate(
        self, terms: Mapping[str, Function], start: Floats, random: np.random.Generator
    ) -> Experiment:
        states, left = trajectory(Dynamics(self.model, terms), start, self.times)
        measured = {}
        for unknown in self.model.unknowns:
            noise = constant_value(unknown.noise) if unknown.noise else DEFAULT_NOISE
            values = terms[unknown.name](states) + noise * random.normal(size=len(states))
            if not np.isfinite(values).all():
                raise self.model.source.error(
                    f"the plant's '{unknown.name}' is undefined on a trajectory", unknown.span
                )
            measured[unknown.name] = Observations(states, values, np.ones(len(states)))
        return Experiment(Batch(measured), len(states), left)
