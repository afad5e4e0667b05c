"""Writes the checker's claim into an outcome. Nothing else sets a proved figure there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roac.checker.certificate import Certificate
from roac.checker.claim import Claim
from roac.compiler.equilibrium import offset_names
from roac.compiler.regions import format_terms, in_offsets, quadratic_terms
from roac.compiler.scaling import Frame
from roac.dsl.model.system import Model
from roac.runtime.outcome import Outcome
from roac.runtime.words import wording
from roac.simulation.region import Region


def stating(outcome: Outcome, certificate: Certificate, claim: Claim) -> Outcome:
    """Of the outcome's own words, `level_set` and `lyapunov` stay if the certificate has them."""
    functions = _functions(outcome, certificate, claim)
    level_set = outcome.level_set if outcome.level_set in claim.region else None
    return replace(
        outcome,
        **wording.stated(claim),
        method="sound",
        equilibrium=claim.equilibrium or outcome.equilibrium,
        lyapunov=outcome.lyapunov if outcome.lyapunov in functions else [None, *functions][-1],
        level_set=claim.level_set or level_set,
        measured=(),
    )


def _functions(outcome: Outcome, certificate: Certificate, claim: Claim) -> list[str]:
    """The V of each core, shortened for reading."""
    if claim.equilibrium is None:
        return []
    names = offset_names(outcome.states, certificate.equilibrium, claim.equilibrium)
    cores = [piece for piece in certificate.pieces if not piece.is_layer]
    scaled = [({t.monomial: t.coefficient for t in p.lyapunov}, p.setting.axes) for p in cores]
    forms = (quadratic_terms(np.array(each.axes)) for each in certificate.sectors[:1])
    found = [*forms, *(in_offsets(terms, Frame(axes), True) for terms, axes in scaled)]
    return [format_terms(terms, names) for terms in found]


def with_volumes(model: Model, outcome: Outcome) -> Outcome:
    """Measures the sets as they are printed."""
    volume, error = Region(model, outcome.equilibrium, outcome.region).volume()

    def size(texts: tuple[str, ...] | None) -> float | None:
        if not texts or texts == outcome.region:
            return volume if texts else None
        return Region(model, outcome.equilibrium, texts).volume()[0]

    return replace(
        outcome,
        volume=volume,
        volume_error=error,
        level_set_volume=size((outcome.level_set,) if outcome.level_set else None),
        settling_volume=size(outcome.settling_set),
    )
