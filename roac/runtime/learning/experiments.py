"""The plant, which the learner sees through its measurements alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roac import watch
from roac.compiler.sos.sdp import Floats
from roac.data.columns import TIME, Columns, states_of, table_of
from roac.data.datasets import rows_of
from roac.data.observations import Batch, Observations
from roac.data.readings import observe
from roac.data.sensors import gauges_of
from roac.data.tables import Table
from roac.data.windows import LEAST_FILTERED
from roac.dsl.model.limits import MAX_SAMPLES
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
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


def sample_times(model: Model, count: int) -> Floats:
    """A map is seen at every step."""
    if model.is_map and model.learn.duration > MAX_SAMPLES:
        message = f"a map's `duration` counts steps, and can be at most {MAX_SAMPLES}"
        raise model.source.error(message, model.learn.span)
    if model.is_map:
        return np.arange(math.ceil(model.learn.duration) + 1.0)
    return np.linspace(0, model.learn.duration, count)


class Laboratory:
    """Runs experiments on a rig, on functions for the unknown terms, or on the model's `plant`."""

    def __init__(self, model: Model, centre: Floats, plant: Plant | None) -> None:
        self.model, self.centre = model, centre
        self.times = sample_times(model, model.learn.samples)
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
            simulate = self._simulate_log if self.model.sensors else self._simulate
            return simulate(self.plant, start, random)
        with watch.undisturbed():  # a real rig must not be left running
            columns = self.plant(start.copy(), self.times.copy())
        table = table_of(self.model, columns, "plant")
        safe = Dynamics(self.model).is_safe(states_of(self.model, self.centre, table))
        kept = np.logical_and.accumulate(safe)
        return self._observed(rows_of(table, kept), not kept.all())

    def _observed(self, table: Table, left_bounds: bool) -> Experiment:
        """A log that ended early may be too short to say anything, which is no error."""
        model, rows = self.model, len(table.lines)
        least = LEAST_FILTERED * 2 if model.sensors else LEAST_ROWS - model.is_map
        if left_bounds and rows < least:
            return Experiment(Batch({}), 0, True)
        return Experiment(observe(model, self.centre, table), rows, left_bounds)

    def _simulate_log(
        self, terms: Mapping[str, Function], start: Floats, random: np.random.Generator
    ) -> Experiment:
        """Each state is read by its sensor, and the terms are then worked out as from any log."""
        model, gauges = self.model, gauges_of(self.model)
        times = self.times[self.times >= max(gauge.delay for gauge in gauges.values())]
        if len(times) < 2 * LEAST_FILTERED:
            message = f"with sensors, an episode needs {2 * LEAST_FILTERED} samples after any delay"
            raise model.source.error(message, model.learn.span, "raise `samples` or `duration`")
        wanted = times - np.array([[gauge.delay] for gauge in gauges.values()])
        distinct, places = np.unique(np.append(wanted, 0.0), return_inverse=True)
        states, left = trajectory(Dynamics(model, terms), start, distinct)
        places = places[:-1].reshape(wanted.shape)
        places = places[:, places.max(axis=0) < len(states)]
        columns = {TIME: times[: places.shape[1]]}
        for k, (name, gauge) in enumerate(gauges.items()):
            columns[name] = gauge.read(states[places[k], k], random)
        table = Table(Path("plant"), columns, np.arange(1, places.shape[1] + 1))
        return self._observed(table, left)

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
