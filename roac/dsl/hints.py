"""Hints for names, functions and lists that mean nothing here."""

from __future__ import annotations

from collections.abc import Collection

from roac.dsl.expressions import FUNCTIONS, KINKS
from roac.dsl.mistakes import Mistake, did_you_mean
from roac.dsl.syntax import Syntax

_FUNCTIONS = {
    "ln": "the natural logarithm is 'log'",
    "log10": "write log(x)/log(10)",
    "log2": "write log(x)/log(2)",
    "arctan": "did you mean 'atan'?",
    "pow": "write a^b",
    "sec": "write 1/cos(x)",
    "cot": "write cos(x)/sin(x)",
    "sgn": "did you mean 'sign'?",
    "relu": "write max(x, 0)",
    "deadzone": "write x - clip(x, LOW, HIGH)",
    **dict.fromkeys(("sat", "saturate", "clamp"), "write clip(x, LOW, HIGH)"),
    **dict.fromkeys(("step", "heaviside", "Heaviside"), "write (1 + sign(x))/2"),
    **dict.fromkeys(("asin", "arcsin"), "write atan(x/sqrt(1 - x^2))"),
    **dict.fromkeys(("acos", "arccos"), "write pi/2 - atan(x/sqrt(1 - x^2))"),
}
_NAMES = {
    "e": "write exp(x) for e^x",
    "V": "in 'learn', V is the function given as lyapunov { V = ... }",
    **dict.fromkeys(("inf", "Inf", "oo"), "leave out the bounds of an unbounded state"),
}
_TIME = (
    "equations cannot depend on time; for a signal such as sin(3*t), "
    "declare 'disturbance w in [-1, 1]' and write w"
)


def for_function(name: str) -> str:
    known = (*FUNCTIONS, *KINKS)
    hint = _FUNCTIONS.get(name) or did_you_mean(name, known)
    return hint or f"the functions are {', '.join(known)}"


def for_name(name: str, declared: Collection[str]) -> str:
    for cut in range(1, len(name)):
        left, right = name[:cut], name[cut:]
        if right in declared and left in declared:
            return f"did you mean {left}*{right}?"
        if right in declared and left in FUNCTIONS:
            return f"did you mean {left}({right})?"
    if name in ("t", "time"):
        return _TIME
    return did_you_mean(name, [*declared, "pi"]) or _NAMES.get(name, "")


def misplaced_list(node: Syntax) -> Mistake:
    if any(part.kind == "list" for part in node.parts):
        hint = (
            "for [[a, b], [b, c]], declare new variables with 'var y, z', "
            "and require a*y^2 + 2*b*y*z + c*z^2 is sos"
        )
        return Mistake("matrices are not supported", node.span, hint)
    hint = "group with ( ); an uncertain constant is 'param NAME in [LOW, HIGH]'"
    return Mistake("expected an expression, found a list", node.span, hint)
