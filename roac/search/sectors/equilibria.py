"""Boxes that hold an equilibrium for all values of the constants, and a small set around them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from flint import arb

from roac.checker.certificate import Box, Equilibria, Rejected
from roac.checker.enclosure.equilibrium import krawczyk, parameter_balls
from roac.checker.sectors.rests import cells
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Model
from roac.search.problem import Problem
from roac.search.sectors.tuning import TUNING
from roac.search.starts import natural_frames


def find_equilibria(problem: Problem) -> Equilibria:
    """The constants that move it most get the most cells. Raises Rejected if there is no proof."""
    model, point = problem.model, problem.equilibrium.point
    if model.unknowns or not model.uncertain or any(each.varies for each in model.uncertain):
        raise Rejected("not only constants move the equilibrium")
    scales, balls = (
        np.linalg.norm(natural_frames(problem)[0][0].matrix, axis=1),
        parameter_balls(model),
    )
    middle = {name: value.mid() for name, value in balls.items()}
    ends = (middle | {name: value.upper()} for name, value in balls.items())
    moves = np.array(
        [np.abs(_image(model, point, 0 * point, end)[0] / scales).max() for end in ends]
    )
    # One that moves nothing is cut too, if the first try fails, since it may change the slopes.
    for weights in (moves, np.array([float(x.rad() / abs(x).upper()) for x in balls.values()])):
        cuts = np.ones(len(balls), dtype=int)
        while 2 * cuts.prod() * problem.size <= TUNING.cells and cuts.max() < TUNING.most_cuts:
            cuts[np.argmax(np.nan_to_num(weights) / cuts)] *= 2
        with suppress(Rejected):
            boxes = (_box(model, point, scales, each) for each in cells(model, cuts.tolist()))
            return Equilibria(tuple(cuts.tolist()), tuple(boxes))
    raise Rejected("the equilibrium could not be followed over the constants' ranges")


def _balls(model: Model, centre: Floats, radii: Floats) -> dict[str, arb]:
    return dict(zip(model.state_names, map(arb, centre.tolist(), radii.tolist()), strict=True))


def _image(model: Model, centre: Floats, radii: Floats, constants: Mapping[str, arb]) -> Floats:
    """The middles and the sizes of Krawczyk's image. For a point, the first is Newton's step."""
    scope = {**_balls(model, centre, radii), **constants}
    image = krawczyk(model.rates, model.state_names, scope, [*constants])
    if image is None:
        raise Rejected("the slopes are singular at an equilibrium")
    return np.array([(float(x), float(x.abs_upper())) for x in image.values()]).T


def _box(model: Model, centre: Floats, scales: Floats, constants: Mapping[str, arb]) -> Box:
    middle, radii = {name: value.mid() for name, value in constants.items()}, 0 * centre
    for _ in range(TUNING.inflations):
        step = _image(model, centre, radii, middle)[0]
        centre = centre + step
        if np.abs(step / scales).max() < 1e-4:
            break
    for _ in range(TUNING.inflations):
        sizes = _image(model, centre, radii, constants)[1]
        if (sizes < 0.999 * radii).all():
            return Box(tuple(centre.tolist()), tuple(radii.tolist()))
        radii = 1.2 * sizes + 1e-9 * scales
    raise Rejected("no box is shown to hold an equilibrium")


def covering(offsets: Floats, radii: Floats, core: Floats) -> Floats:
    """Axes of an ellipsoid about 0 that holds these boxes, and is narrow along every state.

    If it can, it stays within `core` from wherever in the boxes that is centred.
    """
    scales, inverse = np.linalg.norm(core, axis=1), np.linalg.inv(core)
    shift, padded = farthest(offsets, radii, core), radii + TUNING.thinnest * scales
    found = [_covering(offsets, padded, len(scales) * 4.0**fatness) for fatness in range(-1, 7)]
    found.append(max(shift, TUNING.thinnest) * core)

    def badness(axes: Floats) -> tuple[bool, float]:
        is_large = TUNING.padding * np.linalg.norm(inverse @ axes, 2) + shift > 0.99
        return is_large, (np.linalg.norm(axes, axis=1) / scales).sum()

    return min(found, key=badness)


def farthest(offsets: Floats, radii: Floats, core: Floats) -> float:
    """How far the boxes reach from 0, as a share of `core`."""
    inverse = np.linalg.inv(core)
    return float(
        np.linalg.norm(np.abs(offsets @ inverse.T) + radii @ np.abs(inverse).T, axis=1).max()
    )


def _covering(offsets: Floats, radii: Floats, fatness: float) -> Floats:
    weights = np.full(len(offsets), 1 / len(offsets))
    for _ in range(50):  # Titterington's iteration: the farthest boxes gain weight
        spread = offsets.T @ (weights[:, None] * offsets) + np.diag(fatness * weights @ radii**2)
        inverse = np.linalg.inv(axes := np.linalg.cholesky(spread))
        sizes = np.linalg.norm(np.abs(inverse) @ radii.T, axis=0)
        sizes += np.linalg.norm(inverse @ offsets.T, axis=0)
        weights = weights * sizes**2 / (weights @ sizes**2)
    return np.asarray(axes * sizes.max())
