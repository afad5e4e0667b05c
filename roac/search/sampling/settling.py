"""A small set that the system cannot leave, where no one point attracts."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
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
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import Window, around
from roac.search.squares.layers import add_level_set
from roac.search.starts import linearisation_function, natural_frames
from roac.simulation.dynamics import Mask
from roac.simulation.excursions import response

SIZES = 0.5 ** np.arange(14)  # of the widest window
SPREAD = 3000  # states that measure a set's size
WIDEST = 1e6  # times the settling level, where nothing bounds the region
NONE_FOUND = "no set was found that the system cannot leave"


def settle(keeper: Keeper) -> None:
    """Gives the keeper a settling set, and then what the same function shows to lead into it."""
    if not can_subdivide(keeper.problem):
        inner = settling_ellipsoid(keeper).candidate
        with suppress(Rejected):
            wider_ellipsoid(keeper, inner)
        return
    for fit in _smallest_fits(keeper, is_ellipsoid=False):
        with suppress(Rejected):
            _by_boxes(keeper, fit)
            return
    raise Rejected(NONE_FOUND)


def settling_ellipsoid(keeper: Keeper) -> Draft:
    """Gives the keeper a settling set that is proved by sums of squares."""
    for fit in _smallest_fits(keeper, is_ellipsoid=True):
        with suppress(Rejected):
            return _by_squares(keeper, fit)
    raise Rejected(NONE_FOUND)


def wider_ellipsoid(keeper: Keeper, inner: Candidate) -> Draft:
    """Gives the keeper a layer of the same shape that leads into the settling ellipsoid."""
    outer = min(failing_level(keeper.problem, inner, beyond=1.0), WIDEST)
    levels = (share * outer for share in (0.99, 0.9, 0.5, 0.1, 1e-2, 1e-3, 1e-4))
    return add_level_set(keeper, inner, [level for level in levels if level > 1])


def _smallest_fits(keeper: Keeper, is_ellipsoid: bool) -> list[Fit]:
    """A few, from the smallest set upwards. Each window is drawn around the last set."""
    problem, keeper.settles = keeper.problem, True
    problem.engine.report("fitting a settling set")
    field, degrees = Field(problem), TUNING.plan(problem.size).settling_degrees
    degrees = (2,) if is_ellipsoid else degrees
    fits = _first_fits(field, degrees[0], is_ellipsoid)
    for degree in degrees:
        for _ in range(TUNING.refits if fits else 0):
            box = around(problem, _whereabouts(fits[-1]), TUNING.refit_padding)
            if (box.reach < SIZES[-1] * fits[0].sampler.box.reach).any():
                break
            fit = _fitted(field, box, degree, fits[-1].terms, fits[-1])
            if fit is None or _log_size(fit) > _log_size(fits[-1]) - 0.02:
                break
            fits.append(fit)
    return fits[::-1][:: 1 + len(fits) // 4]


def _inside(fit: Fit) -> Floats:
    x = np.vstack([fit.sampler.box.spread(SPREAD), fit.pool.points[:, : fit.sampler.size]])
    heights = fit.basis.table(x).values(fit.best)
    return np.asarray(x[heights <= max(0, np.sort(heights)[10])])


def _whereabouts(fit: Fit) -> Floats:
    """A set too thin for the samples may have slipped off the nominal point, into a corner."""
    centre, reach = fit.sampler.centre, fit.sampler.box.reach
    if fit.score < 1 or fit.basis.table(centre[None]).values(fit.best)[0] <= 0:
        return _inside(fit)
    return np.asarray(centre + TUNING.unresolved ** (1 / len(centre)) * np.array([-reach, reach]))


def _log_size(fit: Fit) -> float:
    return fit.sampler.box.log_volume + float(np.log(max(1 - fit.score, TUNING.unresolved)))


def _first_fits(field: Field, degree: int, is_centred: bool) -> list[Fit]:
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
        scales, responses = TUNING.open_window
        reach *= max(scales, responses * (response(field.dynamics, centre, reach) / reach).max())
    found: list[Fit] = []
    margin, rates = TUNING.settling_margin, TUNING.settling_rates
    choices = [Terms(margin, rate, True, is_centred).eased() for rate in rates]
    for size in SIZES:
        box = around(problem, centre + size * np.array([-reach, reach]), 1.0)
        fit = next(filter(None, (_fitted(field, box, degree, terms) for terms in choices)), None)
        if fit is None and found:
            break
        found += [fit] if fit and (not found or _log_size(fit) < _log_size(found[-1])) else []
    return found


def _fitted(
    field: Field, box: Window, degree: int, terms: Terms, start: Fit | None = None
) -> Fit | None:
    def is_beyond(x: Floats) -> Mask:
        return np.asarray((np.abs(x - box.centre) > 1.001 * box.reach).any(axis=1))

    sampler = Sampler(field, box, box, lambda x: np.zeros(len(x), dtype=bool), fence=is_beyond)
    basis, x = box.basis(degree), box.spread(SPREAD)
    heights = start.basis.table(x).values(start.best) if start else None
    sketch = np.zeros(1) if heights is None else basis.nearest(x, heights / heights.max())
    fit = Fit(sampler, basis, x, terms, sketch, is_sketch=True)
    for _ in range(TUNING.settling_steps[bool(start)]):
        if not fit.step() and not (fit.score or start):
            return None
    return fit if fit.score else None


def _by_boxes(keeper: Keeper, fit: Fit) -> None:
    """And then as a layer, a level up to which the settling set's own function still falls."""
    seconds, box, basis = TUNING.settling_seconds, fit.sampler.box, fit.basis
    weights = prove_fit(keeper, fit, seconds)
    beyond = Sampler(fit.sampler.field, box, box, lambda x: basis.table(x).values(weights) < 0)
    level, names = Fit.valid_level(beyond, basis, weights), keeper.problem.model.state_names
    depth = -basis.table(_inside(fit)).values(weights).min()
    for wider in (0.8 * level, 0.2 * level) if level > 0 else ():
        with suppress(Rejected):
            text = basis.text(-at_level(weights, wider) / (wider + depth), names)
            add_layer(keeper, fit.sampler.field, basis.scaling, text, seconds)
            return


