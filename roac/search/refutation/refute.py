"""Looks for a witness against the equilibrium's stability, or against the user's V."""

from __future__ import annotations

from itertools import product

from roac.checker.balls import enclose
from roac.checker.certificate import Rejected
from roac.search.problem import Problem
from roac.search.refutation.instability import other_equilibria, unstable_mode
from roac.search.refutation.witnesses import Refutation
from roac.search.refutation.wrong_lyapunov import failure_of_v

MAX_CORNERS = 16


def refute(problem: Problem) -> Refutation | None:
    """Nothing is refuted about a system with unknown terms, since they may mend it."""
    model = problem.model
    if model.unknowns or problem.equilibrium.balls is None:
        return None
    tests = [unstable_mode, other_equilibria]
    if model.lyapunov.is_fixed:
        tests.append(failure_of_v)
    names = [parameter.name for parameter in model.uncertain]
    corners = zip(product(*(p.bounds for p in model.uncertain)), range(MAX_CORNERS), strict=False)
    for test, (corner, _) in product(tests, corners):
        parameters = dict(zip(names, corner, strict=True))
        try:
            found = test(problem, parameters)
        except Rejected:  # not smooth enough to tell
            continue
        if found and parameters:
            values = {name: float(enclose(value)) for name, value in parameters.items()}
            when = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            return Refutation(
                found.subject,
                f"with {when}, {found.reason}",
                found.witness | {"parameters": values},
            )
        if found:
            return found
    return None
