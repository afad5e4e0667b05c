"""The commands that find a region: certify, design, learn and suggest."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roac.cli import destinations, exits, terminal
from roac.cli.options import (
    SEARCH_FLAGS,
    Json,
    Model,
    Out,
    Plot,
    Settings,
    load_model,
    taking,
    watched,
)
from roac.errors import InputError
from roac.runtime.options import DEFAULTS, Options

if TYPE_CHECKING:
    from roac.runtime.outcome import Run

Emit = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Write the law and its region as C (.c, .h) or Python (.py)."
    ),
]


@taking(SEARCH_FLAGS)
def certify(
    model: Model,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    emit: Emit = None,
) -> int:
    """Find a region of attraction, and prove it.

    Ctrl-C ends the search with the best region proved so far.

    \b
    Examples:
      roac certify vanderpol.roa --plot region.png
      roac certify vanderpol.roa --set mu=2 --out run --time-limit 60
      roac certify rig.roa --data monday.csv --data tuesday.csv
      roac certify run/closed_loop.roa --emit law.c
    """
    parsed = load_model(model, settings)
    if emit is not None and options.method != "sound":
        raise InputError("--emit writes only a certified law, and --method paper certifies nothing")
    destinations.require_code(emit, parsed)
    destinations.require_plot(plot)
    destinations.require_folder(out)
    from roac.runtime import certify as jobs

    with watched(options) as options:
        run = jobs.certify(parsed, options)
    return deliver(run, as_json, out, plot, emit=emit) or exits.status_of(run.outcome.status)


@taking(SEARCH_FLAGS)
def design(
    model: Model,
    emit: Emit = None,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
) -> int:
    """Find a law for each input, and prove a region for it.

    With --out, closed_loop.roa is saved too: the model with its `control` block and settings.

    \b
    Examples:
      roac design balance.roa --plot responses.png
      roac design balance.roa --out run --emit law.c
    """
    parsed = load_model(model, settings)
    from roac.runtime.design import job

    destinations.require_code(emit, parsed)
    destinations.require_plot(plot)
    destinations.require_folder(out)
    with watched(options) as options:
        run = job.design(parsed, options)
    return deliver(run, as_json, out, plot, emit=emit) or exits.status_of(run.outcome.status)


@taking(SEARCH_FLAGS)
def learn(
    model: Model,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="How many, in place of the model's number.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of the simulated noise.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run that --out names.")
    ] = False,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
) -> int:
    """Learn the unknown terms by experiments on the model's plant.

    Each episode measures, fits, certifies and chooses the next start. With --out, each is saved
    as it ends.

    \b
    Examples:
      roac learn paper4.roa --plot episodes.png
      roac learn paper4.roa --episodes 5 --out run
      roac learn paper4.roa --episodes 10 --out run --resume
    """
    parsed = load_model(model, settings)
    destinations.require_plot(plot)
    from roac.runtime.learning import episodes as learning

    with watched(options) as options:
        run = learning.learn(parsed, options, episodes, seed, out, resume)
    return deliver(run, as_json, out, plot) or exits.status_of(run.outcome.status)


@taking(SEARCH_FLAGS)
def suggest(
    model: Model,
    settings: Settings = None,
    options: Options = DEFAULTS,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
) -> int:
    """Say where to start the next real experiment.

    The start is in the model's `safe` set or in the region that the data so far give.

    \b
    Examples:
      roac suggest rig.roa
      roac suggest rig.roa --data monday.csv --json
    """
    parsed = load_model(model, settings)
    destinations.require_plot(plot)
    destinations.require_folder(out)
    from roac.runtime.learning import suggestion

    with watched(options) as options:
        run = suggestion.suggest(parsed, options)
    trouble = deliver(run, as_json, out, plot, is_suggestion=True)
    return trouble or (exits.NOT_FOUND if run.outcome.next_start is None else exits.SUCCESS)


def deliver(
    run: Run,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    is_suggestion: bool = False,
    emit: Path | None = None,
) -> int:
    """Saves, prints and plots, each even if another fails. Returns the status of any failure."""

    def show() -> None:
        terminal.tell_notes(run.outcome.notes)
        if as_json:
            start = {"start": run.outcome.next_start} if is_suggestion else {}
            terminal.write_json(run.outcome.to_json() | start)
        else:
            from roac.cli import summary

            summary.show_run(run, is_suggestion)

    return max(
        exits.attempt(lambda: destinations.save_run(out, run)),
        exits.attempt(show),
        exits.attempt(lambda: destinations.save_code(emit, run)),
        exits.attempt(lambda: destinations.save_plot(plot, run)),
    )
