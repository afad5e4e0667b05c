"""Wording for syntax errors: each usual slip is named, with its remedy."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import pairwise

from roac.dsl.model.functions import RESERVED
from roac.dsl.model.limits import MAX_DEPTH
from roac.dsl.model.source import Span
from roac.dsl.text.lines import BLOCKS, KEYWORDS, NEXT, OPERATORS, PROGRAM_KEYWORDS, opens_equation
from roac.dsl.text.mistakes import Mistake, did_you_mean
from roac.dsl.text.tokens import Token

_CLOSING = {"(": ")", "[": "]"}
_COMPARISONS = ("<=", ">=", "<", ">", "==")
_OTHER_WORDS = {
    **dict.fromkeys(("const", "constant", "parameter"), "param"),
    "unsafe": "avoid",
    "noise": "disturbance",
}
_STRAY_HINTS = {
    "%": "comments start with '#'",
    "|": "write abs(x) for |x|",
    "√": "write sqrt(x)",
    "°": "angles are in radians: multiply by pi/180",
    "∞": "leave out the bounds of an unbounded state",
    ":": "use '=' to give a value",
    "\\": "a line continues after an operator or inside brackets, and TeX is not understood",
    ".": "operators are + - * / ^, with no dot before them",
    "&": "separate conditions with commas",
    "\ufffd": "the file's encoding lost a character here; save it as UTF-8",
}
_DECLARATIONS = {
    "state": ("a state", "write 'state x', 'state x, y' or 'state x in [-1, 1]'"),
    "input": ("an input", "write 'input u in [-1, 1]', and give its law as control { u = ... }"),
    "disturbance": ("a disturbance", "write 'disturbance w in [-1, 1]'"),
}
_DESCRIPTIONS = {"NAME": "a name", "$END": "the end of the statement", "'": "a prime (')"}


def check_opening(tokens: Sequence[Token], block: str | None, has_body: bool) -> None:
    """Check that a statement begins in a way that is allowed in `block`, or outside any block."""
    first, second = tokens[0], tokens[1].kind if len(tokens) > 1 else ""
    if first.kind in OPERATORS:
        if first.kind == second == "/":
            raise Mistake("unexpected '//'", _join(first, tokens[1]), _STRAY_HINTS["%"])
        hint = "to continue a line, put the operator at the end of the line before"
        raise Mistake(f"a statement cannot start with '{first.text}'", first.span, hint)
    if first.kind != "NAME" or second == "stray":
        return
    if block is None:
        _check_top_level(tokens, has_body)
    elif opens_equation(tokens):
        raise Mistake("an equation cannot be inside a block", _join(first, tokens[1]))
    elif second != "=" and not (block == "program" and first.text in PROGRAM_KEYWORDS):
        if block == "program":
            hint = did_you_mean(first.text, PROGRAM_KEYWORDS)
            hint = hint or f"expected one of: {', '.join(PROGRAM_KEYWORDS)}"
            raise Mistake(f"unknown statement '{first.text}' in a program", first.span, hint)
        raise Mistake(f"expected '=' after '{first.text}'", first.span, "write NAME = VALUE")


def _check_top_level(tokens: Sequence[Token], has_body: bool) -> None:
    first, second = tokens[0], tokens[1].kind if len(tokens) > 1 else ""
    word = first.text
    _check_next_state(tokens)
    if [token.kind for token in tokens[1:3]] == ["+", "="]:
        _check_present_states(tokens[3:])
    if word == "data" and second != "STRING" and not _is_equation(tokens):
        span = _join(tokens[1], tokens[-1]) if second else first.span
        raise Mistake("expected a path in double quotes", span, 'write data "run.csv"')
    if word == "control" and second == "NAME":
        hint = "declare it with 'input u', and give its law as control { u = ... }"
        raise Mistake("expected '{' after 'control'", first.span, hint)
    if opens_equation(tokens) or (word in KEYWORDS and second != "="):
        return
    if word in BLOCKS and second != "=":
        if not has_body or second:
            raise Mistake(f"expected '{{' after '{word}'", first.span, f"write {word} {{ ... }}")
        return
    if second == "/" and len(tokens) > 2 and tokens[2].text == "dt":
        hint = f"write {word.removeprefix('d')}' = ..."
        raise Mistake("a derivative is written with a prime", _join(first, tokens[2]), hint)
    if second == "=":
        dotted = re.fullmatch(r"(.+?)_?dot|d([a-z]\d*)", word)
        hint = f"write 'param {word} = ...', 'let {word} = ...', or {word}' = ... for an equation"
        if dotted:
            hint = f"for an equation, write {dotted[1] or dotted[2]}' = ..."
        elif word == "V":
            hint = "write lyapunov { V = ... }, or 'let V = ...'"
        raise Mistake(f"'{word} =' is not a statement", first.span, hint)
    if word in PROGRAM_KEYWORDS:
        raise Mistake(f"'{word}' belongs in a program", first.span, "put it in program { ... }")
    choices = BLOCKS if has_body and not second else KEYWORDS + BLOCKS
    hint = did_you_mean(_OTHER_WORDS.get(word, word), choices)
    what = "block" if has_body else "statement"
    raise Mistake(f"unknown {what} '{word}'", first.span, hint or f"expected: {', '.join(choices)}")


def _is_equation(tokens: Sequence[Token]) -> bool:
    return [token.kind for token in tokens[1:3]] in (["'", "="], ["+", "="])


def _check_next_state(tokens: Sequence[Token]) -> None:
    """Check for the other ways in which people write the left side of a map."""
    equals = next((k for k, token in enumerate(tokens[:8]) if token.kind == "="), 0)
    if not equals:
        return
    first, last = tokens[0], tokens[equals - 1]
    index = "".join(token.text for token in tokens[1:equals])
    name = first.text if index and index[0] != "{" else re.sub(NEXT, "", first.text)
    if index == "+" and first.end < last.start and last.end == tokens[equals].start:
        hint = f"write {name}+ = {name} + ... for the next state"
        raise Mistake("'+=' is not an operator", _join(last, tokens[equals]), hint)
    is_indexed = re.fullmatch(r"[(\[{]\w+\+1[)\]}]|\[[kn]\]|\^\+|\^\{\+\}", index)
    if name and (is_indexed or (not index and name != first.text)):
        hint = f"write {name}+ = ..., with plain {name} for the present state"
        raise Mistake("the next state is written with '+'", _join(first, last), hint)


def _check_present_states(right: Sequence[Token]) -> None:
    """Check the right side of a map for next states. `x+ - y` would otherwise read as x - y."""
    for k, (name, plus) in enumerate(pairwise(right)):
        if name.kind != "NAME" or plus.kind != "+" or name.end != plus.start:
            continue
        after = right[k + 2] if k + 2 < len(right) else None
        is_sign = after and after.kind in ("+", "-") and plus.end < after.start
        if after is None or is_sign or after.kind in ("*", "/", "^", ")", ","):
            hint = f"name its value with 'let new = ...', and write {name.text}+ = new"
            raise Mistake("a next state cannot be used in an expression", _join(name, plus), hint)


def check_tokens(tokens: Sequence[Token]) -> None:
    """Check for stray characters and unbalanced brackets, which a grammar reports too late."""
    opened: list[Token] = []
    for token in tokens:
        kind = token.kind
        if kind == "stray":
            raise _stray(token)
        if kind in _CLOSING:
            opened.append(token)
            if len(opened) > MAX_DEPTH:
                raise Mistake(f"brackets nest deeper than the limit of {MAX_DEPTH}", token.span)
        elif kind in (")", "]"):
            if not opened:
                raise Mistake(f"this '{kind}' closes nothing", token.span)
            opening = opened.pop()
            if _CLOSING[opening.kind] != kind:
                message = f"'{opening.kind}' is closed by '{kind}'"
                raise Mistake(message, token.span, f"expected '{_CLOSING[opening.kind]}'")
    if opened:
        last = opened[-1]
        raise Mistake(
            f"this '{last.kind}' is never closed", last.span, f"add '{_CLOSING[last.kind]}'"
        )


def _stray(token: Token) -> Mistake:
    if token.text == '"':
        return Mistake("this quote is never closed", token.span, "add '\"' on the same line")
    shown = f"'{token.text}'" if token.text.isprintable() else f"U+{ord(token.text):04X}"
    name = "" if token.text.isascii() else unicodedata.name(token.text, "").lower()
    message = f"unexpected character {shown}" + (f" ({name})" if name else "")
    return Mistake(message, token.span, _STRAY_HINTS.get(token.text, ""))


def unexpected(tokens: Sequence[Token], index: int, expected: Collection[str]) -> Mistake:
    """The mistake of a statement that stopped making sense at `tokens[index]`, or at its end."""
    wanted = _describe(expected)
    if index == len(tokens):
        last = tokens[-1]
        return Mistake(f"expected {wanted} after '{last.text}'", last.span)
    token = tokens[index]
    slip = _decimal_comma(tokens, index) or (index > 0 and _slip(tokens, index, expected))
    found = "a quoted text" if token.kind == "STRING" else f'"{token.text[:20]}"'
    found = found if token.kind == "'" else found.replace('"', "'")
    return slip or Mistake(f"expected {wanted}, found {found}", token.span)


def _decimal_comma(tokens: Sequence[Token], index: int) -> Mistake | None:
    for comma in (index, index - 1):
        if 0 < comma < len(tokens) - 1:
            whole, middle, part = tokens[comma - 1 : comma + 2]
            digits = whole.kind == part.kind == "NUMBER" and whole.text.isdigit()
            if digits and middle.kind == "," and whole.end + 1 == part.start:
                hint = f"write {whole.text[:20]}.{part.text[:20]}"
                if len(part.text) == 3 and whole.text != "0":
                    hint += f", or {whole.text[:20]}{part.text} if it separates thousands"
                return Mistake("a comma inside a number", _join(whole, part), hint)
    return None


def _slip(tokens: Sequence[Token], index: int, expected: Collection[str]) -> Mistake | None:
    before, token = tokens[index - 1 : index + 1]
    kind, keyword = token.kind, tokens[0].text
    after = tokens[index + 1].kind if index + 1 < len(tokens) else ""
    if kind == "(" and index > 2 and tokens[index - 2].kind == "^":
        function = tokens[index - 3]
        if function.text in RESERVED:
            hint = f"write {function.text}(x)^{before.text[:20]}"
            return Mistake("a power goes after the argument", _join(function, before), hint)
    if "*" in expected and kind in ("NAME", "NUMBER", "(", "["):
        return _juxtaposition(before, token, after, expected)
    if kind == "'" and before.kind == "'":
        hint = "add a state for the first derivative: x' = v, then v' = ..."
        return Mistake("equations must be of first order", _join(before, token), hint)
    if kind == "(" and before.kind == "'" and "=" in expected:
        hint = f"write {keyword[:20]}' = ..., with plain {keyword[:20]} for the present state"
        return Mistake("a derivative takes no argument", _join(before, token), hint)
    if kind == "'" and "*" in expected:
        hint = "write the right side of its equation instead"
        return Mistake("a derivative cannot be used in an expression", _join(before, token), hint)
    if kind == "{":
        return Mistake("braces do not group expressions", token.span, "use ( ), and x1 for x_{1}")
    if kind == "=" and "==" in expected and "$END" not in expected:
        return Mistake("expected a comparison, found '='", token.span, "use <=, >= or ==")
    if kind == "==" and "=" in expected:
        return Mistake("expected '=', found '=='", token.span, "a single '=' gives a value")
    if kind == "," and after == "NAME" and "$END" in expected:
        return Mistake("unexpected ','", token.span, "separate statements with ';' or a new line")
    if keyword in _DECLARATIONS and kind in ("=", "(", "[", "NAME", *_COMPARISONS):
        what, hint = _DECLARATIONS[keyword]
        return Mistake(f"unexpected '{token.text}' in the declaration of {what}", token.span, hint)
    return None


def _juxtaposition(before: Token, token: Token, after: str, expected: Collection[str]) -> Mistake:
    span = _join(before, token)
    if before.kind == "NAME" and before.text in RESERVED:
        argument = token.text[:20] if token.kind in ("NAME", "NUMBER") else "..."
        message = f"'{before.text}' needs round brackets around its argument"
        return Mistake(message, span, f"write {before.text}({argument})")
    if token.kind == "NAME" and after in ("=", "'") and before.end < token.start:
        hint = "put a comma, ';' or a new line before it"
        return Mistake(f"unexpected '{token.text}'", token.span, hint)
    if token.kind == "NAME" and token.text in ("and", "or", "in", "is", "on", "for", "if", "where"):
        return Mistake(f"expected {_describe(expected)}, found '{token.text}'", token.span)
    if before.kind == "NAME" and token.kind == "[":
        hint = f"use names such as {before.text}1"
        if after == "NAME":
            hint = (
                f"write plain {before.text} for the present state; a past one needs its own state"
            )
        return Mistake("names cannot be indexed", span, hint)
    if before.kind == token.kind == "NUMBER":
        return Mistake("two numbers in a row", span, "is a comma or an operator missing?")
    left = "(...)" if before.kind == ")" else before.text[:20]
    right = "(...)" if token.kind in _CLOSING else token.text[:20]
    hint = f"write {left}*{right}"
    return Mistake("missing '*' between two factors", span, hint)


def _describe(expected: Collection[str]) -> str:
    if "NUMBER" in expected:
        return "an expression"
    if "NAME" in expected:
        return "a name"
    signs = set(expected)
    words = []
    if "*" in signs:
        signs -= {"+", "-", "*", "/", "^", "("}
        words.append("an operator")
    if "<=" in signs:
        signs -= set(_COMPARISONS)
        words.append("a comparison")
    words += [_DESCRIPTIONS.get(sign, f"'{sign}'") for sign in sorted(signs, reverse=True)]
    return " or ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _join(first: Token, last: Token) -> Span:
    return Span(first.start, last.end)
