"""Text to tokens, accepting the signs that come with pasting from a paper."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from roac.dsl.model.limits import MAX_TOKENS
from roac.dsl.model.source import Span
from roac.dsl.text.mistakes import FatalMistake

MINUS_SIGNS = "−–—‐‑‒﹣－"
PRIMES = "′’‘ʼʹ´`＇"
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff\u00ad"

# One character for one, so that offsets still refer to the text as written.
_LOOKALIKES = {
    "-": MINUS_SIGNS,
    "+": "⁺",
    "'": PRIMES,
    '"': "“”„″",
    "*": "×·⋅∙∗\u2062",
    "/": "÷∕⁄",
    "^": "ˆ",
    " ": INVISIBLE,
}
_TO_PLAIN = {ord(sign): plain for plain, signs in _LOOKALIKES.items() for sign in signs}
_TO_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
_SYNONYMS = {"**": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "∈": "in"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED, "0123456789")

NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NAME = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\n]+|\#[^\n]*)
    |(?P<newline>\n(?:\s*\n)?)
    |(?P<NUMBER>{NUMBER})
    |(?P<NAME>{NAME})
    |(?P<STRING>"[^"\n]*")
    |(?P<sign>\*\*|\.\.|[<>=]=|[-+*/^=<>,;'()\[\]{{}}≤⩽≥⩾∈])
    |(?P<raised>⁻?[{_RAISED}]+)
    |(?P<stray>.)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    """`kind` is NAME, NUMBER, STRING, newline or stray; for any other sign it is the sign."""

    kind: str
    text: str
    start: int
    end: int

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)


def normalise_lines(text: str) -> str:
    """`text` with Unix line ends, and without the marks that some programs put at its ends."""
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    # Writing CRLF to a Windows text stream doubles the CR.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def tokenize(text: str) -> list[Token]:
    tokens: list[Token] = []
    for token in _scan(text):
        if len(tokens) == MAX_TOKENS:
            raise FatalMistake(
                f"the text has more than the limit of {MAX_TOKENS:,} names, numbers and signs",
                token.span,
            )
        tokens.append(token)
    return tokens


def _scan(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.translate(_TO_PLAIN)):
        kind, word, (start, end) = match.lastgroup or "", match.group(), match.span()
        if kind == "sign":
            sign = _SYNONYMS.get(word, word)
            yield Token(sign, sign, start, end)
        elif kind == "NAME":
            yield Token(kind, unicodedata.normalize("NFC", word), start, end)
        elif kind == "STRING":
            yield Token(kind, text[start + 1 : end - 1], start, end)
        elif kind == "raised":
            yield Token("^", "^", start, start)
            if word.startswith("⁻"):
                yield Token("-", "-", start, start)
            yield Token("NUMBER", word.lstrip("⁻").translate(_LOWER), start, end)
        elif kind != "skip":
            yield Token(kind, word, start, end)
