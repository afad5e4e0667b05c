"""The options that several commands share, and their values."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roac import workers
from roac.cli import terminal
from roac.errors import InputError
from roac.runtime import clock
from roac.runtime.options import DEFAULTS, FLAGS, Options

if TYPE_CHECKING:
    from roac.dsl.model.system import Model as Parsed

Command = Callable[..., int]
OF_SOLVER = ("solver", "time_limit")
OF_MODEL = ("data", "method", *OF_SOLVER)
OF_SEARCH = tuple(FLAGS)


def choice(flag: str, names: Sequence[str], words: str) -> Any:
    """The runtime validates the value; this lists the names in help and completion."""
    return typer.Option(
        flag, metavar="NAME", help=f"{words}: {', '.join(names)}.", autocompletion=lambda: names
    )


def argument(name: str, words: str) -> Any:
    return typer.Argument(metavar=name, help=words, show_default=False)


Model = Annotated[Path, argument("MODEL", "A .roa file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter another value. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Save the result, and any certificate, there.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the result as PNG, SVG or PDF.")
]
MultiplierDegree = Annotated[
    int | None, typer.Option(metavar="N", help="The highest degree of a program's multipliers.")
]


@dataclass(frozen=True)
class Output:
    """Where a region goes."""

    as_json: Json = False
    out: Out = None
    plot: Plot = None


def overrides(settings: Sequence[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for setting in settings or ():
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"--set {setting!r}: expected NAME=VALUE, such as --set mu=3")
        if name in found:
            raise InputError(f"--set {name}: it is given twice")
        found[name] = value
    return found


def load_model(path: Path, settings: Sequence[str] | None) -> Parsed:
    from roac.dsl.parser import load

    return clock.reading(path, lambda: load(path, overrides(settings)))


def taking(names: Collection[str]) -> Callable[[Command], Command]:
    """Gives a command these flags in place of its parameter `options`, which then holds them.

    A parameter `output` stands for the flags of `Output` in the same way.
    """
    groups = {
        "options": list(map(_parameter, names)),
        "output": list(inspect.signature(Output, eval_str=True).parameters.values()),
    }

    def decorate(command: Command) -> Command:
        written = inspect.signature(command, eval_str=True)

        @functools.wraps(command)
        def call(**given: Any) -> int:
            values = {name: given.pop(name) for name in names}
            values["data"] = tuple(values.get("data", ()))
            options = Options(**values)
            if "output" in written.parameters:
                given["output"] = Output(*(given.pop(each.name) for each in groups["output"]))
            with workers.at_most(options.jobs), clock.counting(options.time_limit):
                return command(options=options, **given)

        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for own in written.parameters.values()
            for each in groups.get(own.name, [own])
        ]
        vars(call)["__signature__"] = written.replace(parameters=parameters)
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


@contextmanager
def watched(options: Options) -> Iterator[Options]:
    """With its progress shown on the terminal, for the length of the block."""
    with terminal.progress() as progress:
        yield replace(options, progress=progress)


def _parameter(name: str) -> inspect.Parameter:
    flag, spelling = FLAGS[name], "--" + name.replace("_", "-")
    option = typer.Option(spelling, metavar=flag.metavar, help=f"{flag.words}.")
    option = choice(spelling, flag.choices, flag.words) if flag.choices else option
    default, annotation = getattr(DEFAULTS, name), Annotated[flag.kind, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
