"""A law as an expression in C or Python: states are numbered, and constants are folded."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from roac.dsl.model.expressions import (
    Call,
    Expr,
    Extremum,
    Name,
    Power,
    Product,
    Sum,
    Table,
    names_in,
)
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Input
from roac.errors import InputError

OWN_FUNCTIONS = frozenset({"least", "most", "power", "reciprocal", "sign"})


class Writer:
    """Expressions that mean the same in both languages. `used` collects the functions called."""

    def __init__(self, states: Sequence[str], prefix: str) -> None:
        """`prefix` goes before each of the `OWN_FUNCTIONS`, which the templates define."""
        self.states, self.prefix, self.used = states, prefix, set[str]()

    def clipped(self, actuator: Input) -> str:
        assert actuator.law is not None
        code = self.code(actuator.law)
        for function, limit in zip(("most", "least"), actuator.limits or (), strict=False):
            code = code if limit is None else self._call(function, self.code(limit), code)
        return code

    def _call(self, function: str, *arguments: str) -> str:
        self.used.add(function)
        return f"{self.prefix * (function in OWN_FUNCTIONS)}{function}({', '.join(arguments)})"

    def code(self, expr: Expr) -> str:
        if not names_in(expr):
            return literal(constant_value(expr))
        match expr:
            case Name(name):
                return f"x[{self.states.index(name)}]"
            case Sum(terms):
                return f"({' + '.join(map(self.code, terms))})".replace("+ -", "- ")
            case Product(factors):
                number = constant_value(Product(tuple(f for f in factors if not names_in(f))))
                varying = [self.code(factor) for factor in factors if names_in(factor)]
                return " * ".join([literal(number)] * (number != 1) + varying)
            case Power(base, exponent):
                power = self._call("power", self.code(base), str(abs(exponent)))
                return power if exponent >= 0 else self._call("reciprocal", power)
            case Call(function, argument):
                return self._call("fabs" if function == "abs" else function, self.code(argument))
            case Extremum(function, operands):
                pick = "least" if function == "min" else "most"
                return reduce(lambda a, b: self._call(pick, a, b), map(self.code, operands))
        assert isinstance(expr, Table)
        return self._table(expr)

    def _table(self, table: Table) -> str:
        """Its first value, plus each cell's rise as far as the argument has crossed that cell."""
        across, up = (list(map(constant_value, row)) for row in (table.points, table.values))
        x, parts = self.code(table.argument), [literal(up[0])]
        for a, b, before, after in zip(across, across[1:], up, up[1:], strict=False):
            within = self._call("least", literal(b), self._call("most", literal(a), x))
            parts.append(f"{literal((after - before) / (b - a))} * ({within} + {literal(-a)})")
        return f"({' + '.join(parts)})".replace("+ -", "- ")


def literal(value: float) -> str:
    if not abs(value) < float("inf"):
        raise InputError("a constant in the law or the region is too large for floating point")
    return repr(value + 0.0)
