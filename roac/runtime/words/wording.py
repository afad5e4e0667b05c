"""Words that the terminal, the page and `roac check` share. Nothing here imports SciPy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_FLOOR, Context
from typing import Any

from roac.checker.balls import working_precision
from roac.checker.claim import Claim
from roac.checker.enclosure.kernels import assumed
from roac.dsl.printing import format_laws, format_state
from roac.dsl.text.mistakes import count
from roac.runtime.outcome import DesignSummary, Outcome

STATED: tuple[str, ...] = ("status", "region", "probability", "level", "shape_level", "time")
STATED += ("is_global", "settling_set", "settling_bounds", "equilibrium_faces")
STATED += ("equilibrium_bounds",)
DETOUR = "on its way there it may leave the region and the settling set, but stays safe"


def size_word(states: int) -> str:
    return {1: "length", 2: "area"}.get(states, "volume")


def percent(share: float) -> str:
    """Rounded down, so that nothing short of certainty is shown as 100%."""
    if share < 0.01:
        return f"{100 * share:.2g}%"
    return f"{math.floor(1000 * share + 1e-9) / 10:g}%"


def format_ranges(ranges: Mapping[str, Sequence[float]]) -> str:
    """With every digit, since rounding could narrow them."""
    return ", ".join(f"{name} in [{low!r}, {high!r}]" for name, (low, high) in ranges.items())


def design_words(design: DesignSummary) -> str:
    words = (
        f"{design.decay_rate:.3g} at the set point, where at least {design.least_rate:g} was "
        f"required; the fastest mode is {design.fastest_mode:.3g}"
    )
    if not design.marginal_modes:
        return words
    slow = (
        f"none for {count(design.marginal_modes, 'marginal mode')} that only nonlinear terms move"
    )
    return f"{slow}; otherwise {words}" if design.fastest_mode else slow


def trades(outcome: Outcome) -> Iterator[str]:
    """What each law that was not chosen would have given and cost."""
    own, size = outcome.settling_bounds, size_word(len(outcome.states))
    for other in outcome.design.alternatives if outcome.design and outcome.volume else ():
        gain = f"{(other.volume or 0) / (outcome.volume or 1):.3g} times the {size}"
        if not (ends := other.settling_bounds):
            cost = "converges"
        elif not own:
            cost = f"only settles within {format_ranges(ends)}"
        else:
            ratios = ((ends[x][1] - ends[x][0]) / (high - low) for x, (low, high) in own.items())
            parts = (
                f"{ratio:.3g} times as wide in {x}" for x, ratio in zip(own, ratios, strict=True)
            )
            cost = f"a settling set {', '.join(parts)}"
        laws = "; ".join(f"{name} = {law}" for name, law in other.controller.items())
        yield f"another law has {gain}, and {cost}: {laws}"


def stability_within(faces: Sequence[str]) -> str:
    """For an equilibrium that lies on these faces."""
    return (
        f"proved only within the bounds: the equilibrium lies on the {' and the '.join(faces)}, "
        "and a start just beyond may never return"
    )


def level_figure(value: float, digits: int, is_measured: bool = False) -> str:
    """Rounded down, so that a printed level is still proved."""
    exact = Context(digits, ROUND_FLOOR).create_decimal(repr(value))
    return f"{float(exact):.{digits}g}" + " (measured, not proved)" * is_measured


def assumptions(claim: Claim) -> tuple[str, ...]:
    """What a certificate rests on, in the very numbers that the checker uses."""
    model, priors, words = claim.model, claim.priors, []
    for unknown in model.unknowns:
        with working_precision():
            name, given = unknown.name, assumed(unknown, priors[unknown.name])
        scales = ", ".join(f"{float(scale):.4g}" for scale in given.lengthscales)
        origin, about = "the equilibrium", ""
        if claim.settling_set:
            origin = format_state(unknown.inputs, priors[name].origin, 17)
            about = f", about {origin}" * (unknown.kernel.family != "rbf")
        zero = f" is zero at {origin}," * unknown.vanishes
        errors = (
            "at states known exactly, with independent errors of mean zero that are no wider than "
            f"a Gaussian with standard deviation {float(given.noise):.4g}"
        )
        if model.sensors:
            errors = (
                "from sensors that are as declared, with noise that is independent between samples "
                "and does not move the plant; states without a sensor are known exactly"
            )
        words += [
            f"{name} depends on {', '.join(unknown.inputs)} alone,{zero} and has a norm of at most "
            f"{float(given.norm_bound):g} in the space of the {unknown.kernel.family} kernel with "
            f"variance {float(given.variance):.4g} and length scale {scales}{about}.",
            f"The certificate's statistics of {name} are those of real measurements, {errors}.",
        ]
    if model.unknowns:
        words.append("No setting of an unknown term was chosen by trying several on these data.")
    if model.inputs and not model.is_map:
        words.append(
            f"The law for {', '.join(each.name for each in model.inputs)} runs in continuous time, "
            "on the true states, and acts at once. Sampling or a delay in the loop is not covered."
        )
    return tuple(words)


def stated(claim: Claim) -> dict[str, Any]:
    """The fields that an outcome and the verdict of `roac check` both take from a claim."""
    copied = {name: getattr(claim, name) for name in STATED}
    return copied | {"controller": format_laws(claim.model), "assumptions": assumptions(claim)}


def with_further(claim: Claim, stored: Sequence[str]) -> tuple[str, ...]:
    """The claim's assumptions, and those of a saved result that tell how its data were prepared.

    The first two for each term are the certificate's own, in whatever words they were saved.
    """
    further = stored[2 * len(claim.model.unknowns) :] if claim.model.unknowns else ()
    return tuple(dict.fromkeys((*assumptions(claim), *further)))
