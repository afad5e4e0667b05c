"""The generator of files in the Conic Benchmark Format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from roac.backends.formats.entries import Separation, coordinates, separate
from roac.backends.formats.text import label, render, table
from roac.compiler.sos.sdp import Sdp


@dataclass(frozen=True)
class Section:
    keyword: str
    heading: str
    lines: Iterable[str] = ()


def generate(sdp: Sdp) -> Iterator[str]:
    separation = separate(sdp)
    return render(
        "cbf.cbf.j2",
        names=_names(sdp, separation),
        sense="MAX" if sdp.maximize else "MIN",
        sections=_sections(sdp, separation),
    )


def _names(sdp: Sdp, separation: Separation) -> Iterator[str]:
    if sdp.free:
        yield f"VAR 0 to {sdp.free - 1}: free variables"
    for index, (block, span) in enumerate(zip(sdp.blocks, sdp.block_slices(), strict=True)):
        if block.order and block.diagonal:
            first = separation.scalar[span.start]
            yield f"VAR {first} to {first + block.order - 1}: {label(block.name)}"
        elif block.order:
            yield f"PSDVAR {separation.matrix[index]}: {label(block.name)}"


def _sections(sdp: Sdp, separation: Separation) -> Iterator[Section]:
    yield from _counted("PSDVAR", np.array(separation.orders))
    yield from _cones("VAR", {"F": sdp.free, "L+": separation.scalars - sdp.free})
    yield from _cones("CON", {"L=": len(sdp.rhs)})

    matrix_costs, scalar_costs, matrix_terms, scalar_terms = coordinates(sdp)
    yield from _counted("OBJFCOORD", *matrix_costs)
    yield from _counted("OBJACOORD", *scalar_costs)
    if sdp.offset:
        yield Section("OBJBCOORD", repr(float(sdp.offset)))
    yield from _counted("FCOORD", *matrix_terms)
    yield from _counted("ACOORD", *scalar_terms)
    # A row says that its terms plus the constant are zero.
    rows = np.flatnonzero(sdp.rhs)
    yield from _counted("BCOORD", rows, -sdp.rhs[rows])


def _counted(keyword: str, *columns: np.ndarray) -> Iterator[Section]:
    if len(columns[0]):
        yield Section(keyword, str(len(columns[0])), table(*columns))


def _cones(keyword: str, sizes: dict[str, int]) -> Iterator[Section]:
    if lines := [f"{cone} {size}\n" for cone, size in sizes.items() if size]:
        yield Section(keyword, f"{sum(sizes.values())} {len(lines)}", lines)
