"""Writes a certified model's clipped laws as C or Python.

No text of the model's reaches the code: states and inputs are numbered, constants are folded, and
names appear only in comments, in plain ASCII.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from roac.dsl.expressions import Call, Expr, Extremum, Name, Power, Product, Sum, Table, names_in
from roac.dsl.model import Input, Model
from roac.dsl.numeric import constant_value
from roac.errors import InputError
from roac.files import atomic_writer
from roac.runtime.outcome import Run

TEMPLATES = {".c": "law.c.j2", ".h": "law.c.j2", ".py": "law.py.j2"}
OWN_FUNCTIONS = ("least", "most", "power", "sign")
IN_C = {name: f"roac_{name}" for name in OWN_FUNCTIONS}
IN_PYTHON = {"least": "min", "most": "max", "power": "pow"}


def require_language(path: Path) -> None:
    if path.suffix not in TEMPLATES:
        raise InputError(f"{path}: cannot tell the language; end the name with .c, .h or .py")


def emit(run: Run, path: Path) -> None:
    require_language(path)
    if not run.model.inputs:
        raise InputError(f"{run.model.source.name}: there is no input, so there is no law to write")
    if run.outcome.status != "certified":
        raise InputError(f"{path}: not written, since the law is {run.outcome.status}")
    with atomic_writer(path) as stream:
        stream.write(source_of(run.model, path.suffix, path.stem))


def source_of(model: Model, suffix: str, stem: str) -> str:
    writer = _Writer(model.state_names, IN_PYTHON if suffix == ".py" else IN_C)
    laws = [writer.clipped(u) for u in model.inputs]
    loader = PackageLoader("roac.runtime.design")
    environment = Environment(
        loader=loader, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return environment.get_template(TEMPLATES[suffix]).render(
        model=_plain(Path(model.source.name).name),
        states=list(map(_plain, model.state_names)),
        inputs=[_plain(u.name) for u in model.inputs],
        laws=laws,
        is_map=model.is_map,
        guard="ROAC_" + re.sub(r"[^A-Z0-9]", "_", stem.upper()) + "_H" if suffix == ".h" else "",
        own=writer.used & set(OWN_FUNCTIONS),
        library=sorted(writer.used - set(OWN_FUNCTIONS)),
    )


def _plain(text: str) -> str:
    """Nothing is left that could end a comment, continue a line or declare an encoding."""
    return re.sub(r"[^A-Za-z0-9_. -]", lambda found: f"<U+{ord(found[0]):04X}>", text)


class _Writer:
    """Expressions that mean the same in both languages. `used` collects the functions called."""

    def __init__(self, states: Sequence[str], spelling: Mapping[str, str]) -> None:
        self.states, self.spelling, self.used = states, spelling, set[str]()

    def clipped(self, actuator: Input) -> str:
        assert actuator.law is not None
        code = self.code(actuator.law)
        for function, limit in zip(("most", "least"), actuator.limits or (), strict=False):
            code = code if limit is None else self._call(function, self.code(limit), code)
        return code

    def _call(self, function: str, *arguments: str) -> str:
        self.used.add(function)
        return f"{self.spelling.get(function, function)}({', '.join(arguments)})"

    def code(self, expr: Expr) -> str:
        if not names_in(expr):
            return _number(constant_value(expr))
        match expr:
            case Name(name):
                return f"x[{self.states.index(name)}]"
            case Sum(terms):
                return f"({' + '.join(map(self.code, terms))})".replace("+ -", "- ")
            case Product(factors):
                number = constant_value(Product(tuple(f for f in factors if not names_in(f))))
                varying = [self.code(factor) for factor in factors if names_in(factor)]
                return " * ".join([_number(number)] * (number != 1) + varying)
            case Power(base, exponent):
                power = self._call("power", self.code(base), str(abs(exponent)))
                return power if exponent >= 0 else f"(1.0 / {power})"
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
        x, parts = self.code(table.argument), [_number(up[0])]
        for a, b, before, after in zip(across, across[1:], up, up[1:], strict=False):
            within = self._call("least", _number(b), self._call("most", _number(a), x))
            parts.append(f"{_number((after - before) / (b - a))} * ({within} + {_number(-a)})")
        return f"({' + '.join(parts)})".replace("+ -", "- ")


def _number(value: float) -> str:
    if not abs(value) < float("inf"):
        raise InputError("a constant in the law is too large for floating point")
    return repr(value + 0.0)
