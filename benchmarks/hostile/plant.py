"""A test system, as `.roa` text for roac and as NumPy functions for the oracle.

Its equations are in u and v, of order one. roac is given them in x and y, in awkward units.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx
from numpy.typing import NDArray

Floats = NDArray[np.float64]
PLAIN, STATES = "uv", "xy"
NUMBER = re.compile(r"(?<![\w^.])\d+\.?\d*(?:[eE][-+]?\d+)?")
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")},
    **{"abs": np.abs, "sign": np.sign, "clip": np.clip, "interp": np.interp, "pi": np.pi},
    **{"min": np.minimum, "max": np.maximum, "atan": np.arctan, "sinh": np.sinh},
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
    guess: list[float] = field(default_factory=lambda: [0, 0])
    lyapunov: dict[str, str] = field(default_factory=dict)
    hidden: dict[str, str] = field(default_factory=dict)
    statements: list[str] = field(default_factory=list)
    log: dict[str, Floats] | list[dict[str, Floats]] | None = None
    shift: str = "0"
    scale: str = "1"
    speed: str = "1"

    @property
    def size(self) -> int:
        return len(self.rates)

    def text(self) -> str:
        lines = [f"let {name} = {written}" for name, (_, written) in self.disguises.items()]
        for u, x, bounds, rate, guess in zip(
            PLAIN, STATES, self.bounds, self.rates, self.guess, strict=False
        ):
            ends = f" in [{', '.join(map(self._placed, bounds))}]" if bounds else ""
            lines += [f"state {x}{ends}", f"equilibrium {x} = {self._placed(guess)}"]
            is_plain = (self.shift, self.scale) == ("0", "1")
            lines.append(f"let {u} = " + (x if is_plain else f"({x} - {self.shift})/{self.scale}"))
            if self.is_map:
                lines.append(f"{x}+ = {rate if is_plain else self._placed(rate)}")
            else:
                lines.append(f"{x}' = {self.scale}*{self.speed}*({rate})")
        for word, ranges in (("param", self.parameters), ("disturbance", self.signals)):
            lines += [f"{word} {name} in [{low}, {high}]" for name, (low, high) in ranges.items()]
        lines += [f"avoid {unsafe} >= 0" for unsafe in self.unsafe]
        if self.lyapunov:
            settings = "; ".join(f"{key} = {value}" for key, value in self.lyapunov.items())
            lines.append(f"lyapunov {{ {settings} }}")
        return "\n".join([*lines, *self.statements]) + "\n"

    def _placed(self, plain: float | str) -> str:
        return f"{self.shift} + {self.scale}*({plain})"

    def value(self, formula: str, u: Floats, inputs: dict[str, Floats] | None = None) -> Floats:
        """At each column of u."""
        scope = {name: value for name, (value, _) in self.disguises.items()}
        scope |= dict(zip(PLAIN, u, strict=False)) | (inputs or {})
        scope |= {
            name: eval(_compiled(t, False), FUNCTIONS, scope) for name, t in self.hidden.items()
        }
        return eval(_compiled(formula, False), FUNCTIONS, scope) + 0 * u[0]

    def field(self, u: Floats, inputs: dict[str, Floats]) -> Floats:
        return np.array([self.value(rate, u, inputs) for rate in self.rates])

    def plain(self, x: Any) -> Floats:
        return (np.array(x, dtype=float) - float(self.shift)) / float(self.scale)

    def height(self, polynomial: str, u: Floats) -> Floats:
        """A polynomial of roac's, in x and y. Its terms may cancel, so it is moved to u exactly."""
        total = np.zeros(u.shape[1:])
        for powers, weight in _in_plain_units(polynomial, self.shift, self.scale).items():
            term = weight
            for row, power in zip(u, powers, strict=False):
                term = term * row**power if power else term
            total += term
        return total


@cache
def _in_plain_units(polynomial: str, shift: str, scale: str) -> dict[tuple[int, ...], float]:
    ring = fmpq_mpoly_ctx.get(tuple(PLAIN), "lex")

    def number(text: str) -> Any:
        return ring.constant(fmpq(*Fraction(text).as_integer_ratio()))

    scope = {x: number(shift) + number(scale) * u for x, u in zip(STATES, ring.gens(), strict=True)}
    exact = eval(_compiled(polynomial, True), {"number": number}, scope)
    return {tuple(map(int, powers)): int(c.p) / int(c.q) for powers, c in exact.terms()}
