"""The commands on SOS programs and SDPs: solve, export and import."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roac.backends.formats.recognition import is_sdpa_file
from roac.backends.names import SCRIPT_SOLVER_NAMES, TARGET_NAMES
from roac.cli import destinations, exits, regions, terminal
from roac.cli.options import (
    MODEL_FLAGS,
    SOLVER_FLAGS,
    Json,
    Model,
    MultiplierDegree,
    Out,
    Plot,
    Settings,
    argument,
    choice,
    load_model,
    overrides,
    taking,
    watched,
)
from roac.runtime.options import DEFAULTS, Options

if TYPE_CHECKING:
    from roac.search.programs.outcome import ProgramOutcome

STEPS = ("level", "multipliers", "enlarge")


@taking(SOLVER_FLAGS)
def solve(
    file: Annotated[Path, argument("FILE", "A .roa file with a program, or an SDPA sparse file.")],
    max_multiplier_degree: MultiplierDegree = None,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
) -> int:
    """Solve a sum-of-squares program, or an SDPA file.

    \b
    Examples:
      roac solve goldstein_price.roa
      roac solve bound.roa --max-multiplier-degree 8 --json
      roac solve truss1.dat-s --solver csdp
    """
    # Read first, so that a syntax error loads no solver.
    parsed = None if is_sdpa_file(file) else load_model(file, settings)
    destinations.require_folder(out)
    from roac.search.programs import programs

    with watched(options) as options:
        engine = options.engine()
        if parsed is None:
            outcome = programs.solve_file(file, engine, overrides(settings), max_multiplier_degree)
        else:
            outcome = programs.solve_program(parsed, engine, max_multiplier_degree)
    return _deliver(outcome, as_json, out)


@taking(MODEL_FLAGS)
def export(
    model: Model,
    target: Annotated[str, choice("--to", TARGET_NAMES, "The format")],
    path: Annotated[
        Path, typer.Option("--output", "--out", "-o", metavar="FILE", help="The file to write.")
    ],
    step: Annotated[str | None, choice("--step", STEPS, "A step of the search")] = None,
    script_solver: Annotated[
        str, choice("--script-solver", SCRIPT_SOLVER_NAMES, "The solver a PICOS script names")
    ] = "cvxopt",
    max_multiplier_degree: MultiplierDegree = None,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
) -> int:
    """Write an SDP for an outside solver.

    It is the file's program, or else a step of the search: `level` by default. The map that
    `roac import` needs is written beside it.

    \b
    Examples:
      roac export vanderpol.roa --to sdpa -o level.dat-s
      roac export vanderpol.roa --step enlarge --to cbf -o enlarge.cbf
      roac export goldstein_price.roa --to picos --script-solver mosek -o bound.py
    """
    parsed = load_model(model, settings)
    destinations.require_file(path)
    from roac.runtime.exchange import exports

    try:
        with watched(options) as options:
            rest = step, options.method, script_solver, options.data, max_multiplier_degree
            written = exports.export(parsed, target, path, options.engine(), *rest)
    except exports.NoRegion as error:
        terminal.tell(str(error))
        if as_json:
            terminal.write_json(
                {"format": exports.FORMAT, "status": "undecided", "reason": str(error)}
            )
        return exits.NOT_FOUND
    terminal.tell_notes(written.notes)
    if as_json:
        terminal.write_json(written.to_json() | {"status": "exported"})
    else:
        from roac.cli.program_summary import show_export

        show_export(written)
    return exits.SUCCESS


@taking(SOLVER_FLAGS)
def import_solution(
    file: Annotated[Path, argument("FILE", "What `roac export` wrote.")],
    solution: Annotated[Path, argument("SOLUTION", "The outside solver's answer to it.")],
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
) -> int:
    """Map an outside solver's answer back, and verify it.

    \b
    Examples:
      roac export vanderpol.roa --to sdpa -o level.dat-s
      csdp level.dat-s level.sol
      roac import level.dat-s level.sol --out run
    """
    destinations.require_plot(plot)
    destinations.require_folder(out)
    from roac.runtime.exchange import imports
    from roac.runtime.outcome import Run

    with watched(options) as options:
        engine = options.engine()
        found = imports.import_solution(file, solution, engine)
    if isinstance(found, Run):
        return regions.deliver(found, as_json, out, plot) or exits.status_of(found.outcome.status)
    if plot:
        terminal.tell(f"warning: a program has no region to draw, so {plot} was not written")
    return _deliver(found, as_json, out)


def _deliver(outcome: ProgramOutcome, as_json: bool, out: Path | None) -> int:
    trouble = exits.attempt(lambda: destinations.save_answer(out, outcome.to_json()))
    terminal.tell_notes(outcome.notes)
    if as_json:
        terminal.write_json(outcome.to_json())
    else:
        from roac.cli.program_summary import show_program

        show_program(outcome)
    return trouble or exits.status_of(outcome.status)
