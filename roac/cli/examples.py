"""The command that lists the examples and copies them."""

import re
from pathlib import Path
from typing import Annotated

import typer

from roac.cli import exits, terminal
from roac.cli.flags import Json, argument
from roac.errors import InputError, SetupError

FORMAT = 1
PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds them inside the package, and a checkout beside it.
PLACES = (PACKAGE / "examples", PACKAGE.parent / "examples")
DATA_STATEMENT = re.compile(r'^\s*data\s+"([^"]+)"', re.M)


def examples(
    names: Annotated[list[str] | None, argument("[NAME]...", "Examples to copy.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Copy every example.")] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Copy there; alone, copy all of them."),
    ] = None,
    as_json: Json = False,
) -> int:
    """List the examples, or copy some to this folder.

    \b
    Examples:
      roac examples
      roac examples vanderpol paper4
      roac examples --out examples
    """
    folder = next((place for place in PLACES if place.is_dir()), None)
    if folder is None:
        raise SetupError("this installation has no examples; reinstall roa-compiler")
    known = sorted(path for path in folder.iterdir() if path.suffix in (".roa", ".py"))
    if not (names or everything or out):
        _list(known, as_json)
        return exits.SUCCESS
    chosen = [_find(name, known) for name in names or ()]
    copies = _copy(known if everything or not chosen else chosen, folder, out or Path())
    if as_json:
        terminal.write_json({"format": FORMAT, "files": list(map(str, copies))})
    else:
        terminal.write(terminal.harmless("".join(f"wrote {path}\n" for path in copies)))
    return exits.SUCCESS


def _list(known: list[Path], as_json: bool) -> None:
    rows = [(path.name, _description(path)) for path in known]
    if as_json:
        listed = [{"name": name, "description": words} for name, words in rows]
        terminal.write_json({"format": FORMAT, "examples": listed})
    else:
        from roac.cli import tables

        tables.show([*tables.facts(rows, indent=0), "", "Copy one with `roac examples NAME`."])


def _description(path: Path) -> str:
    """The first sentence of the comment or docstring at the top."""
    opening = path.read_text(encoding="utf-8").partition("\n\n")[0]
    words = " ".join(line.strip('#" ') for line in opening.splitlines())
    return words.partition(". ")[0].rstrip(".")


def _find(name: str, known: list[Path]) -> Path:
    from roac.dsl.text.mistakes import did_you_mean

    for path in known:
        if name in (path.name, path.stem):
            return path
    hint = did_you_mean(name, [path.stem for path in known]) or "`roac examples` lists them"
    raise InputError(f"there is no example {name!r}; {hint}")


def _copy(chosen: list[Path], source: Path, target: Path) -> list[Path]:
    """With the data that they name. A file that the user has changed is never replaced."""
    from roac.files import atomic_writer

    data = [source / name for path in chosen for name in DATA_STATEMENT.findall(_text(path))]
    copies = {target / path.relative_to(source): _text(path) for path in (*chosen, *data)}
    for copy, text in copies.items():
        if copy.exists() and (copy.is_dir() or copy.read_bytes() != text.encode()):
            raise InputError(f"{copy} exists and differs; move it, or copy elsewhere with --out")
    for copy, text in copies.items():
        with atomic_writer(copy) as stream:
            stream.write(text)
    return list(copies)


def _text(path: Path) -> str:
    return path.read_bytes().decode()
