"""Models from SymPy expressions. They go by way of `.roa` text, so a certificate can hold them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import sympy

from roac.api.model import Model
from roac.api.values import value_text
from roac.dsl import parser, symbolic
from roac.dsl.model import functions
from roac.dsl.printing import format_expression
from roac.dsl.text.lines import KEYWORDS
from roac.dsl.text.tokens import tokenize
from roac.errors import InputError

Term: TypeAlias = sympy.Expr | float | Fraction
Interval = tuple[Term, Term]
RESERVED = frozenset({"pi", *functions.RESERVED, *KEYWORDS}) - {"input", "disturbance", "sensor"}


def from_sympy(
    equations: Mapping[sympy.Symbol, Term],
    *,
    bounds: Mapping[sympy.Symbol, Interval] | None = None,
    parameters: Mapping[sympy.Symbol, Term | Interval] | None = None,
    equilibrium: Mapping[sympy.Symbol, Term] | None = None,
    avoid: Sequence[sympy.Rel] = (),
    lyapunov: sympy.Expr | None = None,
    degree: int | None = None,
    discrete: bool = False,
    inputs: Mapping[sympy.Symbol, Interval | None] | None = None,
    control: Mapping[sympy.Symbol, Term] | None = None,
    disturbances: Mapping[sympy.Symbol, Interval] | None = None,
    extra: str = "",
    name: str = "<sympy>",
) -> Model:
    """The system in which each key of `equations` is a state, and its value is that state's rate.

    If the system is `discrete`, each value is the next state. `inputs` gives each input's limits,
    or None, `control` their laws, and `disturbances` the bounds of each disturbance.
    A parameter is a value, or an interval if it is uncertain. `avoid` holds inequalities.
    `lyapunov` and `degree` are V and `degree` of the `lyapunov` block. `extra` is more `.roa`
    text, such as an `unknown` block for a symbol that the equations use.
    """
    if not isinstance(equations, Mapping) or not equations:
        raise InputError("equations: expected each state's rate, such as {x: -x + x**3}")
    writer, mark = _Writer(), "+" if discrete else "'"
    lines = [
        *writer.states(equations, bounds or {}),
        *writer.parameters(parameters or {}),
        *writer.signals("input", inputs or {}),
        *writer.signals("disturbance", disturbances or {}),
        *(f"{writer.name(x)}{mark} = {writer.term(f, f'{x}{mark}')}" for x, f in equations.items()),
        *(
            f"equilibrium {writer.name(x)} = {writer.term(guess, 'equilibrium')}"
            for x, guess in (equilibrium or {}).items()
        ),
        *map(writer.unsafe_set, [avoid] if isinstance(avoid, sympy.Basic) else avoid),
    ]
    settings = {"V": lyapunov, "degree": degree}
    if block := [f"  {k} = {writer.term(v, k)}" for k, v in settings.items() if v is not None]:
        lines += ["lyapunov {", *block, "}"]
    if laws := writer.laws(control or {}):
        lines += ["control {", *laws, "}"]
    parsed = parser.parse("\n".join([*lines, extra]), name)
    symbols = [writer.symbols.get(state, sympy.Symbol(state)) for state in parsed.state_names]
    return Model(parsed, symbols)


class _Writer:
    """Writes statements, and makes sure that the text means what the expressions did."""

    def __init__(self) -> None:
        self.symbols: dict[str, sympy.Symbol] = {}

    def name(self, symbol: sympy.Symbol) -> str:
        if not isinstance(symbol, sympy.Symbol):
            raise InputError(f"expected a SymPy symbol, not {symbol!r:.40}")
        name = symbol.name
        if [(token.kind, token.text) for token in tokenize(name)] != [("NAME", name)]:
            raise InputError(f"the symbol {name!r} needs a name of letters, digits and underscores")
        if name in RESERVED:
            raise InputError(f"the symbol {name!r} has a name that is built in; choose another")
        if self.symbols.setdefault(name, symbol) != symbol:
            raise InputError(
                f"two different symbols are named {name!r}; do their assumptions differ?"
            )
        return str(name)

    def term(self, term: Term, what: str) -> str:
        if isinstance(term, str):
            raise InputError(f"{what}: expected a SymPy expression or a number, not text")
        if not isinstance(term, sympy.Basic):
            return value_text(term, what)
        for symbol in sorted(term.atoms(sympy.Symbol), key=str):
            self.name(symbol)
        try:
            return format_expression(symbolic.from_sympy(term), self.symbols)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None

    def interval(self, ends: Sequence[Term], what: str, may_be_open: bool = False) -> str:
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError(f"{what}: expected a pair (low, high), not {ends!r:.40}")
        low, high = (
            str(far) if may_be_open and end == far else self.term(end, what)
            for end, far in zip(ends, (-math.inf, math.inf), strict=True)
        )
        return f"[{low}, {high}]"

    def states(
        self, equations: Mapping[sympy.Symbol, Term], bounds: Mapping[sympy.Symbol, Interval]
    ) -> Iterator[str]:
        for x in equations:
            within = f" in {self.interval(bounds[x], f'bounds of {x}')}" if x in bounds else ""
            yield f"state {self.name(x)}{within}"
        for x in bounds:
            if x not in equations:
                raise InputError(f"bounds: {self.name(x)!r} is not a state")

    def parameters(self, values: Mapping[sympy.Symbol, Term | Interval]) -> Iterator[str]:
        for symbol, value in values.items():
            name = self.name(symbol)
            if isinstance(value, tuple | list):
                yield f"param {name} in {self.interval(value, name)}"
            else:
                yield f"param {name} = {self.term(value, name)}"

    def signals(
        self, keyword: str, limits: Mapping[sympy.Symbol, Interval | None]
    ) -> Iterator[str]:
        if not isinstance(limits, Mapping):
            raise InputError(f"{keyword}s: expected limits by symbol, such as {{u: (-1, 1)}}")
        for symbol, ends in limits.items():
            name = self.name(symbol)
            within = "" if ends is None else f" in {self.interval(ends, name, keyword == 'input')}"
            yield f"{keyword} {name}{within}"

    def laws(self, control: Mapping[sympy.Symbol, Term]) -> list[str]:
        if not isinstance(control, Mapping):
            raise InputError("control: expected each input's law, such as {u: -2*x}")
        return [f"  {self.name(u)} = {self.term(law, f'law of {u}')}" for u, law in control.items()]

    def unsafe_set(self, relation: sympy.Rel) -> str:
        if getattr(relation, "rel_op", None) not in ("<", "<=", ">", ">="):
            raise InputError(f"avoid: expected an inequality, not {relation!r:.40}")
        left, right = (self.term(side, "avoid") for side in relation.args)
        return f"avoid {left} {relation.rel_op} {right}"
