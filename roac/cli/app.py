"""The list of commands, and the options of `roac` itself."""

from collections.abc import Callable
from typing import Annotated

import typer

import roac
from roac.cli import examples, programs, proofs, regions, sweeps, terminal
from roac.cli.exits import guarded

HELP = """Prove regions of attraction, with certificates that check exactly.

\b
Examples:
  roac examples vanderpol               copy an example to this folder
  roac certify vanderpol.roa --out run  find a region, and save its proof
  roac check run/certificate.json       verify the proof without a solver
  roac report run                       write run/report.html
"""
EPILOG = """Exit status: 0 for success; 1 if there is no region, a program is not feasible or a
certificate is invalid; 2 for bad input; 3 for trouble outside the input."""

COMMANDS: dict[str, Callable[..., int]] = {
    "certify": regions.certify,
    "design": regions.design,
    "learn": regions.learn,
    "suggest": regions.suggest,
    "sweep": sweeps.sweep,
    "check": proofs.check,
    "report": proofs.report,
    "explain": proofs.explain,
    "solve": programs.solve,
    "export": programs.export,
    "import": programs.import_solution,
    "examples": examples.examples,
}

# Plain help keeps the examples' layout, and never reads a user's argument as markup.
app = typer.Typer(
    help=HELP,
    epilog=EPILOG,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name, _command in COMMANDS.items():
    app.command(_name)(guarded(_command))


def _show_version(is_asked: bool) -> None:
    if is_asked:
        terminal.write(f"roac {roac.__version__}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Typer needs a function to hang the options of `roac` itself on."""


def run(arguments: list[str]) -> int:
    """Runs one command line, and returns its exit status."""
    terminal.tolerate_any_text()
    try:
        typer.main.get_command(app).main(arguments, prog_name="roac")
    except SystemExit as request:
        return int(request.code or 0)
    return 0
