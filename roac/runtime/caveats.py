"""What a result from data must also say: faults in the logs, and where it goes beyond them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from roac.compiler.learned import LearnedTerm
from roac.compiler.sos.sdp import Floats
from roac.data.doubts import Doubt, Rest
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import Evidence
from roac.runtime.method import Method
from roac.runtime.outcome import CONTRADICTED, Outcome
from roac.runtime.words.advice import MEASURE_THERE
from roac.simulation.region import Region

EDGE_POINTS = 200
HEAVY_BIAS = 36  # in the noise's variances; it about doubles the bound
BEYOND = 0.1  # of the data's own range


def contradiction(
    evidence: Iterable[Evidence], doubts: Sequence[Doubt]
) -> tuple[str, str | None] | None:
    """From the tests that need no error bound."""
    for doubt in (doubt for doubt in doubts if doubt.is_fatal):
        return f"the data contradict the model: {doubt.cause}", doubt.remedy
    for each in evidence:
        if reason := Diagnosis(each).contradiction():
            return reason, None
    return None


def stuck(rests: Iterable[Rest], terms: Mapping[str, LearnedTerm]) -> tuple[str, str] | None:
    """A run that ends at rest where no term within the bound could hold it, and the remedy."""
    for rest in rests:
        means, bounds = terms[rest.term].band.range(np.array(rest.states))
        low, high = (means - bounds).min(), (means + bounds).max()
        if rest.high < low or high < rest.low:
            return (
                f"the data contradict the model: {rest.cause}, where the model would not stay; "
                f"that takes a '{rest.term}' of about {(rest.low + rest.high) / 2:.2g}, and it is "
                f"about {means[0]:.2g} there",
                "for dry friction, add a term such as `-c*sign(v)` or a `disturbance`, to prove a "
                "settling set; otherwise correct a sensor's zero, or remove rows in which "
                "something else held the system",
            )
    return None


def with_caveats(method: Method, evidence: Collection[Evidence], outcome: Outcome) -> Outcome:
    """Where there is no region, a doubt about a log is the first thing to remove."""
    for each in evidence if outcome.advice == MEASURE_THERE else ():
        outcome = _blaming_norm(each, outcome)
    doubts = [doubt for doubt in method.doubts if not doubt.is_fatal]
    if doubts and outcome.status == "undecided" and not outcome.stopped:
        first, *doubts = doubts
        reason = f"{first.cause}; allowing for that, {outcome.reason}"
        outcome = replace(outcome, reason=reason, advice=first.remedy)
    effect = "" if outcome.stopped == CONTRADICTED else ", and the error bound allows for that"
    notes = [*method.notes, *(f"I{d.cause[1:]}{effect}: {d.remedy}." for d in doubts)]
    for each in evidence:
        if each.too_far:
            notes.append(
                f"{each.too_far} measurements of '{each.unknown.name}' lie too many length scales "
                "away to be used."
            )
        if not method.doubts and each.bias > HEAVY_BIAS * each.features.noise**2:
            notes.append(
                f"Errors that do not average out widen the bound on '{each.unknown.name}'. They "
                "come from long steps, rounding in slow motion, or disturbances that were not "
                "logged; sample faster, or move the system further."
            )
    return replace(outcome, notes=tuple(notes))


def _blaming_norm(evidence: Evidence, outcome: Outcome) -> Outcome:
    """A huge norm_bound raises the least noise that is assumed, which drowns any measurement."""
    features, name = evidence.features, evidence.unknown.name
    is_raised = features.noise > 1.01 * evidence.prior.noise
    if not (evidence.count and is_raised and evidence.is_wild(features.norm_bound)):
        return outcome
    return replace(
        outcome,
        reason=f"the norm_bound of '{name}', {features.norm_bound:g}, is far beyond its measured "
        f"size of about {evidence.size:.2g}, so the error bound is too wide for a proof",
        advice="lower `norm_bound`; if the data contradict that, the model does not fit them",
    )


def beyond_data(method: Method, evidence: Iterable[Evidence], outcome: Outcome) -> tuple[str, ...]:
    """A note for each term whose inputs the region takes further than the data did."""
    measured = [each for each in evidence if each.count]
    if not (outcome.region and measured):
        return ()
    region = Region(method.model, outcome.equilibrium, outcome.region)
    edge = region.states(region.outline(EDGE_POINTS).points)
    return tuple(
        note for each in measured for note in _beyond(each, edge[:, each.features.columns])
    )


def _beyond(evidence: Evidence, edge: Floats) -> Iterator[str]:
    reaches = zip(edge.min(axis=0), edge.max(axis=0), *evidence.extent, strict=True)
    found = [
        f"{name} goes from {low:.3g} to {high:.3g}, and was measured from {least:.3g} to {most:.3g}"
        for name, (low, high, least, most) in zip(evidence.unknown.inputs, reaches, strict=True)
        if max(least - low, high - most) > BEYOND * (most - least)
    ]
    if found:
        yield (
            f"The region goes beyond the data on '{evidence.unknown.name}', where it rests on the "
            f"kernel and the norm_bound alone: {'; '.join(found)}."
        )
