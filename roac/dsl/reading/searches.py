"""The blocks that steer a search: `chebyshev`, `lyapunov`, `barrier`, `design` and `learn`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from roac.dsl.model import limits
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Design, Learn, Lyapunov, State
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.statements import check_within
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Block, Syntax


def read_chebyshev(scope: Scope, block: Block | None) -> int | None:
    return _read_degree(scope, block, values.integer(1))


def read_barrier(scope: Scope, block: Block | None) -> int | None:
    return _read_degree(scope, block, values.integer(2, even=True))


def _read_degree(scope: Scope, block: Block | None, reader: values.Reader) -> int | None:
    if block is None:
        return None
    name = block.header.parts[0].text
    if not block.body and not scope.doubtful:
        hint = f"write {name} {{ degree = 4 }}"
        scope.mistakes.add(f"'{name}' needs a degree", block.header.span, hint)
    return values.read_settings(scope, block.body, {"degree": reader}, f"'{name}'").get("degree")


def read_lyapunov(scope: Scope, block: Block | None) -> Lyapunov:
    if block is None:
        return Lyapunov()
    readers = {
        "V": values.state_polynomial,
        "degree": values.integer(2, even=True),
        "shape": values.state_polynomial,
        "multiplier_degree": values.integer(0, even=True),
    }
    settings = values.read_settings(scope, block.body, readers, "'lyapunov'")
    function = settings.pop("V", None)
    if function is None and any(entry.parts[0].text in ("V", "v") for entry in block.body):
        scope.doubtful.add("V")
    return Lyapunov(function, **settings, span=block.header.span)


def read_design(scope: Scope, block: Block | None) -> Design:
    if block is None:
        return Design()
    readers = {"degree": values.integer(1, limits.MAX_LAW_DEGREE), "rate": _positive_number}
    settings = values.read_settings(scope, block.body, readers, "'design'")
    return Design(**settings, span=block.header.span)


def read_learn(
    scope: Scope, block: Block | None, states: Sequence[State], lyapunov: Lyapunov
) -> Learn:
    if block is None:
        return Learn()

    def start(scope: Scope, syntax: Syntax, what: str) -> tuple[float, ...]:
        entries = values.items(scope, syntax, what, len(states), "one for each state")
        point = [values.constant(scope, entry, what) for entry in entries]
        for state, entry, value in zip(states, entries, point, strict=True):
            if state.bounds:
                what = f"the start of '{state.name}'"
                check_within(scope, value, state.bounds, what, entry.span, state.span)
        return tuple(values.number(scope, value) for value in point)

    readers = {
        "episodes": values.integer(1, limits.MAX_EPISODES),
        "samples": values.integer(1, limits.MAX_SAMPLES),
        "duration": _positive_number,
        "start": start,
        "safe": _safe,
        "confidence": _confidence,
        "seed": values.integer(0, limits.MAX_SEED),
    }
    if lyapunov.function and "V" not in scope.symbols:
        scope = scope.extended("V", lyapunov.function)
    settings = values.read_settings(scope, block.body, readers, "'learn'")
    return Learn(**settings, span=block.header.span)


def _positive_number(scope: Scope, syntax: Syntax, what: str) -> float:
    return values.number(scope, values.positive(scope, syntax, what))


def _safe(scope: Scope, syntax: Syntax, what: str) -> Expr:
    return values.restrict(
        scope, values.inequality(scope, syntax, what), syntax.span, what, "state"
    )


def _confidence(scope: Scope, syntax: Syntax, what: str) -> Fraction:
    value = values.rational(scope, syntax, what)
    if not 0 < value < 1:
        hint = f"write {float(value / 100):g} for {float(value):g}%" if 1 < value < 100 else ""
        raise Mistake(
            f"{what} must be above 0 and below 1, not {float(value):g}", syntax.span, hint
        )
    return value
