"""The commands that look into a proof: check, report and explain."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import roac
from roac.cli import destinations, exits, flags, terminal
from roac.errors import InputError
from roac.runtime.options import Options

if TYPE_CHECKING:
    from roac.api.checking import Verdict
    from roac.runtime.explain.explanation import Explanation

FORMAT = 1


def check(
    certificate: Annotated[
        Path, flags.argument("CERTIFICATE", "A certificate.json, or its folder.")
    ],
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Also check that it is for this model."),
    ] = None,
    settings: flags.Settings = None,
    as_json: flags.Json = False,
) -> int:
    """Verify a certificate in exact arithmetic, without a solver.

    \b
    Examples:
      roac check run/certificate.json
      roac check run --model vanderpol.roa --set mu=2
    """
    if settings and model is None:
        raise InputError("--set changes the model that --model names, so give that too")
    expected = None if model is None else roac.load(model, parameters=flags.overrides(settings))
    verdict = roac.check(certificate, model=expected)
    if as_json:
        terminal.write_json(verdict.to_json())
    else:
        _show_verdict(verdict, model)
    return exits.status_of(verdict.status)


def _show_verdict(verdict: Verdict, compared: Path | None) -> None:
    from roac.cli import tables, wording
    from roac.dsl.printing import format_state

    words = verdict.reason or wording.claim(verdict)
    changed = "".join(f", with {name} = {value}" for name, value in verdict.model.overrides.items())
    rows = [("model", f"the certificate's own copy of {verdict.model.name}{changed}")]
    if verdict:
        rows.append(("model", f"it matches {compared}" if compared else "(--model compares it)"))
    if verdict.equilibrium:
        rows.append(("equilibrium", format_state(verdict.states, verdict.equilibrium)))
    rows += wording.claim_facts(verdict)
    levels = ("level of V", verdict.level), ("shape level", verdict.shape_level)
    rows += [(name, repr(level)) for name, level in levels if level is not None]
    rows += [("assumes", assumption) for assumption in verdict.assumptions]
    rows += wording.region_facts(verdict.region)
    tables.show([tables.headline(verdict.status, words), *tables.facts(rows)])


def report(
    folder: Annotated[Path, flags.argument("DIR", "A run saved with --out.")],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
) -> int:
    """Write DIR/report.html: the claim, its assumptions and plots.

    The page needs no network. The run's certificate is checked again first.

    \b
    Examples:
      roac report run
      roac report run --plot region.pdf
    """
    from roac.runtime.storage import saved

    destinations.require_plot(plot)
    run, page = saved.load_run(folder), folder / saved.REPORT
    destinations.require_file(page)
    from roac.report.page import write_report

    write_report(run, page)
    if as_json:
        terminal.write_json({"format": FORMAT, "status": run.outcome.status, "file": str(page)})
    else:
        terminal.write(terminal.harmless(f"wrote {page}\n"))
    if plot:
        destinations.save_plot(plot, run)
    return exits.SUCCESS


@flags.taking(flags.OF_MODEL)
def explain(
    *,
    model: flags.Model,
    settings: flags.Settings = None,
    options: Options,
    as_json: flags.Json = False,
) -> int:
    """Show what each compiler pass produces, and the SDP's size.

    \b
    Examples:
      roac explain paper3.roa
      roac explain paper3.roa --method paper
      roac explain goldstein_price.roa
    """
    parsed = flags.load_model(model, settings)
    from roac.runtime.explain import passes

    with flags.watched(options) as options:
        found = passes.explain(parsed, options)
    if as_json:
        terminal.write_json(found.to_json())
    else:
        _show_passes(found)
    return exits.SUCCESS


def _show_passes(explanation: Explanation) -> None:
    from rich.padding import Padding

    from roac.cli import tables

    tables.show(
        part
        for section in explanation.passes
        for part in (
            tables.text(section.title, "bold"),
            Padding(tables.text("\n".join(section.lines)), (0, 0, 1, 3), expand=False),
        )
    )
