"""Syntax highlighting for `.roa` files."""

from __future__ import annotations

from typing import Any, ClassVar

from pygments import token
from pygments.lexer import RegexLexer, bygroups, words

from roac.dsl.model.functions import CALLED
from roac.dsl.text.lines import BLOCKS, KEYWORDS, PROGRAM_KEYWORDS
from roac.dsl.text.tokens import MINUS_SIGNS, NAME, NUMBER, PRIMES

_CALLED = (*CALLED, "diff", "lie", "rbf", "polynomial", "matern")
# What follows a state's name on the left of its equation.
_MARK = rf"(?:['{PRIMES}]|[+⁺](?= *=))"


class RoaLexer(RegexLexer):
    """Like the parser, it takes a word as a keyword only where a name could not stand."""

    name = "roa"
    aliases: ClassVar[list[str]] = ["roa"]
    filenames: ClassVar[list[str]] = ["*.roa"]
    mimetypes: ClassVar[list[str]] = ["text/x-roa"]

    tokens: ClassVar[dict[str, list[Any]]] = {
        "root": [
            (r"\s+", token.Whitespace),
            (r"#.*", token.Comment.Single),
            (r"[{};]", token.Punctuation),
            (words(BLOCKS, suffix=r"(?=\s*\{)"), token.Keyword),
            (
                words(KEYWORDS + PROGRAM_KEYWORDS, suffix=rf"\b(?! *(=|{_MARK}))"),
                token.Keyword,
                "rest",
            ),
            (rf"{NAME}(?= *=(?!=))", token.Name.Attribute, "rest"),
            (rf"{NAME} *{_MARK}", token.Name.Variable, "rest"),
            (r"(?=.)", token.Text, "rest"),
        ],
        "rest": [
            (r"(?=[\n{};#])", token.Text, "#pop"),
            (
                r"(?<=[\w)\]\"”])([ \t]+)(in|with|degree|on|is[ \t]+sos)\b",
                bygroups(token.Whitespace, token.Keyword),
            ),
            (r"[^\S\n]+", token.Whitespace),
            (r'["“][^"”\n]*["”]', token.String),
            (r"\.\.", token.Operator),
            (NUMBER, token.Number),
            (words(_CALLED, suffix=r"(?= *\()"), token.Name.Builtin),
            (r"pi\b", token.Name.Constant),
            (NAME, token.Name),
            (rf"[-+*/^=<>≤≥×·{MINUS_SIGNS}]+", token.Operator),
            (r"[()\[\],]", token.Punctuation),
            (r".", token.Text),
        ],
    }
