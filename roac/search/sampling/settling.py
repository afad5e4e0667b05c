"""A small set that the system cannot leave, where no one point attracts."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.checker.certificate import Coordinate, Rejected
from roac.compiler.approximation import short_binary
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import quadratic_form, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_number
from roac.search.faults import failing_level
from roac.search.keeper import Keeper
from roac.search.problem import Candidate, Problem
from roac.search.prover import Draft
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, Terms, at_level
from roac.search.sampling.proving import add_layer, can_subdivide, prove_fit
from roac.search.sampling.samples import Sampler
from roac.search.sampling.window import Window, around
from roac.search.squares.layers import add_level_set
from roac.search.starts import linearisation_function, natural_frames
from roac.simulation.dynamics import Mask
from roac.simulation.excursions import response

DEGREES = {1: (2, 4), 2: (4, 8), 3: (2, 4), 4: (2, 4)}  # by the number of states; else quadratic
SIZES = 0.5 ** np.arange(14)  # of the widest window
# Without bounds, the widest window is so many natural scales, or so many times the response.
OPEN_WINDOW, RESPONSES = 100, 8
RATES = (0.3, 1.0, 0.05, 0.005)
MARGIN, STEPS, REFITS, ROOM = 5e-3, 10, 4, 1.7
SPREAD = 3000  # states that measure a set's size
UNRESOLVED = 0.02  # of its window: a smaller set slips between the samples, and may not hold
SECONDS = 20.0
WIDEST = 1e6  # times the settling level, where nothing bounds the region
NONE_FOUND = "no set was found that the system cannot leave"


def settle(keeper: Keeper) -> None:
    """Gives the keeper a settling set, and then what the same function shows to lead into it."""
    if not can_subdivide(keeper.problem):
        inner = settling_ellipsoid(keeper).candidate
        with suppress(Rejected):
            wider_ellipsoid(keeper, inner)
        return
    for fit in _smallest_fits(keeper, DEGREES.get(keeper.problem.size, (2,)), False):
        with suppress(Rejected):
            _by_boxes(keeper, fit)
            return
    raise Rejected(NONE_FOUND)


def settling_ellipsoid(keeper: Keeper) -> Draft:
    """Gives the keeper a settling set that is proved by sums of squares."""
    for fit in _smallest_fits(keeper, (2,), True):
        with suppress(Rejected):
            return _by_squares(keeper, fit)
    raise Rejected(NONE_FOUND)


def wider_ellipsoid(keeper: Keeper, inner: Candidate) -> Draft:
    """Gives the keeper a layer of the same shape that leads into the settling ellipsoid."""
    outer = min(failing_level(keeper.problem, inner, beyond=1.0), WIDEST)
    levels = (share * outer for share in (0.99, 0.9, 0.5, 0.1, 1e-2, 1e-3, 1e-4))
    return add_level_set(keeper, inner, [level for level in levels if level > 1])


def _smallest_fits(keeper: Keeper, degrees: Sequence[int], is_centred: bool) -> list[Fit]:
    """A few, from the smallest set upwards. Each window is drawn around the last set."""
    problem, keeper.settles = keeper.problem, True
    problem.engine.report("fitting a settling set")
    field = Field(problem)
    fits = _first_fits(field, degrees[0], is_centred)
    for degree in degrees:
        for _ in range(REFITS if fits else 0):
            box = around(problem, _inside(fits[-1]), ROOM)
            if (box.reach < SIZES[-1] * fits[0].sampler.box.reach).any():
                break
            fit = _fitted(field, box, degree, fits[-1].terms, STEPS, fits[-1])
            if fit is None or _log_size(fit) > _log_size(fits[-1]) - 0.02:
                break
            fits.append(fit)
    return fits[::-1][:: 1 + len(fits) // 4]


def _inside(fit: Fit) -> Floats:
    x = np.vstack([fit.sampler.box.spread(SPREAD), fit.pool.points[:, : fit.sampler.size]])
    heights = fit.basis.table(x).values(fit.best)
    return np.asarray(x[heights <= max(0, np.sort(heights)[10])])


def _log_size(fit: Fit) -> float:
    return fit.sampler.box.log_volume + float(np.log(max(1 - fit.score, UNRESOLVED)))


def _first_fits(field: Field, degree: int, is_centred: bool = False) -> list[Fit]:
    """In ever smaller windows with the linearisation's proportions. The smallest set is last."""
    problem, frame = field.problem, natural_frames(field.problem)[0][0]
    low, high, centre = field.dynamics.low, field.dynamics.high, problem.equilibrium.point
    function = linearisation_function(frame.slopes(problem.generator))
    spread = np.linalg.inv(quadratic_part(function)) if function else np.eye(problem.size)
    reach = np.sqrt(np.diag(frame.matrix @ spread @ frame.matrix.T))
    widths = ((high - low) / reach)[np.isfinite(high - low)]
    if len(widths) == problem.size:
        reach *= widths.max()
    else:
        reach *= max(
            OPEN_WINDOW, RESPONSES * (response(field.dynamics, centre, reach) / reach).max()
        )
    found: list[Fit] = []
    choices = [Terms(MARGIN * min(1, 10 * rate), rate, True, None, is_centred) for rate in RATES]
    for size in SIZES:
        box = around(problem, centre + size * np.array([-reach, reach]), 1.0)
        fit = next(filter(None, (_fitted(field, box, degree, terms, 3) for terms in choices)), None)
        if fit is None and found:
            break
        found += [fit] if fit and (not found or _log_size(fit) < _log_size(found[-1])) else []
    return found


