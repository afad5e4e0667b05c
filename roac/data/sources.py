"""Where each state's values come from: its own column, or equations such as x' = v."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from roac.data.equations import is_linear
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.numeric import evaluate

HIGHEST_ORDER = 2


@dataclass(frozen=True)
class Source:
    """A state is `constant` plus multiples of derivatives: `parts` is by column and order.

    It was worked out from the equation of `parent`, unless it is logged.
    """

    parts: Mapping[tuple[str, int], float]
    constant: float = 0.0
    parent: str | None = None

    @property
    def order(self) -> int:
        return max(order for _, order in self.parts)


def sources_of(
    rates: Mapping[str, Expr], logged: Collection[str], constants: Mapping[str, float]
) -> dict[str, Source]:
    """A linear equation gives a state that is the only one missing from it."""
    found = {name: Source({(name, 0): 1.0}) for name in rates if name in logged}
    for _ in rates:
        for state, rate in rates.items():
            names = names_in(rate) - constants.keys()
            missing = names - found.keys()
            is_usable = state in found and found[state].order < HIGHEST_ORDER
            if is_usable and len(missing) == 1 and names <= rates.keys() and is_linear(rate, names):
                origin = {**constants, **dict.fromkeys(names, 0.0)}
                offset = float(evaluate(rate, origin))
                slopes = {n: float(evaluate(rate, origin | {n: 1.0})) - offset for n in names}
                [name] = missing
                if gain := slopes.pop(name):
                    found[name] = _solved(found, state, slopes, offset, gain)
    return found


def _solved(
    found: Mapping[str, Source], state: str, slopes: Mapping[str, float], offset: float, gain: float
) -> Source:
    parts: dict[tuple[str, int], float] = defaultdict(float)
    for (column, order), factor in found[state].parts.items():
        parts[column, order + 1] += factor / gain
    for name, slope in sorted(slopes.items()):
        offset += slope * found[name].constant
        for key, factor in found[name].parts.items():
            parts[key] -= slope * factor / gain
    return Source(dict(parts), -offset / gain, state)
