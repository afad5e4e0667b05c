"""The `lyapunov` and `learn` blocks, which give the V, shape and confidence of a claim."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from roac.dsl.model import limits
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Learn, Lyapunov, State
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.statements import check_within
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Block, Syntax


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
        "duration": values.positive_number,
        "start": start,
        "safe": _safe,
        "confidence": _confidence,
        "seed": values.integer(0, limits.MAX_SEED),
    }
    if lyapunov.function and "V" not in scope.symbols:
        scope = scope.extended("V", lyapunov.function)
    settings = values.read_settings(scope, block.body, readers, "'learn'")
    return Learn(**settings, span=block.header.span)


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
