"""The command that certifies over a grid of parameters."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roac.cli import destinations, exits, flags, terminal
from roac.runtime.options import Options

if TYPE_CHECKING:
    from roac.runtime.sweep.points import Findings


@flags.taking(flags.OF_SEARCH)
def sweep(
    *,
    model: flags.Model,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUES",
            help="FIRST:LAST:COUNT, a list with commas, or one value. Several make a grid.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    options: Options,
    as_json: flags.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the table and each point; a rerun skips those."),
    ] = None,
    plot: flags.Plot = None,
) -> int:
    """Certify over a grid of parameters, and print a CSV table.

    The time limit is for each point.

    \b
    Examples:
      roac sweep vanderpol.roa --set mu=0.5:3:11 --out envelope --plot sizes.png
      roac sweep loop.roa --set kp=1,2,5 --set kd=0.1:1:4 --jobs 4
      roac sweep loop.roa --set kp=1:9:200 --scheduler tcp://HOST:8786
    """
    parsed = flags.load_model(model, None)
    from roac.runtime.sweep.grid import read_grid

    grid = read_grid(flags.overrides(settings))
    destinations.require_plot(plot)
    from roac.runtime.sweep.driver import run_sweep

    with flags.watched(options) as options:
        findings = run_sweep(parsed, grid, options, scheduler, out)
    shown = exits.attempt(_show, findings, as_json)
    drawn = exits.attempt(_draw, findings, plot) if plot else exits.SUCCESS
    return max(shown, drawn) or _status(findings)


def _show(findings: Findings, as_json: bool) -> None:
    from roac.runtime.sweep import table as sweep_table

    if as_json:
        terminal.write_json(sweep_table.to_json(findings))
    else:
        terminal.write(sweep_table.to_csv(findings))
    terminal.tell_notes(findings.notes)
    if settling := sum(bool(p.run and p.run.outcome.settling_set) for p in findings.points):
        words = "are certified only to settle in a set, whose size is `settling_volume`"
        terminal.tell_notes([f"{settling} of the points {words}."])
    if findings.reused:
        terminal.tell_notes([f"{findings.reused} of the points were finished before, and kept."])
    troubles = Counter(p.status for p in findings.points if p.run is None)
    for status, count in troubles.items():
        reason = next(p.reason for p in findings.points if p.status == status)
        first = f"; the first: {reason}" if reason else ""
        terminal.tell(f"warning: {status}: {count} of {len(findings.points)} points{first}")
    if findings.stopped:
        terminal.tell(f"warning: the sweep stopped early: {findings.stopped}")


def _draw(findings: Findings, path: Path) -> None:
    from roac.report.sweeps import save_sweep_plot

    grid = findings.grid
    rows = [
        (grid.numbers(point.index), point.status, point.run.outcome.volume if point.run else None)
        for point in findings.points
    ]
    save_sweep_plot(grid.names, rows, path)


def _status(findings: Findings) -> int:
    """Some points without a region are what a sweep is meant to find, so they are no failure."""
    from roac.runtime.sweep.points import BAD_INPUT, FAILED
    from roac.search.engine import INTERRUPTED

    statuses = {point.status for point in findings.points}
    if findings.stopped == INTERRUPTED:
        return exits.INTERRUPTED
    if findings.stopped or FAILED in statuses:
        return exits.TROUBLE
    if statuses == {BAD_INPUT}:
        return exits.BAD_INPUT
    return min(map(exits.status_of, statuses))
