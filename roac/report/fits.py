"""The polynomials that stand in for a model's non-polynomial terms, drawn beside those terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from roac.checker.certificate import Certificate
from roac.checker.enclosure.atoms import ARGUMENT, Atom
from roac.checker.enclosure.remainders import prove_remainder
from roac.checker.enclosure.system import SystemBuilder
from roac.checker.pieces import find_centre
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.sos.sdp import Floats
from roac.compiler.substitution import substitute_interpolants
from roac.dsl.model.numeric import evaluate
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression
from roac.report import style
from roac.report.style import Key
from roac.runtime.outcome import Run

POINTS = 401


@dataclass(frozen=True, eq=False)
class Fit:
    """The term of `atom` is within `band` of `polynomial` at these values `at` of its argument.

    The band is a proved bound if `is_proved`, and otherwise the largest error that was measured.
    """

    atom: Atom
    at: Floats
    polynomial: Floats
    band: Floats
    is_proved: bool


def fits_of(run: Run) -> list[Fit]:
    """Those of a certificate's last piece, or of the paper's method. Needs `numerics`."""
    if run.certificate and run.certificate.pieces:
        return list(_proved(run.model, run.certificate))
    return list(_interpolated(run.model)) if run.outcome.status == "estimated" else []


def _proved(model: Model, certificate: Certificate) -> Iterator[Fit]:
    setting, found = certificate.pieces[-1].setting, find_centre(model, certificate)
    builder = SystemBuilder(model, found.balls, setting, found.closed)
    for atom, claim in zip(builder.atoms, setting.approximations, strict=True):
        centre = builder.argument(atom).at_origin()
        coefficients = [float(c) for c in prove_remainder(atom.function, centre, claim)]
        builder.add_atom(atom, claim)
        offsets = np.linspace(float(claim.low), float(claim.high), POINTS)
        t = offsets / float(claim.unit)
        band = float(claim.error) * np.abs(t) ** claim.order
        values = np.polynomial.Polynomial(coefficients)(t)
        yield Fit(atom, float(centre) + offsets, values, band, True)


def _interpolated(model: Model) -> Iterator[Fit]:
    polynomial = substitute_interpolants(model, find_equilibrium(model), np.ones(len(model.states)))
    for atom, interpolant in polynomial.interpolants:
        at = np.linspace(*interpolant.interval, POINTS)
        yield Fit(atom, at, interpolant.series(at), np.full(POINTS, interpolant.error), False)


def draw_fit(values: Axes, errors: Axes, fit: Fit) -> Key:
    """A good fit hides its band, so `errors` shows the band alone, with the true error in it."""
    exact, key = evaluate(fit.atom.function, {ARGUMENT.name: fit.at}), Key()
    term, argument = format_expression(fit.atom.term), format_expression(fit.atom.argument)
    (key["the term"],) = values.plot(fit.at, exact, color=style.INK)
    (key["its polynomial"],) = values.plot(fit.at, fit.polynomial, "--", color=style.ORANGE)
    values.fill_between(fit.at, fit.polynomial - fit.band, fit.polynomial + fit.band, **style.BAND)
    name = "proved error bound" if fit.is_proved else "largest measured error"
    key[name] = errors.fill_between(fit.at, -fit.band, fit.band, label=name, **style.BAND)
    errors.plot(fit.at, exact - fit.polynomial, color=style.INK, label="error")
    errors.ticklabel_format(axis="y", scilimits=(-3, 3))
    style.label(values, style.shortened(term), argument, "value")
    style.label(errors, "term − polynomial", argument, "error")
    return key
