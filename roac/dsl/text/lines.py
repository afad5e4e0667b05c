"""Tokens to statements and blocks. Each statement is then parsed alone, so errors stay local."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from roac.dsl.text.mistakes import Mistakes
from roac.dsl.text.tokens import Token

OPERATORS = frozenset({"+", "-", "*", "/", "^", "=", "==", "<", "<=", ">", ">=", ","})
KEYWORDS = (
    *("state", "param", "let", "input", "disturbance"),
    *("equilibrium", "avoid", "unknown", "sensor", "data", "var"),
)
PROGRAM_KEYWORDS = ("scalar", "poly", "sos", "require", "maximize", "minimize")
BLOCKS = ("chebyshev", "lyapunov", "barrier", "learn", "plant", "control", "design", "program")
# What marks a name as that of a next state, as in x_next.
NEXT = r"_?(?:next|new|plus)$|^next_|_k?p1$|_k1$|_$"

# Braces after one of these are TeX's, as in x^{2}, and do not open a block.
_BEFORE_OPERAND = OPERATORS | {"(", "["}


@dataclass
class Statement:
    """The tokens of a statement and, if braces follow it, of each statement between them."""

    tokens: list[Token]
    body: list[list[Token]] | None = None


def split_statements(tokens: Sequence[Token], mistakes: Mistakes) -> list[Statement]:
    statements: list[Statement] = []
    brace: Token | None = None
    body: list[list[Token]] = []
    for line, ending in _lines(tokens):
        opens = ending is not None and ending.kind == "{"
        if brace and (opens or _declares(line)):
            mistakes.add("this '{' is never closed", brace.span, "end the block with '}'")
            brace = None
        if line and brace:
            body.append(line)
        elif line:
            statements.append(Statement(line))
        if ending and opens:
            brace, body = ending, []
            if statements and statements[-1].body is None:
                statements[-1].body = body
            else:
                mistakes.add("this block has no name", ending.span, "write 'lyapunov {', say")
        elif ending and ending.kind == "}":
            if not brace:
                mistakes.add("this '}' closes nothing", ending.span)
            brace = None
    if brace:
        mistakes.add("this '{' is never closed", brace.span, "end the block with '}'")
    return statements


def _lines(tokens: Sequence[Token]) -> Iterator[tuple[list[Token], Token | None]]:
    """Logical lines, each with the token that ends it."""
    line: list[Token] = []
    brackets = tex_braces = 0
    for index, token in enumerate(tokens):
        kind = token.kind
        if kind == "newline":
            unfinished = brackets > 0 or (line and line[-1].kind in OPERATORS)
            if unfinished and not _starts_statement(tokens[index + 1 : index + 4]):
                continue
        elif kind == "{" and line and _expects_operand(line):
            tex_braces += 1
            line.append(token)
            continue
        elif kind == "}" and tex_braces:
            tex_braces -= 1
            line.append(token)
            continue
        elif kind not in ("{", "}", ";"):
            brackets += (kind in ("(", "[")) - (kind in (")", "]"))
            line.append(token)
            continue
        yield line, token
        line, brackets, tex_braces = [], 0, 0
    yield line, None


def opens_equation(tokens: Sequence[Token]) -> bool:
    """Whether the tokens begin as `x'` or `x+ =` does, whatever the first word is."""
    kinds = [token.kind for token in tokens[1:3]]
    return kinds[:1] == ["'"] or kinds == ["+", "="]


def _expects_operand(line: Sequence[Token]) -> bool:
    is_sensor = len(line) == 2 and line[0].text == "sensor"
    return line[-1].kind in _BEFORE_OPERAND or (line[-1].text.endswith("_") and not is_sensor)


def _starts_statement(tokens: Sequence[Token]) -> bool:
    """Whether no expression can go on this way, so that the line before was left unfinished."""
    if len(tokens) < 2 or tokens[0].kind != "NAME":
        return False
    if tokens[0].text in KEYWORDS + PROGRAM_KEYWORDS and tokens[1].kind in ("NAME", "STRING"):
        return tokens[1].text not in ("in", "is", "on")
    return tokens[1].kind == "{" or opens_equation(tokens)


def _declares(line: Sequence[Token]) -> bool:
    """Whether this line can only stand outside a block."""
    return _starts_statement(line) and line[0].text not in PROGRAM_KEYWORDS
