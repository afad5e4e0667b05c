"""Statements to syntax trees, by the LALR grammar in `grammar.lark`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import lark

from roac.dsl.model.limits import MAX_NAME_LENGTH
from roac.dsl.model.source import Span
from roac.dsl.text import lines
from roac.dsl.text.mistakes import Advice, Mistake, Mistakes
from roac.dsl.text.tokens import Token, tokenize

_INNER_KEYWORDS = frozenset({"in", "with", "degree", "is", "sos", "on"})
_OPERATORS = frozenset({"+", "-", "*", "/", "<", "<=", ">", ">=", "=="})
_OF_PROGRAMS = (*lines.PROGRAM_KEYWORDS, "require_sos")
_LEAVES = {"NAME": "name", "NUMBER": "number", "STRING": "string"}


class Syntax(NamedTuple):
    """A node named after its grammar rule, or a name, number, string or operator with its text."""

    kind: str
    span: Span
    parts: tuple[Syntax, ...] = ()
    text: str = ""

    def walk(self) -> Iterator[Syntax]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.parts))


class Block(NamedTuple):
    header: Syntax
    body: tuple[Syntax, ...]


@dataclass
class Outline:
    """The statements that parsed, and enough about the others to avoid follow-on errors.

    `doubtful` has the names that they may have declared, and `unparsed` the states whose
    equations are among them.
    """

    statements: list[Syntax] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    doubtful: set[str] = field(default_factory=set)
    unparsed: set[str] = field(default_factory=set)

    def of_kind(self, kind: str) -> list[Syntax]:
        return [statement for statement in self.statements if statement.kind == kind]

    def blocks_named(self, name: str) -> list[Block]:
        return [block for block in self.blocks if _block_name(block.header) == name]

    def block(self, name: str) -> Block | None:
        return next(iter(self.blocks_named(name)), None)


def read_outline(mistakes: Mistakes) -> Outline:
    outline = Outline()
    with mistakes.recovering():
        for statement in lines.split_statements(tokenize(mistakes.source.text), mistakes):
            _add_statement(outline, statement, mistakes)
    for name in lines.BLOCKS:
        for repeat in (blocks := outline.blocks_named(name))[1:]:
            message, first = f"there are two '{name}' blocks", blocks[0].header.span
            mistakes.add(message, repeat.header.span, "merge them", (first,))
    return outline


def read_expression(text: str, advice: Advice) -> Syntax:
    tokens = [token for token in tokenize(text) if token.kind != "newline"]
    if not tokens:
        raise Mistake("expected an expression", Span())
    return _parse([Token("EXPRESSION", "", 0, 0), *tokens], advice).parts[0]


def _add_statement(outline: Outline, statement: lines.Statement, mistakes: Mistakes) -> None:
    def attempt(tokens: list[Token], block: str | None) -> Syntax | None:
        with mistakes.recovering():
            mistakes.advice.check_opening(tokens, block, statement.body is not None)
            return _in_place(_parse(tokens, mistakes.advice), block)
        names = [token.text for token in tokens if token.kind == "NAME"]
        starts = (tokens[index : index + 3] for index in range(len(tokens)))
        outline.unparsed.update(start[0].text for start in starts if lines.opens_equation(start))
        if not lines.opens_equation(tokens):
            outline.doubtful.update(names)
            # It may be an equation written as dx/dt, x_dot or x_next.
            outline.unparsed.update(re.sub(r"^d|_?dot$", "", name) for name in names[:1])
            outline.unparsed.update(re.sub(lines.NEXT, "", name) for name in names[:1])
        return None

    header = attempt(statement.tokens, None)
    if header is None:
        outline.doubtful.update(token.text for line in statement.body or () for token in line)
    elif header.kind in ("block", "unknown", "sensor"):
        body = [attempt(line, _block_name(header)) for line in statement.body or ()]
        outline.blocks.append(Block(header, tuple(filter(None, body))))
    else:
        outline.statements.append(header)
        if statement.body is not None:
            mistakes.add("this statement takes no block", header.span, "remove the braces after it")


def _in_place(statement: Syntax, block: str | None) -> Syntax:
    """The grammar takes any statement anywhere, and a misplaced one would be passed over."""
    inner = ("setting", *_OF_PROGRAMS) if block in (None, "program") else ("setting",)
    is_unknown = statement.kind == "block" and _block_name(statement) not in lines.BLOCKS
    if is_unknown or (statement.kind in inner) != (block is not None):
        raise Mistake("this statement means nothing here", statement.span)
    return statement


def _block_name(header: Syntax) -> str:
    return header.parts[0].text if header.kind == "block" else header.kind


def _parse(tokens: Sequence[Token], advice: Advice) -> Syntax:
    def unexpected(index: int) -> Mistake:
        plain = Mistake("this is not understood", tokens[min(index, len(tokens) - 1)].span)
        return advice.unexpected(tokens, index, _expected(parser)) or plain

    advice.check_tokens(tokens)
    grammar, terminals = _grammar()
    parser = grammar.parse_interactive()
    for index, token in enumerate(tokens):
        kind = token.kind
        if kind == "NAME" and len(token.text) > MAX_NAME_LENGTH:
            message = f"this name is longer than the limit of {MAX_NAME_LENGTH} characters"
            raise Mistake(message, token.span)
        if kind == "NAME" and index == 0:
            is_name = lines.opens_equation(tokens) or (len(tokens) > 1 and tokens[1].kind == "=")
            if token.text in lines.KEYWORDS + lines.PROGRAM_KEYWORDS and not is_name:
                kind = token.text
        elif kind == "NAME" and token.text in _INNER_KEYWORDS and "NAME" not in parser.choices():
            kind = token.text
        try:
            parser.feed_token(lark.Token(terminals.get(kind, kind), token))
        except lark.UnexpectedToken:
            raise unexpected(index) from None
    try:
        return parser.feed_token(lark.Token("$END", ""))
    except lark.UnexpectedToken:
        raise unexpected(len(tokens)) from None


def _expected(parser: Any) -> set[str]:
    signs = {name: sign for sign, name in _grammar()[1].items()}
    return {signs.get(name, name) for name in parser.accepts()}


class _Builder:
    """Builds each node as its rule is reduced, so that deep nesting needs no recursion."""

    def __default__(self, rule: str, children: list[Any], _meta: object) -> Any:
        if rule.startswith("_"):
            return lark.Tree(rule, children)
        nodes = [_leaf(child) if isinstance(child, lark.Token) else child for child in children]
        parts = tuple(node for node in nodes if node.kind != "punctuation")
        return Syntax(str(rule), Span(nodes[0].span.start, nodes[-1].span.end), parts)


def _leaf(terminal: lark.Token) -> Syntax:
    token: Token = terminal.value
    kind = _LEAVES.get(terminal.type) or ("operator" if token.kind in _OPERATORS else "punctuation")
    return Syntax(kind, token.span, text=token.text)


class _NoLexer(lark.lexer.Lexer):
    """Spares lark from compiling a lexer of its own: the parser is fed token by token."""

    def __init__(self, _configuration: object) -> None:
        pass

    def lex(self, *_state: Any) -> Iterator[lark.Token]:
        return iter(())


@cache
def _grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and lark's name for each quoted terminal."""
    grammar = lark.Lark(
        Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"),
        start="statement",
        parser="lalr",
        lexer=_NoLexer,
        transformer=_Builder(),
        keep_all_tokens=True,
        maybe_placeholders=False,
        # Beside Python's own cache, and as trusted. Lark builds it anew if it is stale or missing.
        cache=str(Path(__file__).with_name("__pycache__") / "grammar.cache"),
    )
    return grammar, {terminal.pattern.value: terminal.name for terminal in grammar.terminals}
