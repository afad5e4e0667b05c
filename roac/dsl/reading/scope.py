"""Name resolution: syntax trees to expressions, with `let`s and parameters inlined."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace

from roac.dsl.model.expressions import Application, Derivative, Expr, Name, Number, Pi
from roac.dsl.model.functions import CALLED, FUNCTIONS, RESERVED
from roac.dsl.model.source import Span
from roac.dsl.reading import kinks
from roac.dsl.reading.arithmetic import Arithmetic
from roac.dsl.reading.constants import literal_value
from roac.dsl.reading.symbols import DESCRIPTIONS, Kind, Symbol
from roac.dsl.text.mistakes import AlreadyReported, Mistake, Mistakes, count, did_you_mean
from roac.dsl.text.syntax import Syntax


class Scope:
    """The names of one text. Those in `values` are inlined, and other symbols stay names."""

    def __init__(
        self, symbols: Mapping[str, Symbol], mistakes: Mistakes, doubtful: Collection[str] = ()
    ) -> None:
        self.symbols = dict(symbols)
        self.mistakes, self.advice = mistakes, mistakes.advice
        self.doubtful = set(doubtful)
        self.arithmetic = Arithmetic()
        self.values: dict[str, Expr] = {}

    def of_kind(self, *kinds: Kind) -> list[Symbol]:
        return [symbol for symbol in self.symbols.values() if symbol.kind in kinds]

    def extended(self, name: str, value: Expr) -> Scope:
        """A scope in which `name` also stands for `value`."""
        inner = copy(self)
        inner.values = {**self.values, name: value}
        return inner

    def lookup(self, name: Syntax, *kinds: Kind) -> Symbol:
        """The symbol called `name`, which must be of one of `kinds`."""
        symbol = self.symbols.get(name.text)
        if symbol and symbol.kind in kinds:
            return symbol
        if symbol:
            message = f"'{name.text}' is {DESCRIPTIONS[symbol.kind]}, not {DESCRIPTIONS[kinds[0]]}"
            raise Mistake(message, name.span, also=(symbol.span,))
        if name.text in self.doubtful:
            raise AlreadyReported
        hint = did_you_mean(name.text, (symbol.name for symbol in self.of_kind(*kinds)))
        hint = hint or f"declare it with '{kinds[0]} {name.text}'"
        raise Mistake(f"'{name.text}' is not {DESCRIPTIONS[kinds[0]]}", name.span, hint)

    def expression(self, syntax: Syntax) -> Expr:
        """The meaning of `syntax`. A mistake in one operand does not hide those in the others."""
        done: list[Expr | None] = []
        pending: list[tuple[Syntax, int | None]] = [(syntax, None)]
        while pending:
            node, arity = pending.pop()
            if arity is None and (operands := self._operands(node)):
                pending.append((node, len(operands)))
                pending.extend((operand, None) for operand in reversed(operands))
                continue
            first = len(done) - (arity or 0)
            parts = [part for part in done[first:] if part is not None]
            done[first:] = [self._attempt(node, parts) if len(parts) == (arity or 0) else None]
        if done[0] is None:
            raise AlreadyReported
        return self.arithmetic.finish(done[0])

    def _operands(self, node: Syntax) -> Sequence[Syntax]:
        if node.kind == "call":
            function = node.parts[0].text
            if symbol := self._callee(function):
                return node.parts[1:] if symbol.kind == "decision" and symbol.inputs else ()
            if self._is_built_in(function):
                return kinks.operands(node) if function in kinks.FORMS else node.parts[1:2]
        if node.kind in ("sum", "product", "power", "signed", "group"):
            return [part for part in node.parts if part.kind != "operator"]
        return ()

    def _is_built_in(self, function: str) -> bool:
        is_certain = function in (*RESERVED, "diff", "lie")
        return is_certain or (function in CALLED and function not in self.doubtful)

    def _callee(self, name: str) -> Symbol | None:
        """The declared name that `name(...)` refers to, if it is not a built-in function."""
        return self.symbols.get(name)

    def _attempt(self, node: Syntax, parts: list[Expr]) -> Expr | None:
        try:
            return self._combine(node, parts)
        except (Mistake, AlreadyReported):
            with self.mistakes.recovering():
                raise
        return None

    def _combine(self, node: Syntax, parts: list[Expr]) -> Expr:
        build, span = self.arithmetic, node.span
        match node.kind:
            case "number":
                return Number(literal_value(node.text, span), span=span)
            case "name":
                return self._name(node.text, span)
            case "group":
                return parts[0]
            case "signed":
                return build.negative(parts[0], span) if node.parts[0].text == "-" else parts[0]
            case "power":
                return build.power(parts[0], parts[1], span)
            case "call":
                return self._call(node, parts)
            case "sum" | "product":
                for index in range(1, len(parts)):
                    sign, operand = node.parts[2 * index - 1 : 2 * index + 1]
                    if sign.text == "-":
                        parts[index] = build.negative(parts[index], operand.span)
                    elif sign.text == "/":
                        place = Span(sign.span.start, operand.span.end)
                        parts[index] = build.integer_power(parts[index], -1, place)
                return build.sum(parts, span) if node.kind == "sum" else build.product(parts, span)
            case "list" if mistake := self.advice.misplaced_list(node):
                raise mistake
        found = f"a {'setting' if node.kind == 'assignment' else node.kind}"
        raise Mistake(f"expected an expression, found {found}", span)

    def _name(self, name: str, span: Span) -> Expr:
        if name in self.values:
            value = self.values[name]
            return replace(value, span=span) if isinstance(value, Number | Name | Pi) else value
        if name in self.symbols:
            if self.symbols[name].kind in ("param", "let", "input"):
                raise AlreadyReported
            return Name(name, span=span)
        if name in ("pi", "π"):
            return Pi(span=span)
        if name in self.doubtful:
            raise AlreadyReported
        if name in FUNCTIONS:
            raise Mistake(f"'{name}' is a function", span, f"write {name}(x), or {name}(x)^2")
        raise Mistake(f"unknown name '{name}'", span, self.advice.for_name(name, self.symbols))

    def _call(self, node: Syntax, parts: list[Expr]) -> Expr:
        head, *arguments = node.parts
        function, span = head.text, node.span
        if symbol := self._callee(function):
            return self._applied_symbol(symbol, node, parts)
        if not self._is_built_in(function):
            if function in self.doubtful:
                raise AlreadyReported
            if function == "pi":
                raise Mistake("'pi' is a number, not a function", head.span, "write pi*(...)")
            hint = self.advice.for_function(function)
            raise Mistake(f"unknown function '{function}'", head.span, hint)
        if function in kinks.FORMS:
            return kinks.read_call(self.arithmetic, node, parts, self.comma_hint(span))
        if len(arguments) != (wanted := 2 if function == "diff" else 1):
            message = f"'{function}' takes {count(wanted, 'argument')}, not {len(arguments)}"
            is_angle = function == "atan" and len(arguments) == 2
            hint = self.comma_hint(span) or self.advice.for_function("atan2") * is_angle
            raise Mistake(message, span, hint)
        if function in FUNCTIONS:
            return self.arithmetic.call(function, parts[0], span)
        return self._derivative(parts[0], arguments[1:], span)

    def _derivative(self, argument: Expr, variables: Sequence[Syntax], span: Span) -> Expr:
        if not variables:
            return self.arithmetic.add(Derivative(argument, None, span=span))
        if variables[0].kind != "name":
            raise Mistake("expected the name of a variable", variables[0].span, "write diff(p, x)")
        variable = self.lookup(variables[0], "var", "state")
        return self.arithmetic.add(Derivative(argument, variable.name, span=span))

    def _applied_symbol(self, symbol: Symbol, call: Syntax, parts: list[Expr]) -> Expr:
        name, given = symbol.name, tuple(argument.text for argument in call.parts[1:])
        if not symbol.inputs:
            inside = self.mistakes.source.text[call.parts[0].span.end : call.span.end].strip()[1:-1]
            is_signal = symbol.kind in ("state", "input", "disturbance", "let")
            hint = self.advice.for_applied(name, inside, is_signal, self.symbols)
            message = f"'{name}' is {DESCRIPTIONS[symbol.kind]}, not a function"
            raise Mistake(message, call.parts[0].span, hint)
        if given == symbol.inputs:
            return Name(name, span=call.span)
        if len(parts) == len(symbol.inputs):
            template = Name(name, span=call.parts[0].span)
            return self.arithmetic.add(Application(template, tuple(parts), span=call.span))
        message = f"'{name}' can only be applied to its declared inputs"
        if symbol.kind == "decision":
            message = f"'{name}' takes {count(len(symbol.inputs), 'argument')}, not {len(given)}"
        hint = f"write {name}({', '.join(symbol.inputs)}), or just {name}"
        raise Mistake(message, call.span, hint, (symbol.span,))

    def comma_hint(self, span: Span) -> str:
        """A hint for a list of the wrong length, if a decimal comma would explain it."""
        text = self.mistakes.source.text[span.start : span.end]
        return "decimals need a point, as in 0.5" if re.search(r"[0-9],[0-9]", text) else ""


class PrintedScope(Scope):
    """The states, for one expression that roac may have printed.

    There an input is written with `clip`, even if a state has that name.
    """

    def _callee(self, name: str) -> Symbol | None:
        return None if name in CALLED else super()._callee(name)
