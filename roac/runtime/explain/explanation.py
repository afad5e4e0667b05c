"""The form that `roac explain` prints, and the sections that its accounts share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from roac.backends.memory import estimate_memory
from roac.codec import encode
from roac.compiler.regions import format_terms
from roac.compiler.scaling import Frame
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.program import SosProgram
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.compiler.split import split_field
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression
from roac.runtime.method import Method
from roac.runtime.outcome import FORMAT

SHOWN_TERMS = 12
SPLIT_SIZE = 100_000  # parts, with every `let` put in


@dataclass(frozen=True)
class Section:
    title: str
    lines: tuple[str, ...]


@dataclass(frozen=True)
class SdpSize:
    rows: int
    variables: int
    blocks: tuple[int, ...]
    bytes: int


@dataclass(frozen=True)
class Explanation:
    """`sdp` is None if a pass could not go on; that pass's section says why."""

    passes: tuple[Section, ...]
    sdp: SdpSize | None

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **encode(self)}


def section(title: str, lines: Iterable[str], otherwise: str = "") -> Section:
    return Section(title, tuple(lines) or (otherwise,))


def shown(polynomial: Poly, names: Sequence[str]) -> str:
    sizes = abs(polynomial.weights)
    terms = list(polynomial.select(sizes > 1e-14 * sizes.max(initial=0)).terms().items())
    text = format_terms({m: decimal(c, 4) for m, c in terms[:SHOWN_TERMS]}, names)
    return text + (f" + ... ({len(terms)} terms)" if len(terms) > SHOWN_TERMS else "")


def change_of(name: str, model: Model) -> str:
    """What a rate stands for. A map's is its step."""
    return f"{name}+ - {name}" if model.is_map else f"{name}'"


def _modes(slopes: Floats, is_map: bool) -> str:
    """The least stable first. A map's are those of its next state, and not of its step."""
    modes = np.linalg.eigvals(slopes) + is_map
    modes = modes[np.argsort(-(np.abs(modes) if is_map else modes.real), kind="stable")]
    listed = ", ".join(f"{z:.4g}" for z in modes[:SHOWN_TERMS])
    stable = "inside the unit circle" if is_map else "left of the imaginary axis"
    return f"eigenvalues of the known part: {listed}; stable ones lie {stable}"


def _splits(model: Model) -> Iterable[str]:
    if any(rate.is_long or rate.size > SPLIT_SIZE for rate in model.rates):
        return ["the equations are too long to split"]
    return (
        f"{change_of(name, model)}: f = {format_expression(s.polynomial)};  "
        f"g = {format_expression(s.nonpolynomial)};  d = {format_expression(s.unknown)}"
        for name, s in zip(model.state_names, split_field(model), strict=True)
    )


def first_passes(method: Method, frame: Frame, pace: str) -> list[Section]:
    model, equilibrium = method.model, method.equilibrium
    axes = [f"y{k + 1}" for k in range(len(model.states))]
    lines = []
    for offset, row in zip(equilibrium.offset_names(model.state_names), frame.axes, strict=True):
        terms = {tuple(unit): a for unit, a in zip(np.eye(len(row), dtype=int), row, strict=True)}
        lines.append(f"{offset} = {format_terms(terms, axes)}")
    lines += [*[pace] * (not model.is_map), _modes(equilibrium.slopes, model.is_map)]
    return [
        section("1. Equilibrium and scaling", lines),
        section("2. Split into f + g + d", _splits(model)),
    ]


def last_passes(
    program: SosProgram, step: Step, conditions: Iterable[str]
) -> tuple[list[Section], SdpSize]:
    solved = set(step.variables.tolist())
    blocks: dict[str, list[str]] = {}
    for group in (group for group in program.groups if group.start in solved):
        words = f"Gram order {len(group.basis)}" if group.kind == "gram" else f"{group.size} free"
        blocks.setdefault(group.name, []).append(words)
    size = sdp_size(step.rows, len(solved), step.orders)
    return closing_sections(conditions, blocks, [], size), size


def sdp_size(rows: int, variables: int, orders: Iterable[int]) -> SdpSize:
    blocks = tuple(sorted(orders, reverse=True))
    return SdpSize(rows, variables, blocks, estimate_memory(blocks, rows))


def closing_sections(
    conditions: Iterable[str], unknowns: Mapping[str, list[str]], bases: list[str], size: SdpSize
) -> list[Section]:
    """Passes 5 to 7. `unknowns` gives the sizes of each multiplier or sum of squares."""
    totals = (
        f"SDP: {size.rows} equations, {size.variables} variables, {len(size.blocks)} blocks, the "
        f"largest of order {max(size.blocks, default=0)}; about {max(1, size.bytes >> 20)} MiB "
        "to solve"
    )
    parts = (f"{name}: {', '.join(sizes)}" for name, sizes in unknowns.items())
    return [
        section("5. Implications", conditions, "none"),
        section("6. Positivstellensatz", parts, "nothing to solve for"),
        section("7. Gram bases and coefficient matching", [*bases, totals]),
    ]
