"""Users' own programs, and SDPs that go to an outside solver and come back."""

from __future__ import annotations

from typing import Unpack

from roac.api.model import Model, as_model
from roac.api.options import ModelKeywords, SolverKeywords, options_of, taking
from roac.api.result import Result
from roac.api.values import PathLike, as_path, whole_number
from roac.runtime.exchange import exports, imports
from roac.runtime.exchange.exports import Exported
from roac.runtime.outcome import Run
from roac.search.programs import programs
from roac.search.programs.outcome import ProgramOutcome


@taking(SolverKeywords)
def solve(
    model: Model | PathLike,
    *,
    max_multiplier_degree: int | None = None,
    **keywords: Unpack[SolverKeywords],
) -> ProgramOutcome:
    """Solves a model's `program`, or an SDPA file. docs/programs.md describes the outcome."""
    engine = options_of(keywords).engine()
    limit = whole_number(max_multiplier_degree, "max_multiplier_degree")
    if isinstance(model, Model):
        return programs.solve_program(model._parsed, engine, limit)
    return programs.solve_file(as_path(model, "model"), engine, None, limit)


@taking(ModelKeywords)
def export(
    model: Model | PathLike,
    path: PathLike,
    *,
    to: str,
    step: str | None = None,
    script_solver: str = "cvxopt",
    max_multiplier_degree: int | None = None,
    **keywords: Unpack[ModelKeywords],
) -> Exported:
    """Writes an SDP as "sdpa", "cbf", "picos" or "mosek", and beside it the map back.

    It is the model's `program`, or a `step`: "level", "multipliers", "enlarge" or "core".
    `solver` runs the steps before that one, and `script_solver` is the one a PICOS script names.
    """
    options = options_of(keywords)
    return exports.export(
        as_model(model)._parsed,
        to,
        as_path(path, "path"),
        options.engine(),
        step,
        options.method,
        script_solver,
        options.data,
        whole_number(max_multiplier_degree, "max_multiplier_degree"),
    )


@taking(SolverKeywords)
def import_solution(
    path: PathLike, solution: PathLike, **keywords: Unpack[SolverKeywords]
) -> Result | ProgramOutcome:
    """Maps an outside solver's `solution` of the export at `path` back, and verifies it.

    A search step gives a `Result`, and a program what `solve` gives.
    """
    engine = options_of(keywords).engine()
    found = imports.import_solution(as_path(path, "path"), as_path(solution, "solution"), engine)
    return Result(found) if isinstance(found, Run) else found
