"""Finds the largest value of a number that multiplies a multiplier, in a few solves.

Bisection needs a solve for each bit. Linearising the product about the last multiplier and
maximising the number is Newton's method, which doubles the bits each time.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import Inscribed, RegionTemplate
from roac.search.engine import Engine
from roac.search.squares.tuning import TUNING
from roac.simulation.rays import Box, shape_level_by_rays


def start_point(program: SosProgram, ones: Sequence[Group], coupled: Sequence[Group]) -> Floats:
    """Zero, but for `ones`, and an identity matrix for each of the `coupled` multipliers."""
    point = program.origin()
    for group in ones:
        point[group.place] = 1
    for group in coupled:
        if group.kind == "gram":
            group.set_matrix(point, np.eye(len(group.basis)))
    return point


def widest_margin(
    engine: Engine, template: RegionTemplate, point: Floats, tolerance: float
) -> Floats | None:
    """`point` with the multipliers that leave the most room. The margin may be negative."""
    margin = template.margin
    return engine.maximise(template.step(margin), point, margin.polynomial, tolerance)


def settle(
    engine: Engine,
    step: Step,
    point: Floats,
    number: Group,
    precision: float,
    ceiling: float = np.inf,
) -> Floats | None:
    """`point` with `number` at its largest positive value, or None if there seems to be none."""
    for _ in range(TUNING.newton_steps):
        before = point[number.start]
        after = engine.maximise(step, point, number.polynomial, min(1e-7, precision / 100))
        if after is None:
            return None
        point, change = after, after[number.start] / before - 1
        if abs(change) < precision:
            return point
        if point[number.start] > ceiling and before > ceiling / 4:
            point[number.start] = ceiling
            return point
        # The linearisation holds only so far.
        point[number.start] = np.clip(point[number.start], before / 4, before * 4)
    return point if abs(change) < 0.1 else None


def shape_level(engine: Engine, pieces: Sequence[Poly], shape: Poly, box: Box) -> float | None:
    """The largest b with {shape <= b} in the region, by rays and then, for one piece, by SOS."""
    floor = shape.at_origin()
    estimate = shape_level_by_rays(pieces, shape - floor, box)
    if not 0 < estimate < np.inf:  # no level set of the shape surrounds the equilibrium within it
        return None
    if len(pieces) > 1 or shape.size < 3:
        return estimate + floor
    program = SosProgram(shape.size)
    barrier = pieces[0] * (1 / pieces[0].at_origin())
    fit = Inscribed(program, barrier, (shape - floor) * (1 / estimate), shape.size)
    point = start_point(program, [fit.size], fit.coupled)
    settled = settle(engine, Step(program), point, fit.size, 1e-6)
    return floor + estimate * (1.0 if settled is None else min(1.0, float(settled[fit.size.start])))
