"""Looks for a witness against the equilibrium's stability, or against the user's V."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import islice, product

import numpy as np

from roac.checker.balls import enclose
from roac.checker.certificate import Rejected
from roac.checker.effort import allowance
from roac.checker.enclosure.equilibrium import enclose_equilibrium
from roac.dsl.model.expressions import walk
from roac.dsl.model.system import Model
from roac.search.problem import Problem
from roac.search.refutation.chetaev import growing_function
from roac.search.refutation.conservation import first_integral, kept_volume
from roac.search.refutation.instability import other_equilibria, unstable_mode
from roac.search.refutation.reversal import reversing_symmetry
from roac.search.refutation.tuning import TUNING
from roac.search.refutation.witnesses import Refutation, Suspect
from roac.search.refutation.wrong_lyapunov import failure_of_v

Test = Callable[[Suspect], Refutation | None]
# For when the Jacobian decides nothing. Each needs the equilibrium in closed form.
MARGINAL_TESTS: tuple[Test, ...] = (
    other_equilibria,
    first_integral,
    reversing_symmetry,
    kept_volume,
    growing_function,
)


def refute(problem: Problem) -> Refutation | None:
    model = problem.model
    if problem.equilibrium.balls is None or not _must_converge(model):
        return None
    names = [parameter.name for parameter in model.uncertain]
    corners = islice(product(*(p.bounds for p in model.uncertain)), TUNING.corners)
    suspects = [Suspect(problem, dict(zip(names, corner, strict=True))) for corner in corners]
    tests = [unstable_mode, *MARGINAL_TESTS, *[failure_of_v] * model.lyapunov.is_fixed]
    for test, suspect in product(tests, suspects):
        try:
            if test in MARGINAL_TESTS and not (suspect.may_be_marginal and suspect.centre):
                continue
            with np.errstate(all="ignore"), allowance():
                found = test(suspect)
        except Rejected:  # not smooth enough to tell, or too much work
            continue
        if found:
            return _with_parameters(found, suspect) if _stays_put(problem) else None
    return None


def _must_converge(model: Model) -> bool:
    """Unknown terms and open inputs may mend a system. A disturbed or switched one may settle."""
    return not (
        model.unknowns
        or any(each.law is None for each in model.inputs)
        or any(parameter.varies for parameter in model.uncertain)
        or any(part.is_sign for part in walk(*model.rates))
    )


def _stays_put(problem: Problem) -> bool:
    """If a parameter moves the equilibrium, the claim is a settling set too."""
    try:
        enclose_equilibrium(problem.model, problem.equilibrium.coordinates)
    except Rejected:
        return False
    return True


def _with_parameters(found: Refutation, suspect: Suspect) -> Refutation:
    if not suspect.parameters:
        return found
    values = {name: float(enclose(value)) for name, value in suspect.parameters.items()}
    when = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    witness = found.witness | {"parameters": values}
    return replace(found, reason=f"with {when}, {found.reason}", witness=witness)
