"""Changing a model's text, with its layout and comments kept."""

from __future__ import annotations

from collections.abc import Mapping

from roac.dsl.mistakes import Mistakes
from roac.dsl.model import Model
from roac.dsl.source import Span
from roac.dsl.syntax import read_outline
from roac.dsl.tokens import tokenize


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
    for span, new in sorted(edits, key=lambda edit: -edit[0].start):
        text = text[: span.start] + new + text[span.end :]
    return text
