"""What to try when solutions neither converge nor settle, by where simulation shows them to go."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Number
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.dsl.printing import format_state
from roac.search.engine import OutOfTime
from roac.search.problem import Problem
from roac.search.sampling.settling import has_settling_fit
from roac.search.starts import natural_frames
from roac.simulation.aftermath import Oscillation, Rest, aftermath
from roac.simulation.dynamics import Given
from roac.simulation.excursions import driven_out

SHOWN_STATES = 4
MOST_STATES = 12  # with more, the simulation would take far longer than a refutation
HALVINGS = 4


def _near_scale(problem: Problem) -> Floats:
    """For each state, about how far it moves before the bounds or the nonlinear terms matter."""
    natural = np.abs(natural_frames(problem)[0][0].matrix).sum(axis=1)
    return np.asarray(np.minimum((problem.dynamics.high - problem.dynamics.low) / 2, natural))


def when_repelled(problem: Problem, parameters: Given) -> str | None:
    """None unless solutions oscillate or come to rest elsewhere."""
    if problem.size > MOST_STATES:
        return None
    names, centre = problem.model.state_names, problem.equilibrium.point
    match aftermath(problem.dynamics, centre, _near_scale(problem), parameters):
        case Oscillation(low, high, has_grown=True):
            ranges = [
                f"{x} from {a:.3g} to {b:.3g}" for x, a, b in zip(names, low, high, strict=True)
            ]
            return (
                "add damping or feedback: in simulation, solutions settle into a limit cycle or "
                f"another lasting oscillation, with {', '.join(ranges[:SHOWN_STATES])}, and roac "
                "cannot prove convergence to a cycle"
            )
        case Oscillation():
            return "add damping or feedback: in simulation, solutions near it keep oscillating"
        case Rest(point):
            return (
                f"in simulation, solutions go to {format_state(names, point)}: name that with "
                "`equilibrium` if it is the one you want, or else check the signs in the equations"
            )
    return None


def when_unsettled(problem: Problem, failure: str) -> tuple[str, str]:
    """Why there is no settling set, and what to try."""
    model = problem.model
    if found := driven_out(problem.dynamics, problem.equilibrium.point, _near_scale(problem)):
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
