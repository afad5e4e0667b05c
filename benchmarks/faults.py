"""What each fault in a log does to the error bound and to the verdict, beside its honest twin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import roac
from benchmarks.hostile.logs import DAMPINGS, FAULTS, logged
from benchmarks.hostile.oracle import counterexamples
from benchmarks.hostile.plant import Plant
from benchmarks.measuring import print_header, print_row
from roac.dsl.parser import parse
from roac.runtime.certify import informed_method
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.sound import SoundMethod

LOGS = 8  # of each kind, half of them of stable loops
SPEEDS = np.linspace(0.05, 1, 20)
SECONDS = 5


@dataclass(frozen=True)
class Appraisal:
    """The largest ratio of error to bound, and the bound on the term's slope at rest."""

    is_refused: bool
    worst_error: float
    slope_bound: float


def appraised(plant: Plant) -> Appraisal:
    options = Options(data=tuple(plant.log) if isinstance(plant.log, list) else (plant.log or {},))
    states = np.column_stack([0 * SPEEDS, SPEEDS])
    with numerics():
        method = informed_method(parse(plant.text()), options, options.engine())
        assert isinstance(method, SoundMethod)
        mean, bound = method.problem.learned["d"].band.range(states)
        is_refused = method.contradiction() is not None
    errors = np.abs(plant.value("d", states.T) - mean) / bound
    return Appraisal(is_refused, float(errors.max()), float(bound[0] / SPEEDS[0]))


def trial(plant: Plant) -> tuple[bool, ...]:
    found = appraised(plant)
    model = roac.parse(plant.text())
    result = roac.certify(model, data=plant.log, time_limit=SECONDS, jobs=1)
    is_violated = found.worst_error > 1 and not found.is_refused
    is_false = bool(list(counterexamples(plant, result.to_json())))
    return is_violated, found.is_refused, result.status == "certified", is_false


def run() -> None:
    columns = "Bound violated", "Refused", "Certified", "False claims"
    print_header("Fault", *columns, *(f"Twins: {name.lower()}" for name in columns))
    for fault in FAULTS:
        totals = (
            np.sum([trial(logged(fault, DAMPINGS[k % 4], is_honest, k)) for k in range(LOGS)], 0)
            for is_honest in (False, True)
        )
        print_row(fault.__name__.replace("_", " "), *np.concatenate(list(totals)))
