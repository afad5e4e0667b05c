"""Which solvers `auto` tries, in order, from a model of their running times.

The coefficients are fitted to `python -m benchmarks.solvers`. The choice depends on the SDP
alone, not on what has been loaded or on the machine's load, so that runs can be repeated.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from roac.backends.names import DEFAULT_SOLVERS
from roac.compiler.sos.sdp import Sdp

# Importing a solver is paid for once. A search shares that among about this many solves.
SOLVES_PER_PROCESS = 20
START_SECONDS = {"clarabel": 0.0, "qics": 0.5, "cvxopt": 0.03}
# A second solver is worth trying if it is quick, or not many times slower than the first.
QUICK_SECONDS = 1.0
TOLERABLE_SLOWDOWN = 4.0
HOPELESS = 10.0  # times the seconds left, by when one iteration may take most of them


def solvers_to_try(sdp: Sdp, have_run: Collection[str]) -> Iterator[str]:
    """The fastest first. The caller adds to `have_run` each solver that it was able to start."""
    seconds = {name: estimate_seconds(sdp, name) for name in DEFAULT_SOLVERS}
    ranked = sorted(seconds, key=lambda n: seconds[n] + START_SECONDS[n] / SOLVES_PER_PROCESS)
    for name in ranked:
        spent = sum(seconds[other] for other in have_run)
        if not have_run or seconds[name] <= max(QUICK_SECONDS, TOLERABLE_SLOWDOWN * spent):
            yield name


def cannot_finish(sdp: Sdp, solver: str, seconds: float) -> bool:
    """Such a solve must not start, since nothing can stop these solvers within an iteration."""
    if solver not in DEFAULT_SOLVERS or seconds == math.inf:
        return False
    return estimate_seconds(sdp, solver) > HOPELESS * max(seconds, QUICK_SECONDS)


def estimate_seconds(sdp: Sdp, solver: str) -> float:
    orders = [float(block.order) for block in sdp.blocks if not block.diagonal]
    scalars = sdp.free + sum(block.order for block in sdp.blocks if block.diagonal)
    rows = float(len(sdp.rhs))
    if solver == "clarabel":
        # It factors one sparse matrix, in which each block is a dense square as wide as its
        # triangle. Rows cost little, provided that each touches few blocks.
        triangles = [order * (order + 1) / 2 for order in orders]
        dense = sum(6e-7 * size**2 + 1.3e-10 * size**3 for size in triangles)
        return 1e-3 + dense + 1.5e-5 * sdp.matrix.nnz
    # The other two factor a dense matrix as wide as the rows.
    if solver == "qics":
        blocks = sum(3.4e-4 + 2e-5 * order**2 + 5e-10 * order**4 for order in orders)
        return 0.013 + blocks + 2e-7 * rows**2 + 1e-10 * rows**3 + 3e-6 * sdp.matrix.nnz
    entries = scalars + sum(order**2 for order in orders)
    cubes = sum(order**3 for order in orders)
    visits = 4e-3 + 2e-3 * len(sdp.blocks)
    once = visits + 2e-7 * cubes + rows * (3e-9 * cubes + 1e-7 * entries + 3e-10 * entries * rows)
    return 1.5 * once  # After a stall CVXOPT has to start again.
