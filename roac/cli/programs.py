"""The commands on SOS programs and SDPs: solve, export and import."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from roac.backends.formats.recognition import is_sdpa_file
from roac.backends.names import SCRIPT_SOLVER_NAMES, TARGET_NAMES
from roac.cli import destinations, exits, flags, terminal
from roac.runtime.options import Options

STEPS = ("level", "multipliers", "enlarge", "core")


@flags.taking(flags.OF_SOLVER)
def solve(
    *,
    file: Annotated[
        Path, flags.argument("FILE", "A .roa file with a program, or an SDPA sparse file.")
    ],
    max_multiplier_degree: flags.MultiplierDegree = None,
    settings: flags.Settings = None,
    options: Options,
    as_json: flags.Json = False,
    out: flags.Out = None,
) -> int:
    """Solve a sum-of-squares program, or an SDPA file.

    \b
    Examples:
      roac solve goldstein_price.roa
      roac solve bound.roa --max-multiplier-degree 8 --json
      roac solve truss1.dat-s --solver csdp
    """
    # Read first, so that a syntax error loads no solver.
    parsed = None if is_sdpa_file(file) else flags.load_model(file, settings)
    destinations.require_folder(out)
    from roac.search.programs import programs

    with flags.watched(options) as options:
        engine = options.engine()
        if parsed is None:
            outcome = programs.solve_file(
                file, engine, flags.overrides(settings), max_multiplier_degree
            )
        else:
            outcome = programs.solve_program(parsed, engine, max_multiplier_degree)
    return destinations.deliver_answer(outcome, as_json, out)


@flags.taking(flags.OF_MODEL)
def export(
    *,
    model: flags.Model,
    target: Annotated[str, flags.choice("--to", TARGET_NAMES, "The format")],
    path: Annotated[
        Path, typer.Option("--output", "--out", "-o", metavar="FILE", help="The file to write.")
    ],
    step: Annotated[str | None, flags.choice("--step", STEPS, "A step of the search")] = None,
    script_solver: Annotated[
        str, flags.choice("--script-solver", SCRIPT_SOLVER_NAMES, "The solver a PICOS script names")
    ] = "cvxopt",
    max_multiplier_degree: flags.MultiplierDegree = None,
    settings: flags.Settings = None,
    options: Options,
    as_json: flags.Json = False,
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
    parsed = flags.load_model(model, settings)
    destinations.require_file(path)
    from roac.runtime.exchange import exports

    try:
        with flags.watched(options) as options:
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


@flags.taking(flags.OF_SOLVER)
def import_solution(
    *,
    file: Annotated[Path, flags.argument("FILE", "What `roac export` wrote.")],
    solution: Annotated[Path, flags.argument("SOLUTION", "The outside solver's answer to it.")],
    options: Options,
    output: flags.Output,
) -> int:
    """Map an outside solver's answer back, and verify it.

    \b
    Examples:
      roac export vanderpol.roa --to sdpa -o level.dat-s
      csdp level.dat-s level.sol
      roac import level.dat-s level.sol --out run
    """
    destinations.require(output)
    from roac.runtime.exchange import imports
    from roac.runtime.outcome import Run

    with flags.watched(options) as options:
        found = imports.import_solution(file, solution, options.engine())
    if isinstance(found, Run):
        return destinations.deliver(found, output)
    if plot := output.plot:
        terminal.tell(f"warning: a program has no region to draw, so {plot} was not written")
    return destinations.deliver_answer(found, output.as_json, output.out)
