"""Hints for names, functions and lists that mean nothing here."""

from __future__ import annotations

import re
from collections.abc import Collection

from roac.dsl.diagnostics import slips
from roac.dsl.model.functions import CALLED, FUNCTIONS
from roac.dsl.text.mistakes import Advice, Mistake, did_you_mean
from roac.dsl.text.syntax import Syntax

_TWO_ARGUMENT_ANGLE = (
    "for the angle of (x, y), write 2*atan(y/(sqrt(x^2 + y^2) + x)); it holds except at the "
    "origin and on the negative x axis"
)
_DELAY = (
    "equations cannot have delays. In a map, keep each past value as a state: {0}_old+ = {0}. "
    "In a flow, a lag such as {0}_old' = ({0} - {0}_old)/DELAY comes close, but the proof is "
    "then about the lag"
)
# Most of these are spelt nearly like a function that means something else.
_FUNCTIONS = {
    **dict.fromkeys(("atan2", "arctan2"), _TWO_ARGUMENT_ANGLE),
    **dict.fromkeys(("asinh", "arcsinh"), "write log(x + sqrt(x^2 + 1))"),
    **dict.fromkeys(("acosh", "arccosh"), "write log(x + sqrt(x^2 - 1))"),
    **dict.fromkeys(("atanh", "arctanh"), "write log((1 + x)/(1 - x))/2"),
    **dict.fromkeys(("csc", "cosec"), "write 1/sin(x)"),
    **{f"{name}d": f"write {name}(x*pi/180)" for name in ("sin", "cos", "tan")},
    "atand": "write atan(x)*180/pi",
    "sech": "write 1/cosh(x)",
    "csch": "write 1/sinh(x)",
    "coth": "write 1/tanh(x)",
    "sinc": "write sin(x)/x; it has no value at 0",
    "exp2": "write exp(x*log(2))",
    "expm1": "write exp(x) - 1",
    "log1p": "write log(1 + x)",
    "hypot": "write sqrt(x^2 + y^2)",
    **dict.fromkeys(("logistic", "expit", "logsig"), "did you mean 'sigmoid'?"),
    "delay": _DELAY.format("x"),
    "ln": "the natural logarithm is 'log'",
    "log10": "write log(x)/log(10)",
    "log2": "write log(x)/log(2)",
    **{f"arc{name}": f"did you mean 'a{name}'?" for name in ("sin", "cos", "tan")},
    "pow": "write a^b",
    "sec": "write 1/cos(x)",
    "cot": "write cos(x)/sin(x)",
    "sgn": "did you mean 'sign'?",
    "relu": "write max(x, 0)",
    "deadzone": "write x - clip(x, LOW, HIGH)",
    **dict.fromkeys(("sat", "saturate", "clamp"), "write clip(x, LOW, HIGH)"),
    **dict.fromkeys(("step", "heaviside", "Heaviside"), "write (1 + sign(x))/2"),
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
    hint = _FUNCTIONS.get(name) or did_you_mean(name, CALLED)
    return hint or f"the functions are {', '.join(CALLED)}"


def for_applied(name: str, argument: str, is_signal: bool, declared: Collection[str]) -> str:
    """For a name that is not a function. A signal is a state, an input, or made of them."""
    if name in CALLED:
        return f"a declared name hides the function; rename it to use {name}(...)"
    timed = re.fullmatch(r"(t|time|k|n)\s*(?:([-+])\s*\S.*)?", argument.strip(), re.S)
    if not timed or timed[1] in declared:
        return f"to multiply, write {name}*(...)"
    if not timed[2]:
        return f"write just {name}"
    if not is_signal:
        return _TIME
    return _DELAY.format(name) if timed[2] == "-" else "equations cannot use a future value"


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


ADVICE = Advice(
    slips.check_opening,
    slips.check_tokens,
    slips.unexpected,
    misplaced_list,
    for_name,
    for_function,
    for_applied,
)
