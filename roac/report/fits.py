"""The polynomials that stand in for a model's non-polynomial terms, sampled for plotting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.checker.enclosure.atoms import ARGUMENT, Atom
from roac.checker.enclosure.remainders import prove_remainder
from roac.checker.enclosure.system import SystemBuilder
from roac.checker.pieces import find_centre
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.sos.sdp import Floats
from roac.compiler.substitution import substitute_interpolants
from roac.dsl.model.numeric import evaluate
from roac.dsl.printing import format_expression
from roac.runtime.method import numerics
from roac.runtime.outcome import Run

POINTS = 401


@dataclass(frozen=True, eq=False)
class Fit:
    """`term` is within `band` of `polynomial` at these values `at` of its `argument`.

    The band is a proved bound if `is_proved`, and otherwise the largest error that was measured.
    """

    term: str
    argument: str
    at: Floats
    exact: Floats
    polynomial: Floats
    band: Floats
    is_proved: bool


def _fit(atom: Atom, at: Floats, polynomial: Floats, band: Floats, is_proved: bool) -> Fit:
    exact = evaluate(atom.function, {ARGUMENT.name: at})
    term, argument = format_expression(atom.term), format_expression(atom.argument)
    return Fit(term, argument, at, exact, polynomial, band, is_proved)


def fits_of(run: Run) -> list[Fit]:
    """Those of a certificate's last piece, or of the paper's method; otherwise none."""
    model, fits = run.model, []
    with numerics():
        if run.certificate and run.certificate.pieces:
            setting = run.certificate.pieces[-1].setting
            found = find_centre(model, run.certificate)
            builder = SystemBuilder(model, found.balls, setting, found.closed)
            for atom, claim in zip(builder.atoms, setting.approximations, strict=True):
                centre = builder.argument(atom).at_origin()
                coefficients = [float(c) for c in prove_remainder(atom.function, centre, claim)]
                builder.add_atom(atom, claim)
                offsets = np.linspace(float(claim.low), float(claim.high), POINTS)
                t = offsets / float(claim.unit)
                band = float(claim.error) * np.abs(t) ** claim.order
                fits.append(
                    _fit(
                        atom,
                        float(centre) + offsets,
                        np.polynomial.Polynomial(coefficients)(t),
                        band,
                        True,
                    )
                )
        elif run.outcome.status == "estimated":
            polynomial = substitute_interpolants(
                model, find_equilibrium(model), np.ones(len(model.states))
            )
            for atom, interpolant in polynomial.interpolants:
                at = np.linspace(*interpolant.interval, POINTS)
                fits.append(
                    _fit(
                        atom, at, interpolant.series(at), np.full(POINTS, interpolant.error), False
                    )
                )
    return fits
