"""The language's functions of one argument, each with all that is known of it.

One with a `definition` needs nothing more, since every arithmetic works that out in its place.
Any other needs a `slope`, and a row in each arithmetic's table.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction

from roac.dsl.model.expressions import (
    HALF,
    ONE,
    ZERO,
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
)
from roac.dsl.model.sharing import once_each

Formula = Callable[[Expr], Expr]


@dataclass(frozen=True)
class Function:
    """`value` raises ValueError where it is undefined, and `needs` then says why.

    No value is below `low` or above `high`.
    """

    value: Callable[[float], float]
    slope: Formula | None = None
    needs: str = ""
    definition: Formula | None = None
    low: float = -math.inf
    high: float = math.inf


def _sigmoid(x: Expr) -> Expr:
    return HALF * (ONE + Call("tanh", HALF * x))


def _asin(x: Expr) -> Expr:
    """By the tangent of half the angle, which is finite at both ends."""
    square = (ONE - x) * (ONE + x)
    if _is_within_one(x):  # the same, in a form that no rounding can take below zero
        square = Extremum("max", (square, ZERO))
    return Number(Fraction(2)) * Call("atan", x * (ONE + Call("sqrt", square)) ** -1)


def _is_within_one(x: Expr) -> bool:
    match x:
        case Call(name):
            return FUNCTIONS[name].low >= -1 and FUNCTIONS[name].high <= 1
        case Extremum("max", (Number(low), Extremum("min", (Number(high), _)))):
            return -1 <= low <= high <= 1
    return False


_WITHIN_ONE = "it needs a number from -1 to 1"
FUNCTIONS = {
    "sin": Function(math.sin, lambda x: Call("cos", x), low=-1, high=1),
    "cos": Function(math.cos, lambda x: -Call("sin", x), low=-1, high=1),
    "tan": Function(math.tan, lambda x: ONE + Call("tan", x) ** 2, "this is one of its poles"),
    "exp": Function(math.exp, lambda x: Call("exp", x), low=0),
    "log": Function(math.log, lambda x: x**-1, "it needs a positive number"),
    "sqrt": Function(
        math.sqrt, lambda x: HALF * Call("sqrt", x) ** -1, "it needs a nonnegative number", low=0
    ),
    "abs": Function(abs, low=0),
    "tanh": Function(math.tanh, lambda x: ONE - Call("tanh", x) ** 2, low=-1, high=1),
    "atan": Function(math.atan, lambda x: (ONE + x**2) ** -1),
    "sinh": Function(math.sinh, lambda x: Call("cosh", x)),
    "cosh": Function(math.cosh, lambda x: Call("sinh", x), low=0),
    "sign": Function(lambda x: math.copysign(1, x), low=-1, high=1),  # at 0, anywhere in that range
    "sigmoid": Function(lambda x: (1 + math.tanh(x / 2)) / 2, definition=_sigmoid, low=0, high=1),
    "asin": Function(math.asin, None, _WITHIN_ONE, _asin),
    "acos": Function(math.acos, None, _WITHIN_ONE, lambda x: HALF * Pi() - Call("asin", x), low=0),
}
# No model may declare these names. Any later function is hidden by a declared name.
RESERVED = ("sin", "cos", "tan", "exp", "log", "sqrt", "abs", "tanh", "atan", "sinh", "cosh")
CALLED = (*FUNCTIONS, "min", "max", "clip", "interp")


def unfolded(expr: Expr) -> Expr:
    """A call's definition, if it has one. Anything else stays as it is."""
    definition = isinstance(expr, Call) and FUNCTIONS[expr.function].definition
    return definition(expr.children[0]) if definition else expr


def nonnegativity(names: Collection[str] = ()) -> Callable[[Expr], bool]:
    """Whether an expression's form alone shows that it is never negative, if `names` never are."""

    @once_each
    def holds(expr: Expr) -> bool:
        match expr:
            case Number(value):
                return value >= 0
            case Sum(parts) | Product(parts) | Extremum("min", parts) | Table(_, _, parts):
                return all(map(holds, parts))
            case Extremum("max", parts):
                return any(map(holds, parts))
            case Power(base, exponent):
                return exponent % 2 == 0 or holds(base)
            case Call(name):
                return FUNCTIONS[name].low >= 0
        return isinstance(expr, Name) and expr.name in names

    return holds


def is_nonnegative(expr: Expr) -> bool:
    return nonnegativity()(expr)


def approximate(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
