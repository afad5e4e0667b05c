"""What to try when the equilibrium does not attract, by where simulation shows solutions to go."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_state
from roac.search.problem import Problem
from roac.search.starts import natural_frames
from roac.simulation.aftermath import Oscillation, Rest, aftermath
from roac.simulation.dynamics import Given

SHOWN_STATES = 4
MOST_STATES = 12  # with more, the simulation would take far longer than a refutation


def near_scale(problem: Problem) -> Floats:
    """For each state, about how far it moves before the bounds or the nonlinear terms matter."""
    natural = np.abs(natural_frames(problem)[0][0].matrix).sum(axis=1)
    return np.asarray(np.minimum((problem.dynamics.high - problem.dynamics.low) / 2, natural))


def when_repelled(problem: Problem, parameters: Given) -> str | None:
    """None unless solutions oscillate or come to rest elsewhere."""
    if problem.size > MOST_STATES:
        return None
    names, centre = problem.model.state_names, problem.equilibrium.point
    match aftermath(problem.dynamics, centre, near_scale(problem), parameters):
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
