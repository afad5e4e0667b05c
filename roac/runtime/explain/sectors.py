"""The core from sectors in words: each nonlinear step's variable, and the one matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from roac.checker.certificate import Rejected
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim, SectorStep
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.runtime.explain.explanation import SdpSize, Section, change_of, sdp_size, section, shown
from roac.search.cores import by_sectors
from roac.search.keeper import Keeper
from roac.search.problem import Problem

GUIDED = ", and within its generalised sector"


def sector_section(number: int, problem: Problem) -> tuple[Section, SdpSize | None]:
    """With the size of the SDP that proves it, if there is a core."""
    title = f"{number}. Core from sectors"
    try:
        if problem.equilibrium.balls is None and not problem.equilibrium.moves:
            raise Rejected("the equilibrium could not be proved to exist")
        found = by_sectors(Keeper(problem, any_time=False))[1]
    except Rejected as error:
        return section(title, [f"there is none: {error}"]), None
    step = SectorStep(found, Aim.PROVE)
    sdp = step.lmi.dual(step.gains())
    size = sdp_size(len(sdp.rhs), len(sdp.objective), [found.order])
    return section(title, _lines(problem, found)), size


def _lines(problem: Problem, found: Inequality) -> Iterator[str]:
    loop, states = found.loop, problem.model.state_names
    variables = list(loop.loop.variables.values())
    used = [*range(loop.size + 1), *np.unique(loop.variables[found.sectors])]
    names = [*(f"d({name})" for name in states), "1", *(f"w{k}" for k in range(1, len(used)))]

    def written(form: Floats) -> str:
        terms = zip(map(tuple, np.eye(len(used), dtype=int)), form[used], strict=True)
        return shown(Poly.from_terms(len(used), dict(terms)), names)

    reaches = zip(names, np.linalg.norm(found.trial.axes, axis=1), strict=False)
    yield "d(x) is x less its value at rest, and each w is what a step adds to its linear part"
    yield "the ellipsoid reaches " + ", ".join(f"{name} = {reach:.4g}" for name, reach in reaches)
    for j, low, high in zip(found.sectors, found.low, found.high, strict=True):
        step, name = (
            variables[loop.variables[j] - loop.size - 1],
            names[used.index(loop.variables[j])],
        )
        ends = [f"{end:.4g}" if abs(end) > 1e-9 * (high - low) else "0" for end in (low, high)]
        words = f"{name} ({step.name}) is {' to '.join(ends)} times "
        yield words + f"({written(loop.arguments[j])})" + GUIDED * (j in found.guided)
    if found.idle:
        yield f"limits that stay idle, and need no variable: {len(found.idle)}"
    for name, rate in zip(states, loop.rates, strict=True):
        yield f"{change_of(name, problem.model)} = {written(rate)}"
    yield f"one matrix inequality, of order {found.order}, with {len(found.sectors)} multipliers"
