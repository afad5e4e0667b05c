"""Changing a model's text, with its layout and comments kept."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from roac.dsl.model.source import Span
from roac.dsl.model.system import Model
from roac.dsl.text.mistakes import Mistakes
from roac.dsl.text.syntax import Syntax, read_outline
from roac.dsl.text.tokens import tokenize


def with_control(model: Model, laws: Mapping[str, str]) -> str:
    """The model's text, in which each input named in `laws` has that law."""
    text = model.source.text
    blocks = read_outline(Mistakes(model.source)).blocks_named("control")
    written = {entry.parts[0].text: entry.parts[1].span for b in blocks for entry in b.body}
    added = "".join(f"  {name} = {law}\n" for name, law in laws.items() if name not in written)
    if not blocks:
        return f"{text.rstrip()}\n\ncontrol {{\n{added}}}\n"
    edits = [(written[name], law) for name, law in laws.items() if name in written]
    if added:
        opening = blocks[0].header.span.end
        end = next(t.start for t in tokenize(text) if t.kind == "}" and t.start > opening)
        edits.append((Span(end, end), added if text[end - 1] == "\n" else f"\n{added}"))
    return _edited(text, edits)


def with_overrides_written(model: Model) -> str:
    """The model's text, which means without `--set` what the model means with it."""
    text, outline = model.source.text, read_outline(Mistakes(model.source))
    given = {name: f"{name} = {_on_one_line(value)}" for name, value in model.overrides.items()}
    declared = (part for statement in outline.of_kind("parameters") for part in statement.parts)
    edits = [(part.span, given[name]) for part in declared if (name := part.parts[0].text) in given]
    for statement in outline.of_kind("disturbances"):
        if any(part.parts[0].text in given for part in statement.parts):
            edits.append((statement.span, "; ".join(_one_by_one(statement, text, given))))
    return _edited(text, edits)


def _one_by_one(disturbances: Syntax, text: str, given: Mapping[str, str]) -> list[str]:
    """A statement for each name, since bounds may be shared with the names before them."""
    statements, bounds = [], Span()
    for name, *own in (part.parts for part in reversed(disturbances.parts)):
        bounds = own[0].span if own else bounds
        kept = f"disturbance {name.text} in {text[bounds.start : bounds.end]}"
        statements.append(f"param {given[name.text]}" if name.text in given else kept)
    return statements[::-1]


def _on_one_line(expression: str) -> str:
    if expression.isprintable() and "#" not in expression:
        return expression.strip()
    return " ".join(token.text for token in tokenize(expression) if token.kind != "newline")


def with_data(model: Model, folder: Path, more: Sequence[Path] = ()) -> str:
    """The model's text for a file in `folder`, with a `data` statement for each of `more` too.

    An absolute path stays as it is. One that the language cannot quote gets a comment instead.
    """
    edits, added = [], []
    for statement in read_outline(Mistakes(model.source)).of_kind("data"):
        written = statement.parts[0]
        if quoted := _quoted(Path(written.text), model.folder, folder):
            edits.append((written.span, quoted))
        else:
            added.append(f"# Mend the path {written.text!a}: its folder cannot be quoted here")
    for path in more:
        quoted = _quoted(path, Path(), folder)
        added.append(f"data {quoted}" if quoted else f"# Also give --data {str(path)!a}")
    text = _edited(model.source.text, edits)
    return "\n".join([text.rstrip(), *added, ""]) if added else text


def _quoted(path: Path, before: Path, after: Path) -> str | None:
    if not path.is_absolute():
        path = (before / path).parent.resolve() / path.name
        with suppress(ValueError):  # they are on different drives
            path = Path(os.path.relpath(path, after.resolve()))
    quoted = f'"{path.as_posix()}"'
    is_one_string = [token.kind for token in tokenize(quoted)] == ["STRING"]
    return quoted if is_one_string and quoted.replace("\xa0", " ").isprintable() else None


def _edited(text: str, edits: Sequence[tuple[Span, str]]) -> str:
    for span, new in sorted(edits, key=lambda edit: -edit[0].start):
        text = text[: span.start] + new + text[span.end :]
    return text
