"""Grant a status only to an answer whose residuals, or whose Farkas ray, bear it out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from roac.backends.adapter import Goal, Reply
from roac.backends.ordering import entry_rows, places_of, stacks_of
from roac.backends.solution import Status
from roac.compiler.sos.sdp import Floats, Sdp

# Solvers measure residuals after scalings of their own, so ours may differ by this factor.
SLACK = 10.0
NEARLY_FEASIBLE = 1e-5
NEARLY_OPTIMAL = 5e-3
# Between two inaccurate points, feasibility counts for more: it is what rounding needs.
GAP_WEIGHT = 0.01
# A ray with this error rules out solutions up to a million times the size of the data.
RAY_ERROR = 1e-6
# A large iterate excuses residuals only this far: one that diverges must not pass as feasible.
LARGEST_EXCUSE = 100.0


def verify(sdp: Sdp, reply: Reply, tolerance: float) -> Reply:
    """The reply, with the status it has earned, for a minimisation with rows of unit size.

    UNBOUNDED says only that there is an improving ray: the SDP may yet have no feasible point.
    """
    x, y = _finite(reply.x), _finite(reply.y)
    stalled = reply.status is Status.INACCURATE
    findings = [reply.detail]
    if reply.status in (Status.SOLVED, Status.INACCURATE, Status.TIMED_OUT) and x is not None:
        residual, (mismatch, gap) = feasibility_error(sdp, x), optimality_errors(sdp, x, y)
        relative_gap = gap / max(1.0, abs(float(sdp.objective @ x)))
        findings.append(f"residual {residual:.1e}, gap {max(mismatch, relative_gap):.1e}")
        is_tight = max(residual, mismatch / SLACK) <= SLACK * tolerance
        if reply.status is Status.SOLVED and is_tight and relative_gap <= rough_gap(tolerance):
            return replace(reply, gap=gap)
        if residual <= max(NEARLY_FEASIBLE, SLACK * tolerance) and mismatch <= NEARLY_OPTIMAL:
            error = max(residual, GAP_WEIGHT * mismatch, GAP_WEIGHT**2 * relative_gap)
            return Reply(Status.INACCURATE, "; ".join(findings), x, y, error, gap)
    if (stalled or reply.status is Status.INFEASIBLE) and y is not None:
        if (error := infeasibility_error(sdp, y)) <= RAY_ERROR:
            return replace(reply, status=Status.INFEASIBLE)
        if not stalled:
            findings.append(f"its proof of infeasibility does not hold (error {error:.1e})")
    if (stalled or reply.status is Status.UNBOUNDED) and x is not None:
        if (error := unboundedness_error(sdp, x)) <= RAY_ERROR:
            return replace(reply, status=Status.UNBOUNDED)
        if not stalled:
            findings.append(f"its proof of unboundedness does not hold (error {error:.1e})")
    timed_out = reply.status is Status.TIMED_OUT
    return Reply(Status.TIMED_OUT if timed_out else Status.FAILED, "; ".join(findings))


def or_a_ray(run: Callable[[Sdp, Goal], Reply], sdp: Sdp, goal: Goal) -> Reply:
    """For a solver whose last iterate falls short of a ray, unless there is no objective."""
    reply = run(sdp, goal)
    if sdp.objective.any() and verify(sdp, reply, goal.tolerance).status is Status.FAILED:
        ray = run(replace(sdp, objective=0 * sdp.objective), goal)
        if verify(sdp, ray, goal.tolerance).status is Status.INFEASIBLE:
            return ray
    return reply


def feasibility_error(sdp: Sdp, x: Floats) -> float:
    """How far `x` is from the equations and from the cones, relative to the data."""
    violation = max(largest(sdp.matrix @ x - sdp.rhs), cone_violation(sdp, x))
    return violation / _scale(sdp.rhs, x)


def rough_gap(tolerance: float) -> float:
    """Beyond this relative gap, a value does not count as the optimum."""
    return max(1e-3, SLACK**2 * tolerance)


def optimality_errors(sdp: Sdp, x: Floats, y: Floats | None) -> tuple[float, float]:
    """The relative error in the dual's conditions, and how far c'x may be from the optimum.

    The second is a first-order estimate. With large multipliers, small residuals move the optimum
    far, and can cancel so that the two objectives agree; so each counts with its own size.
    """
    if not sdp.objective.any():
        return 0.0, 0.0
    if y is None:
        return np.inf, np.inf
    primal, dual = float(sdp.objective @ x), float(sdp.rhs @ y)
    residuals, slack = sdp.matrix @ x - sdp.rhs, sdp.objective - _combine_rows(sdp, y)
    violation = _dual_violation(sdp, slack)
    mismatch = max(abs(primal - dual), abs(float(y @ residuals))) / max(1.0, abs(primal), abs(dual))
    gap = abs(primal - dual) + float(np.abs(y) @ np.abs(residuals)) + violation * largest(x)
    return max(mismatch, violation / _scale(sdp.objective, y)), gap


def infeasibility_error(sdp: Sdp, y: Floats) -> float:
    """Zero if b'y > 0 and -A'y is in K*, which no x in K with Ax = b allows."""
    gain = float(sdp.rhs @ y)
    if gain <= 1e-13 * float(np.abs(sdp.rhs) @ np.abs(y)):
        return np.inf
    return _dual_violation(sdp, -_combine_rows(sdp, y)) * largest(sdp.rhs) / gain


def unboundedness_error(sdp: Sdp, x: Floats) -> float:
    """Zero if c'x < 0, Ax = 0 and x is in K."""
    gain = -float(sdp.objective @ x)
    if gain <= 1e-13 * float(np.abs(sdp.objective) @ np.abs(x)):
        return np.inf
    return max(largest(sdp.matrix @ x), cone_violation(sdp, x)) * largest(sdp.objective) / gain


def cone_violation(sdp: Sdp, x: Floats) -> float:
    """The size of the most negative eigenvalue among the blocks of `x`, or zero."""
    least = (np.linalg.eigvalsh(x[sdp.free :][places]).min() for places in stacks_of(sdp.blocks))
    return abs(float(min([0.0, *least])))


def largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0))


def _dual_violation(sdp: Sdp, slack: Floats) -> float:
    in_cones = cone_violation(sdp, slack / places_of(sdp).multiplicity)
    return max(largest(slack[: sdp.free]), in_cones)


def _combine_rows(sdp: Sdp, y: Floats) -> Floats:
    """A'y. On a small SDP, making SciPy's transpose would cost more than the product."""
    matrix = sdp.matrix
    weights = matrix.data * y[entry_rows(matrix)]
    return np.bincount(matrix.indices, weights, matrix.shape[1]).astype(float, copy=False)


def _scale(data: Floats, iterate: Floats) -> float:
    size = 1.0 + largest(data)
    return min(size + largest(iterate), LARGEST_EXCUSE * size)


def _finite(vector: Floats | None) -> Floats | None:
    """The vector, unless it holds NaN or numbers so large that the tests here could overflow."""
    return vector if vector is not None and largest(vector) < 1e100 else None
