"""A test system, as `.roa` text for roac and as NumPy functions for the oracle.

Its equations are in u, v, u3 and so on, of order one. roac is given them in x, y, x3 and so on, in
awkward units.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx
from numpy.typing import NDArray

Floats = NDArray[np.float64]
PLAIN = ("u", "v", *(f"u{k}" for k in range(3, 31)))
STATES = ("x", "y", *(f"x{k}" for k in range(3, 31)))
NUMBER = re.compile(r"(?<![\w^.])\d+\.?\d*(?:[eE][-+]?\d+)?")
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")},
    **{"abs": np.abs, "sign": np.sign, "clip": np.clip, "interp": np.interp, "pi": np.pi},
    **{"min": np.minimum, "max": np.maximum, "atan": np.arctan, "sinh": np.sinh},
    **{"asin": np.arcsin, "acos": np.arccos, "cosh": np.cosh},
    "sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
}


@cache
def _compiled(text: str, with_exact_numbers: bool) -> Any:
    if with_exact_numbers:
        text = NUMBER.sub(r"number('\g<0>')", text)
    return compile(text.replace("^", "**"), "<formula>", "eval")


@dataclass
class Plant:
    """Each of `rates` is a derivative or, for a map, the next state. `unsafe` sets are >= 0.

    `disguises` has a constant's value, and what roac is told instead. `traps` are states at which
    a claim is likeliest to fail. If it is `restless`, it is known to converge to no one point.
    `lets` are named steps, in order. `units` has a further factor of `scale` for each state.
    """

    rates: list[str]
    bounds: list[tuple[float, float] | None]
    is_map: bool = False
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)
    signals: dict[str, tuple[float, float]] = field(default_factory=dict)
    unsafe: list[str] = field(default_factory=list)
    disguises: dict[str, tuple[float, str]] = field(default_factory=dict)
    traps: list[list[float]] = field(default_factory=list)
    restless: bool = False
    guess: list[float] = field(default_factory=lambda: [0] * len(PLAIN))
    lyapunov: dict[str, str] = field(default_factory=dict)
    hidden: dict[str, str] = field(default_factory=dict)
    statements: list[str] = field(default_factory=list)
    log: dict[str, Floats] | list[dict[str, Floats]] | None = None
    shift: str = "0"
    scale: str = "1"
    speed: str = "1"
    lets: dict[str, str] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.rates)

    @property
    def scales(self) -> tuple[str, ...]:
        if not self.units:
            return (self.scale,) * self.size
        return tuple(f"{Decimal(self.scale) * Decimal(unit):e}" for unit in self.units)

    def text(self) -> str:
        lines = [f"let {name} = {written}" for name, (_, written) in self.disguises.items()]
        lines += [f"let {name} = {formula}" for name, formula in self.lets.items()]
        for u, x, bounds, rate, guess, scale in zip(
            PLAIN, STATES, self.bounds, self.rates, self.guess, self.scales, strict=False
        ):
            placed = f"{self.shift} + {scale}*({{}})".format
            ends = f" in [{', '.join(map(placed, bounds))}]" if bounds else ""
            lines += [f"state {x}{ends}", f"equilibrium {x} = {placed(guess)}"]
            is_plain = (self.shift, scale) == ("0", "1")
            lines.append(f"let {u} = " + (x if is_plain else f"({x} - {self.shift})/{scale}"))
            if self.is_map:
                lines.append(f"{x}+ = {rate if is_plain else placed(rate)}")
            else:
                lines.append(f"{x}' = {scale}*{self.speed}*({rate})")
        for word, ranges in (("param", self.parameters), ("disturbance", self.signals)):
            lines += [f"{word} {name} in [{low}, {high}]" for name, (low, high) in ranges.items()]
        lines += [f"avoid {unsafe} >= 0" for unsafe in self.unsafe]
        if self.lyapunov:
            settings = "; ".join(f"{key} = {value}" for key, value in self.lyapunov.items())
            lines.append(f"lyapunov {{ {settings} }}")
        return "\n".join([*lines, *self.statements]) + "\n"

    def value(self, formula: str, u: Floats, inputs: dict[str, Floats] | None = None) -> Floats:
        """At each column of u. Only the rates may use `lets`."""
        return self._values([formula], u, inputs or {}, {})[0]

    def field(self, u: Floats, inputs: dict[str, Floats]) -> Floats:
        return self._values(self.rates, u, inputs, self.lets)

    def _values(
        self, formulas: list[str], u: Floats, inputs: dict[str, Floats], lets: dict[str, str]
    ) -> Floats:
        scope = {name: value for name, (value, _) in self.disguises.items()}
        scope |= dict(zip(PLAIN, u, strict=False)) | inputs
        for name, formula in (self.hidden | lets).items():
            scope[name] = eval(_compiled(formula, False), FUNCTIONS, scope)
        return np.array([eval(_compiled(f, False), FUNCTIONS, scope) + 0 * u[0] for f in formulas])

    def plain(self, x: Any) -> Floats:
        """Of an array with a row for each state."""
        return ((np.array(x, dtype=float).T - float(self.shift)) / np.array(self.scales, float)).T

    def terms(self, polynomial: str) -> dict[tuple[int, ...], float]:
        """A polynomial of roac's, in x. Its terms may cancel, so it is moved to u exactly."""
        return _in_plain_units(polynomial, self.shift, self.scales)

    def height(self, polynomial: str, u: Floats) -> Floats:
        total = np.zeros(u.shape[1:])
        for powers, weight in self.terms(polynomial).items():
            term = weight
            for row, power in zip(u, powers, strict=False):
                term = term * row**power if power else term
            total += term
        return total


@cache
def _in_plain_units(
    polynomial: str, shift: str, scales: tuple[str, ...]
) -> dict[tuple[int, ...], float]:
    ring = fmpq_mpoly_ctx.get(PLAIN[: len(scales)], "lex")

    def number(text: str) -> Any:
        return ring.constant(fmpq(*Fraction(text).as_integer_ratio()))

    placed = (number(shift) + number(s) * u for s, u in zip(scales, ring.gens(), strict=True))
    scope = dict(zip(STATES, placed, strict=False))
    exact = eval(_compiled(polynomial, True), {"number": number}, scope)
    return {tuple(map(int, powers)): int(c.p) / int(c.q) for powers, c in exact.terms()}
