"""A saved result is only a description, so what it says is certified is taken from the proof."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from roac.checker.certificate import Certificate, Rejected
from roac.checker.check import check
from roac.checker.claim import Claim
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression
from roac.runtime.claims import stating, with_volumes
from roac.runtime.method import numerics
from roac.runtime.outcome import Episode, Outcome
from roac.runtime.words import wording
from roac.simulation.region import Region

EDGE_POINTS = 200
INSET = 0.98  # allows for a level set that was rounded for printing


def vetted(model: Model, outcome: Outcome, certificate: Certificate) -> Outcome:
    """The outcome as far as the certificate bears it out. Raises Rejected if the two disagree."""
    if certificate.region != outcome.region:
        raise Rejected("it proves another region than the result states")
    claim, numbered = check(certificate, model), enumerate(outcome.episodes, 1)
    episodes = tuple(_vetted_episode(claim, *each) for each in numbered)
    with numerics():
        proved = with_volumes(claim.model, stating(outcome, certificate, claim))
        assumptions = wording.with_further(claim, outcome.assumptions)
        proved = replace(proved, assumptions=assumptions, episodes=episodes)
        return _with_measured(model, proved, outcome)


def _with_measured(model: Model, proved: Outcome, stored: Outcome) -> Outcome:
    """Format 1 certificates have no proof of some figures. Sampling must bear them out."""
    region, found = Region(model, proved.equilibrium, proved.region), dict[str, Any]()
    texts = _level_sets(model, stored)
    if texts and proved.level_set is None and all(_lies_within(region, text) for text in texts):
        found |= {"level": stored.level, "level_set": stored.level_set}
    shape, level = model.lyapunov.shape, stored.shape_level
    is_unproved = shape is not None and level is not None and proved.shape_level is None
    if shape and is_unproved and _lies_within(region, f"{level!r} - ({format_expression(shape)})"):
        found["shape_level"] = level
    measured = tuple(name for name, value in found.items() if value is not None)
    return with_volumes(model, replace(proved, measured=measured, **found)) if found else proved


def _vetted_episode(claim: Claim, number: int, episode: Episode) -> Episode:
    is_certified = episode.status == "certified"
    if is_certified != bool(episode.region) or not set(episode.region) <= set(claim.region):
        raise Rejected(f"it does not prove what the result states of episode {number}")
    return replace(episode, probability=claim.probability if is_certified else None)


def _level_sets(model: Model, outcome: Outcome) -> list[str]:
    """Those that the outcome names, outright or by a level of V."""
    texts = [outcome.level_set] if outcome.level_set else []
    if outcome.level is not None:
        written = model.lyapunov.function
        texts.append(f"{outcome.level!r} - ({format_expression(written)})" if written else "-1")
    return texts


def _lies_within(region: Region, text: str) -> bool:
    """In floating point: a level set that a barrier has enlarged is not in the certificate."""
    inner = Region(region.model, region.centre, [text])
    if not inner.contains(region.centre[None])[0]:
        return False
    return bool(region.contains(inner.states(INSET * inner.outline(EDGE_POINTS).points)).all())
