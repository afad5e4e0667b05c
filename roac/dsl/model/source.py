"""Source text, places in it, and errors that point at those places."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from roac.errors import InputError

_EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Span:
    """Character offsets into a source text; `end` is exclusive."""

    start: int = 0
    end: int = 0


@dataclass(frozen=True)
class Diagnostic:
    """One mistake: what is wrong, where, and what to do. `also` marks related places."""

    message: str
    span: Span
    hint: str = ""
    also: tuple[Span, ...] = ()


@dataclass(frozen=True)
class Source:
    """A text and the name that messages call it by."""

    name: str
    text: str

    def error(
        self, message: str, span: Span, hint: str = "", also: tuple[Span, ...] = ()
    ) -> SourceError:
        return SourceError(self, [Diagnostic(message, span, hint, also)])

    def position(self, span: Span) -> tuple[int, int]:
        """One-based line and column of the span's start."""
        before = self.text[: span.start]
        return before.count("\n") + 1, span.start - before.rfind("\n")

    def render(self, diagnostic: Diagnostic) -> str:
        line, column = self.position(diagnostic.span)
        rows = [printable(f"{self.name}:{line}:{column}: error: {diagnostic.message}")]
        gutter = max(len(str(self.position(s)[0])) for s in (diagnostic.span, *diagnostic.also))
        rows += self._excerpt(diagnostic.span, printable(diagnostic.hint), gutter)
        for span in diagnostic.also:
            rows += self._excerpt(span, "", gutter)
        return "\n".join(rows)

    def _excerpt(self, span: Span, hint: str, gutter: int) -> list[str]:
        line, column = self.position(span)
        text = self.text[span.start - column + 1 :].partition("\n")[0]
        start = column - 1
        if len(text) > _EXCERPT_WIDTH:
            left = max(0, min(start - _EXCERPT_WIDTH // 3, len(text) - _EXCERPT_WIDTH))
            right = left + _EXCERPT_WIDTH
            before, after = "..." * (left > 0), "..." * (right < len(text))
            text, start = before + text[left:right] + after, start - left + len(before)
        text = printable(text)
        marked = text[start : start + span.end - span.start]
        marker = " " * _width(text[:start]) + "^" * max(1, _width(marked))
        rows = f"  {line:>{gutter}} | {text}", f"  {'':>{gutter}} | {marker} {hint}"
        return [row.rstrip() for row in rows]


def printable(text: str) -> str:
    """`text`, at the same length, without characters that a terminal would act on or hide."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def _width(text: str) -> int:
    """Columns on a terminal."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


class SourceError(InputError):
    """Mistakes in a `.roa` text."""

    def __init__(self, source: Source, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(source, tuple(diagnostics))
        self.source = source
        self.diagnostics = tuple(diagnostics)

    def __str__(self) -> str:
        return "\n".join(self.source.render(diagnostic) for diagnostic in self.diagnostics)
