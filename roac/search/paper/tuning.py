"""The numbers that the paper's Algorithm 1 leaves open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    least_level: float = 1e-4  # of the scaled V; a solver's tolerance alone could give less
    trace_tolerance: float = 1e-3  # the paper's epsilon, beside the trace
    rounds: int = 15
    # Each optimum is on the edge of what is feasible, where the next program would have no room
    level_share: float = 0.98
    step_share: float = 0.9


TUNING = Tuning()
