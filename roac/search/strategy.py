"""What a way of searching must provide. docs/architecture.md says how to add one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from roac.search.keeper import Keeper
from roac.search.problem import Candidate, Problem


@dataclass(frozen=True)
class Effort:
    """A search's budget. `tolerance` is the relative gain below which it stops."""

    tolerance: float = 2e-4
    rounds: int = 40  # for each stage
    stages: int = 8  # for each degree
    barrier_stages: int = 8
    any_time: bool = True
    layers: bool = True
    start: Candidate | None = None  # a region to begin from, such as the last episode's


# It proposes regions to the keeper, and returns at once if it has nothing to add for this problem.
# It may raise Rejected with the reason that it found none.
Strategy = Callable[[Problem, Effort, Keeper], None]