def _fitted(
    field: Field, box: Window, degree: int, terms: Terms, steps: int, start: Fit | None = None
) -> Fit | None:
    def is_beyond(x: Floats) -> Mask:
        return np.asarray((np.abs(x - box.centre) > 1.001 * box.reach).any(axis=1))

    sampler = Sampler(field, box, box, lambda x: np.zeros(len(x), dtype=bool), fence=is_beyond)
    basis, x = box.basis(degree), box.spread(SPREAD)
    fit = Fit(sampler, basis, x, terms)
    if start:
        heights = start.basis.table(x).values(start.best)
        fit.start_from(basis.nearest(x, heights / heights.max()), is_sketch=True)
    for _ in range(steps):
        if not fit.step() and not (fit.score or start):
            return None
    return fit if fit.score else None


def _wider(fit: Fit, weights: Floats) -> float:
    """A level up to which the settling set's own function still falls."""

    def is_settled(x: Floats) -> Mask:
        return fit.basis.table(x).values(weights) < 0

    box = fit.sampler.box
    sampler = Sampler(fit.sampler.field, box, box, is_settled)
    return Fit(sampler, fit.basis, box.spread(10), Terms(0, 0)).valid_level(weights)


def _by_boxes(keeper: Keeper, fit: Fit) -> None:
    weights = prove_fit(keeper, fit, SECONDS)
    level, names = _wider(fit, weights), keeper.problem.model.state_names
    depth = -fit.basis.table(_inside(fit)).values(weights).min()
    for wider in (0.8 * level, 0.2 * level) if level > 0 else ():
        with suppress(Rejected):
            text = fit.basis.text(-at_level(weights, wider) / (wider + depth), names)
            add_layer(keeper, fit.sampler.field, fit.basis.scaling, text, SECONDS)
            return


def _by_squares(keeper: Keeper, fit: Fit) -> Draft:
    """The ellipsoid's centre must be exact in binary."""
    problem, basis = keeper.problem, fit.basis
    if (weights := fit.mended(fit.pool.points[:0], STEPS)) is None:
        raise Rejected("the fit does not hold")
    _centre_exactly(problem)
    frame, centre = Frame.diagonal(basis.reach), problem.equilibrium.point
    unit = frame.matrix.T
    depth = -basis.table(centre[None]).values(weights)[0]
    slopes = [
        basis.table(centre + unit, np.tile(axis, (len(unit), 1))).changes(weights) for axis in unit
    ]
    ellipsoid = Candidate(
        frame, quadratic_form((np.array(slopes) + np.transpose(slopes)) / (4 * depth))
    )
    return add_level_set(keeper, ellipsoid, (1.02, 1.1, 1.5, 3))


def _centre_exactly(problem: Problem) -> None:
    values = [short_binary(x) for x in problem.equilibrium.point]
    problem.equilibrium = replace(
        problem.equilibrium,
        coordinates=tuple(Coordinate(format_number(value), True) for value in values),
        point=np.array(values, dtype=float),
        balls=None,
        closed=None,
    )


def has_settling_fit(problem: Problem) -> bool:
    """Whether samples suggest that there is a settling set. It proves nothing."""
    return bool(_first_fits(Field(problem), DEGREES.get(problem.size, (2,))[0]))
