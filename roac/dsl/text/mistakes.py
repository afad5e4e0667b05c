"""Collecting mistakes, so that one run reports several."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from roac.dsl.model.limits import MAX_ERRORS
from roac.dsl.model.source import Diagnostic, Source, SourceError, Span


class Mistake(Exception):
    """Abandons the statement being read. It never leaves this package."""

    def __init__(
        self, message: str, span: Span, hint: str = "", also: tuple[Span, ...] = ()
    ) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic(message, span, hint, also)


class FatalMistake(Mistake):
    """Abandons the whole text."""


class AlreadyReported(Exception):
    """Abandons a statement that depends on a faulty one, without a second message."""


def _nothing(*_about: object) -> Any:
    return ""


class Advice(NamedTuple):
    """What `diagnostics/` has to say, if anything. See the functions there of these names."""

    check_opening: Callable[..., object] = _nothing
    check_tokens: Callable[..., object] = _nothing
    unexpected: Callable[..., Mistake] = _nothing
    misplaced_list: Callable[..., Mistake] = _nothing
    for_name: Callable[..., str] = _nothing
    for_function: Callable[..., str] = _nothing
    for_applied: Callable[..., str] = _nothing


NO_ADVICE = Advice()


class Mistakes:
    """The mistakes found so far in one source."""

    def __init__(self, source: Source, advice: Advice = NO_ADVICE) -> None:
        self.source, self.advice = source, advice
        self._found: list[Diagnostic] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, message: str, span: Span, hint: str = "", also: tuple[Span, ...] = ()) -> None:
        self._record(Diagnostic(message, span, hint, also))

    @contextmanager
    def recovering(self) -> Iterator[None]:
        """Record a mistake raised in the block, and carry on after the block."""
        try:
            yield
        except AlreadyReported:
            pass
        except Mistake as mistake:
            self._record(mistake.diagnostic)
            if isinstance(mistake, FatalMistake):
                raise self.error() from None

    def error(self) -> SourceError:
        return SourceError(self.source, sorted(self._found, key=lambda found: found.span.start))

    def _record(self, diagnostic: Diagnostic) -> None:
        if diagnostic not in self._found:
            self._found.append(diagnostic)
        if len(self._found) >= MAX_ERRORS:
            raise self.error() from None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint that names the choice most like `word`, or "" if none is close."""
    spellings = {_plain(choice): choice for choice in sorted(choices)}
    # difflib is slow on thousands of names, so it sees only those with the most letters in common.
    letters = set(_plain(word))
    likely = sorted(spellings, key=lambda spelling: len(letters.symmetric_difference(spelling)))
    close = difflib.get_close_matches(_plain(word), likely[:20], n=1, cutoff=0.65)
    return f"did you mean '{spellings[close[0]]}'?" if close else ""


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _plain(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()
