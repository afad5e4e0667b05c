"""Proofs of the figures that go with a region: its shape's level, and where the system settles."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Certificate, Inclusions, Layer, Proof, Rejected, Scaling
from roac.checker.inclusions import as_obligations, containments
from roac.compiler.sos.polynomial import quadratic_part
from roac.compiler.sos.putinar import Putinar
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import SPARSE_FROM
from roac.search.problem import Problem
from roac.search.prover import prove_task
from roac.search.sampling.proving import can_subdivide, subdividing
from roac.search.sampling.window import around
from roac.search.squares.newton import shape_level
from roac.simulation.region import Region

SHAPE_SHARES = (1 - 1e-6, 1 - 1e-4, 0.998, 0.98, 0.8, 0.3, 0.01)  # of the level that rays find
PADDINGS = (0.004, 0.02, 0.1, 0.5, 3.0)  # of the settling set's width
SECONDS = 20.0  # of counted work, for one subdivision


def with_figures(problem: Problem, certificate: Certificate) -> Certificate:
    """A shape with no proof is left out. A settling set with no proved bounds raises Rejected."""
    model, centre = problem.model, problem.equilibrium.point
    certificate = replace(certificate, inclusions=None)
    if certificate.settles:
        settled = Region(model, centre, certificate.region[:1])
        certificate = _with_bounds(problem, certificate, settled)
    if model.lyapunov.shape is None:
        return certificate
    region = Region(model, centre, certificate.region)
    shape = region.scaled(model.lyapunov.shape)
    level = shape_level(problem.engine, region.polynomials, shape, region.box)
    stated, floor = certificate.inclusions or Inclusions(_scaling(region)), shape.at_origin()
    for share in SHAPE_SHARES if level else ():
        with suppress(Rejected):
            trial = decimal(floor + share * ((level or 0) - floor), 8)
            return _proved(problem, certificate, replace(stated, shape_level=trial), region)
    return certificate


def _scaling(region: Region) -> Scaling:
    exponents = (round(math.log2(length)) for length in np.diag(region.frame.matrix))
    return Scaling(tuple(region.centre.tolist()), tuple(exponents))


def _with_bounds(problem: Problem, certificate: Certificate, settled: Region) -> Certificate:
    is_fitted = isinstance(first := certificate.proofs[0], Layer)
    scaling = first.scaling if isinstance(first, Layer) else _scaling(settled)
    low, high = _sampled_ends(problem, settled, scaling) if is_fitted else _exact_ends(settled)
    for padding in PADDINGS:
        units = [Fraction(10) ** math.floor(math.log10(padding * width)) for width in high - low]
        pads = padding * (high - low) / 2
        ends = tuple(
            (math.floor(Fraction(a) / unit) * unit, math.ceil(Fraction(b) / unit) * unit)
            for a, b, unit in zip(low - pads, high + pads, units, strict=True)
        )
        with suppress(Rejected):
            whole = Region(problem.model, settled.centre, certificate.region)
            return _proved(problem, certificate, Inclusions(scaling, settling_bounds=ends), whole)
    raise Rejected("the settling set could not be given bounds")


def _exact_ends(ellipsoid: Region) -> tuple[Floats, Floats]:
    [height], size = ellipsoid.polynomials, len(ellipsoid.centre)
    spread, slopes = np.linalg.inv(-quadratic_part(height)), np.eye(size, dtype=np.int16)
    middle = spread @ height.coefficients(slopes) / 2
    reach = np.sqrt(np.diag(spread) * height(middle[None])[0])
    return ellipsoid.states(middle - reach), ellipsoid.states(middle + reach)


def _sampled_ends(problem: Problem, settled: Region, scaling: Scaling) -> tuple[Floats, Floats]:
    edge = settled.outline()
    x = settled.states(np.vstack([edge.points, edge.extents * np.eye(problem.size)]))
    more = around(problem, x, 3.0).spread(20000)
    if not settled.contains(settled.centre[None]).all():  # so rays from there find nothing
        span = np.array(scaling.centre) + np.outer([-1, 1], np.ldexp(1.0, scaling.exponents))
        x, more = x[:0], around(problem, span, 3.0).spread(20000)
    x = np.vstack([x, more[settled.contains(more)]])
    if len(x) < 2:
        raise Rejected("the settling set is too small to be given bounds")
    return x.min(axis=0), x.max(axis=0)


def _proved(
    problem: Problem, certificate: Certificate, stated: Inclusions, region: Region
) -> Certificate:
    """Sums of squares where there are only pieces, and otherwise mostly subdivision."""
    proofs: dict[str, Proof] = {}
    is_fitted = isinstance(certificate.proofs[0], Layer)
    rule = Putinar(problem.size, sparse=problem.size >= SPARSE_FROM)
    for containment in containments(problem.model, certificate, stated, region.pieces):
        is_settling = containment.inner is region.pieces[0]
        if containment.bounded and certificate.layers and (is_fitted or not is_settling):
            continue
        for obligation in as_obligations(problem.model, stated, containment)[::-1]:
            with suppress(Rejected):
                plain = replace(obligation, nonnegative={"inner": obligation.nonnegative["inner"]})
                proofs |= prove_task(problem.engine, (plain, rule))
                break
        else:
            if not (containment.bounded and can_subdivide(problem)):
                raise Rejected(f"it is not proved that {containment.name}")
    certificate = replace(certificate, inclusions=replace(stated, proofs=proofs))
    with subdividing(problem.engine, SECONDS):
        problem.check(certificate)
    return certificate
