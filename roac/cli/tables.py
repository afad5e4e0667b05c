"""Summaries laid out with rich: wrapped and coloured on a terminal, long plain lines in a pipe."""

import io
import os
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from roac.cli import terminal

COLOURS = {"certified": "green", "feasible": "green", "refuted": "red", "invalid": "red"}
COLOURS |= {"infeasible": "red"}
LONGEST_FORMULA = 240
UNLIMITED = 10**8

Fact = tuple[str, str]


def text(words: str, style: str = "") -> Text:
    """Users' text is only ever a `Text`, which rich does not read as markup."""
    return Text(terminal.harmless(words), style)


def headline(status: str, words: str) -> Text:
    return Text.assemble(text(status, f"bold {COLOURS.get(status, 'yellow')}"), ": ", text(words))


def facts(rows: Iterable[Fact], indent: int = 2) -> list[RenderableType]:
    """Labelled values. A label that repeats the one above is left out."""
    grid, above = Table.grid(padding=(0, 2, 0, 0)), None
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in rows:
        grid.add_row(text(" " * indent + label * (label != above), "bold"), text(value))
        above = label
    return [grid] if grid.row_count else []


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    grid = Table(box=None, padding=(0, 0, 0, 2), header_style="bold")
    for title in header:
        grid.add_column(text(title), overflow="fold")
    for row in rows:
        grid.add_row(*map(text, row))
    return grid


def shortened(formula: str) -> str:
    """Cut between terms, so that no number is shown in part."""
    if len(formula) <= LONGEST_FORMULA:
        return formula
    end = max(formula.rfind(sign, 0, LONGEST_FORMULA) for sign in (" + ", " - "))
    return f"{formula[: end + 3]}..." if end > 0 else "..."


def show(parts: Iterable[RenderableType]) -> None:
    is_terminal = terminal.is_terminal(sys.stdout)
    is_plain = not is_terminal or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    page = io.StringIO()
    console = Console(
        file=page,
        width=terminal.width_of(sys.stdout) if is_terminal else UNLIMITED,
        height=UNLIMITED,
        color_system=None if is_plain else "standard",
        force_terminal=not is_plain,
        force_jupyter=False,
        markup=False,
        emoji=False,
        highlight=False,
    )
    for part in parts:
        console.print(part)
    terminal.write("".join(f"{line.rstrip()}\n" for line in page.getvalue().splitlines()))
