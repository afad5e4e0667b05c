"""A witness that no level of the user's V is valid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import compress, product

import numpy as np
from flint import arb

from roac.checker.balls import ball, enclose
from roac.checker.enclosure.equilibrium import jacobian
from roac.compiler.sos.polynomial import quadratic_part
from roac.compiler.sos.rounding import decimal
from roac.dsl.printing import format_state
from roac.search.problem import Candidate, Problem
from roac.search.refutation.witnesses import Refutation, Suspect
from roac.search.starts import given_start
from roac.simulation.rays import directions

# V is refuted only if it fails at each of these distances along one curve, in natural lengths.
DISTANCES = tuple(Fraction(1, 10**k) for k in (2, 4, 6, 8, 10))


def failure_of_v(suspect: Suspect) -> Refutation | None:
    """A curve into the equilibrium along which V is not positive, or rises.

    A V that only stalls is not refuted: its level sets may still converge, as an energy's do.
    """
    problem, rates, at_rest = suspect.problem, suspect.rates, suspect.at_rest
    start, model = given_start(problem), problem.model
    written, names = model.lyapunov.function, model.state_names
    assert written is not None
    floor = enclose(written, at_rest)

    def value_and_rate(y: list[Fraction]) -> tuple[dict[str, arb], arb, arb]:
        offsets = (sum(a * b for a, b in zip(row, y, strict=True)) for row in start.frame.axes)
        x = {
            name: at_rest[name] + ball(Fraction(d)) for name, d in zip(names, offsets, strict=True)
        }
        value, steps = enclose(written, x), [enclose(rate, x) for rate in rates]
        if model.is_map:
            following = {name: x[name] + step for name, step in zip(names, steps, strict=True)}
            return x, value - floor, enclose(written, following) - value
        gradient = jacobian([written], names, x)
        return x, value - floor, sum((gradient[0, k] * s for k, s in enumerate(steps)), arb(0))

    values = {name: float(enclose(value)) for name, value in suspect.parameters.items()}
    for ray, powers in _suspects(problem, start, values):
        found = [
            value_and_rate([a * s**k for a, k in zip(ray, powers, strict=True)]) for s in DISTANCES
        ]
        points = np.array([[float(a) for a in x.values()] for x, _, _ in found])
        found = list(compress(found, problem.dynamics.in_bounds(points)))
        for words, fails in (
            ("is not above its value at the equilibrium", lambda v, _: v <= 0),
            ("increases", lambda _, rate: rate > 0),
        ):
            if len(found) >= 3 and all(fails(v, rate) for _, v, rate in found[-3:]):
                x, v, rate = next(entry for entry in found if fails(*entry[1:]))
                point = [float(value) for value in x.values()]
                shown = format_state(names, point, 6)
                reason = (
                    f"the given V {words} at {shown}, and on a curve from there towards the "
                    "equilibrium, so no level of it is valid; the equilibrium may still be stable"
                )
                return Refutation(
                    "V", reason, {"point": point, "V": float(v + floor), "rate": float(rate)}
                )
    return None


def _suspects(
    problem: Problem, start: Candidate, parameters: Mapping[str, float]
) -> Iterator[tuple[list[Fraction], tuple[int, ...]]]:
    """Curves y_i = a_i s^k_i on which V seems to fail for small s."""
    size, function, frame = problem.size, start.outline, start.frame
    form = quadratic_part(function)
    slopes, is_map = frame.slopes(problem.equilibrium.slopes), problem.model.is_map
    decay = -(form + is_map * slopes.T @ form / 2) @ slopes
    spectra = [np.linalg.eigh(matrix) for matrix in (form, decay + decay.T)]
    least = min(values[0] / (np.abs(values).max() + 1e-300) for values, _ in spectra)
    if least > 1e-9 and not parameters and function.exponents.sum(axis=1).min() > 1:
        return
    unit = np.eye(size)
    rays = np.vstack([unit, -unit, directions(size, 720), *(axes.T for _, axes in spectra)])
    choices = product((1, 2, 3), repeat=size) if size <= 4 else [(1,) * size]
    for powers in (choice for choice in choices if min(choice) == 1):
        y = rays * 1e-4 ** np.array(powers)
        steps = problem.dynamics.velocity(problem.states(frame, y), parameters) @ frame.inverse.T
        if is_map:
            rates = function(y + steps) - function(y)
        else:
            rates = (function.gradient(y) * steps).sum(axis=1)
        for scores in (-function(y), np.nan_to_num(rates)):
            if scores.max() >= 0:
                yield [decimal(a, 9) for a in rays[scores.argmax()]], powers
