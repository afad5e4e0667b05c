"""Why a disturbed system has no settling set: a signal that drives it out, or a range too wide."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from roac.dsl.model.expressions import Number
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.runtime.words.instability import near_scale, when_repelled
from roac.search.engine import OutOfTime
from roac.search.problem import Problem
from roac.search.sampling.settling import has_settling_fit
from roac.simulation.excursions import driven_out

HALVINGS = 4


def when_unsettled(problem: Problem, failure: str) -> tuple[str, str]:
    """The reason, and what to try."""
    model = problem.model
    if found := driven_out(problem.dynamics, problem.equilibrium.point, near_scale(problem)):
        failure = f"in simulation, {found.describe(model.state_names)}"
    elif model.uncertain:
        failure += ", though simulation found no signal that drives it out"
    if not model.uncertain:
        remedy = when_repelled(problem, {})
        return failure, remedy or "check by simulation that the system stays near this point"
    names = " and ".join(parameter.name for parameter in model.uncertain)
    if share := _provable_share(problem):
        return (
            failure,
            f"narrow {names}: samples suggest a proof for about {share:.0%} of the range",
        )
    remedy = when_repelled(problem, {})
    return failure, remedy or f"check that the equilibrium attracts with {names} fixed"


def _provable_share(problem: Problem) -> float:
    least, most = 0.0, 1.0
    with suppress(OutOfTime):
        for _ in range(HALVINGS + 3):
            share = (least + most) / 2
            narrow = Problem(_narrowed(problem.model, share), problem.equilibrium, problem.engine)
            least, most = (share, most) if has_settling_fit(narrow) else (least, share)
            if most - least < least / HALVINGS:
                break
    return least


def _narrowed(model: Model, share: float) -> Model:
    """With each range shrunk about its middle."""
    narrow = []
    for parameter in model.uncertain:
        low, high = map(constant_value, parameter.bounds)
        middle, half = (low + high) / 2, share * (high - low) / 2
        ends = Number(Fraction(middle - half)), Number(Fraction(middle + half))
        narrow.append(replace(parameter, bounds=ends))
    return replace(model, uncertain=tuple(narrow))
