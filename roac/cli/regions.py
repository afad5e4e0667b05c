"""The commands that find a region: certify, design, learn and suggest."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from roac.cli import destinations, flags
from roac.errors import InputError
from roac.runtime.options import Options

Emit = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Write the law and its region as C (.c, .h) or Python (.py)."
    ),
]


@flags.taking(flags.OF_SEARCH)
def certify(
    *,
    model: flags.Model,
    settings: flags.Settings = None,
    options: Options,
    output: flags.Output,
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
    parsed = flags.load_model(model, settings)
    if emit is not None and options.method != "sound":
        raise InputError("--emit writes only a certified law, and --method paper certifies nothing")
    destinations.require_code(emit, parsed)
    destinations.require(output)
    from roac.runtime import certify as jobs

    with flags.watched(options) as options:
        run = jobs.certify(parsed, options)
    return destinations.deliver(run, output, emit)


@flags.taking(flags.OF_SEARCH)
def design(
    *,
    model: flags.Model,
    emit: Emit = None,
    settings: flags.Settings = None,
    options: Options,
    output: flags.Output,
) -> int:
    """Find a law for each input, and prove a region for it.

    With --out, closed_loop.roa is saved too: the model with its `control` block and settings.

    \b
    Examples:
      roac design balance.roa --plot responses.png
      roac design balance.roa --out run --emit law.c
    """
    parsed = flags.load_model(model, settings)
    from roac.runtime.design import job

    destinations.require_code(emit, parsed)
    destinations.require(output)
    with flags.watched(options) as options:
        run = job.design(parsed, options)
    return destinations.deliver(run, output, emit)


@flags.taking(flags.OF_SEARCH)
def learn(
    *,
    model: flags.Model,
    episodes: Annotated[
        int | None, typer.Option(metavar="N", help="How many, in place of the model's number.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of the simulated noise.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run that --out names.")
    ] = False,
    settings: flags.Settings = None,
    options: Options,
    output: flags.Output,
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
    parsed = flags.load_model(model, settings)
    destinations.require_plot(output.plot)
    from roac.runtime.learning import episodes as learning

    with flags.watched(options) as options:
        run = learning.learn(parsed, options, episodes, seed, output.out, resume)
    return destinations.deliver(run, output)


@flags.taking(flags.OF_SEARCH)
def suggest(
    *, model: flags.Model, settings: flags.Settings = None, options: Options, output: flags.Output
) -> int:
    """Say where to start the next real experiment.

    The start is in the model's `safe` set or in the region that the data so far give.

    \b
    Examples:
      roac suggest rig.roa
      roac suggest rig.roa --data monday.csv --json
    """
    parsed = flags.load_model(model, settings)
    destinations.require(output)
    from roac.runtime.learning import suggestion

    with flags.watched(options) as options:
        run = suggestion.suggest(parsed, options)
    return destinations.deliver(run, output, is_suggestion=True)