def _by_squares(keeper: Keeper, fit: Fit) -> Draft:
    """The ellipsoid's centre must be exact in binary, so the keeper's problem moves there."""
    if (weights := fit.mended(fit.pool.points[:0])) is None:
        raise Rejected("the fit does not hold")
    keeper.problem, basis = _centred_exactly(keeper.problem), fit.basis
    frame, centre = Frame.diagonal(basis.reach), keeper.problem.equilibrium.point
    unit = frame.matrix.T
    depth = -basis.table(centre[None]).values(weights)[0]
    slopes = np.array([basis.table(centre + unit, a + 0 * unit).changes(weights) for a in unit])
    ellipsoid = Candidate(frame, quadratic_form((slopes + slopes.T) / (4 * depth)))
    return add_level_set(keeper, ellipsoid, (1.02, 1.1, 1.5, 3))


def _centred_exactly(problem: Problem) -> Problem:
    """The same problem, about a nominal point that is short in binary."""
    values, centred = [short_binary(x) for x in problem.equilibrium.point], copy(problem)
    exact = tuple(Coordinate(format_number(value), True) for value in values)
    point = np.array(values, dtype=float)
    centred.equilibrium = replace(
        problem.equilibrium, coordinates=exact, point=point, balls=None, closed=None
    )
    return centred


def has_settling_fit(problem: Problem) -> bool:
    """Whether samples suggest that there is a settling set. It proves nothing."""
    return bool(_first_fits(Field(problem), TUNING.plan(problem.size).settling_degrees[0], False))
