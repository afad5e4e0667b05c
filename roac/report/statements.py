"""A result in words, claiming no more than its status allows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression, format_state
from roac.runtime.outcome import Outcome, Run
from roac.runtime.words import wording

MAX_LISTED_STATES = 8
Row = tuple[str, str]


def _confidence(model: Model) -> str:
    """From the model, since that is the figure which the checker uses."""
    return f"{float(100 * model.learn.confidence):.12g}%"


def sentence(words: str) -> str:
    return words if words.endswith(".") else f"{words}."


def headline(run: Run) -> str:
    outcome = run.outcome
    word = wording.size_word(len(outcome.states))
    size = f", {word} {outcome.volume:.4g}" if outcome.volume else ""
    if outcome.status == "certified":
        chance = f" with probability {_confidence(run.model)}" if run.model.unknowns else ""
        if outcome.is_global:
            return f"certified{chance}, for every state"
        return f"certified{' to settle in a set' * bool(outcome.settling_set)}{chance}{size}"
    if outcome.status == "estimated":
        return f"estimated, not proved{size}"
    if outcome.status != "refuted":
        return "undecided, no region found"
    if outcome.refuted == "V":
        return "refuted, the given V fails"
    if value := _eigenvalue(outcome.witness or {}):
        return f"refuted, unstable with eigenvalue {value}"
    return "refuted, not asymptotically stable"


def _eigenvalue(witness: Mapping[str, Any]) -> str | None:
    match witness.get("eigenvalue"):
        case [float(real) | int(real), float(imaginary) | int(imaginary)]:
            return f"{real:.4g}" + (f" ± {abs(imaginary):.4g}i" if abs(imaginary) > 1e-20 else "")
    return None


def _behaviour(model: Model, outcome: Outcome) -> str:
    parts = ["stays within the bounds"] * any(state.bounds for state in model.states)
    parts += ["avoids every unsafe set"] * bool(model.avoid)
    end = "converges to the equilibrium"
    if outcome.equilibrium_bounds:
        end = "converges to an equilibrium in the settling set, which depends on the constants"
    elif outcome.settling_set:
        end = "enters the settling set, where it stays"
    return " and ".join(filter(None, [", ".join(parts), end]))


def claim(run: Run) -> list[str]:
    """The sentences that say what was shown, and what was not."""
    model, outcome = run.model, run.outcome
    reason = sentence(f"Why: {outcome.reason}") if outcome.reason else ""
    if outcome.status == "certified":
        starts = "every state" if outcome.is_global else "every state in the region"
        behaviour = _behaviour(model, outcome)
        words = [f"From {starts}, the system as written {behaviour}."]
        if ranges := wording.format_ranges(outcome.equilibrium_bounds or {}):
            words.append(f"That equilibrium has {ranges}; {wording.DETOUR}.")
        elif outcome.settling_set:
            words.append("It need not converge to any one point.")
        if outcome.equilibrium_faces:
            words.append(f"Stability is {wording.stability_within(outcome.equilibrium_faces)}.")
        for varies, kind in ((False, "constant"), (True, "signal, however fast, with")):
            ranges = ", ".join(
                f"{p.name} in [{', '.join(map(format_expression, p.bounds))}]"
                for p in model.uncertain
                if p.varies == varies
            )
            words += [f"This holds for every {kind} {ranges}."] * bool(ranges)
        if model.unknowns:
            words.append(
                f"It holds with probability at least {_confidence(model)} over the noise in the "
                "measurements, provided that the assumptions are true."
            )
        words += ["Nothing is claimed of states outside the region."] * (not outcome.is_global)
    elif outcome.status == "estimated":
        words = [
            "The region is an estimate by the paper's method. It was found for a polynomial model "
            "of the system, in floating point.",
            "Nothing is proved of the system as written: a state in the region may not converge.",
        ]
    elif outcome.status != "refuted":
        words = ["No region was found. That does not show that there is none.", reason]
    elif outcome.refuted == "V":
        words = ["The given V is not a Lyapunov function for this equilibrium.", reason]
    else:
        words = ["The equilibrium has no region of attraction.", reason]
    if outcome.stopped and outcome.stopped not in reason:
        words.append(sentence(f"The run stopped early: {outcome.stopped}"))
    return list(filter(None, words))


def advice(run: Run) -> Row | None:
    heading = "What would enlarge it" if run.outcome.status == "certified" else "What to try"
    return (heading, run.outcome.advice) if run.outcome.advice else None


def _witness_rows(run: Run) -> Iterator[Row]:
    witness = run.outcome.witness or {}
    if value := _eigenvalue(witness):
        yield "Witness: eigenvalue of the Jacobian", value
    if "point" in witness:
        place = zip(run.outcome.states, witness["point"], strict=False)
        yield "Witness: state", ", ".join(f"{name} = {value}" for name, value in place)
    for entry, name in (("V", "V there"), ("rate", "dV/dt there")):
        if isinstance(witness.get(entry), float):
            yield name, f"{witness[entry]:.6g}"


def figures(run: Run) -> Iterator[Row]:
    """The numbers that a result holds, each with its name."""
    outcome, names = run.outcome, run.outcome.states
    word = wording.size_word(len(names)).capitalize()
    if len(names) > MAX_LISTED_STATES and not any(outcome.equilibrium):
        yield "Equilibrium", f"all {len(names)} states at 0"
    else:
        centre = "Nominal point" if outcome.settling_set else "Equilibrium"
        yield centre, format_state(names, outcome.equilibrium)
    if outcome.settling_bounds:
        yield "Settles within", wording.format_ranges(outcome.settling_bounds)
    if outcome.settling_volume:
        yield f"{word} of the settling set", f"{outcome.settling_volume:.5g}"
    for name, law in (outcome.controller or {}).items():
        yield f"Law of {name}, before clipping", law
    if outcome.design:
        yield "Decay rate", wording.design_words(outcome.design)
        yield from (("Trade", words) for words in wording.trades(outcome))
    yield from _witness_rows(run)
    if outcome.is_global:
        yield f"{word} of the region", "unbounded"
    elif outcome.volume:
        error = f" ± {outcome.volume_error:.1g}" if outcome.volume_error else ""
        yield f"{word} of the region", f"{outcome.volume:.5g}{error}"
    if outcome.level_set_volume and len(outcome.region) > 1 and not outcome.is_global:
        whose = "the last" if len(outcome.episodes) > 1 else "the"
        yield f"{word} of {whose} level set", f"{outcome.level_set_volume:.5g}"
    for key, name, digits in (("level", "Level of V", 8), ("shape_level", "Level of the shape", 6)):
        if (level := getattr(outcome, key)) is not None:
            yield name, wording.level_figure(level, digits, key in outcome.measured)
    if outcome.converging_share is not None:
        yield (
            "Simulated starts in the region that converge",
            wording.percent(outcome.converging_share),
        )
    if outcome.status == "estimated" and run.model.unknowns and outcome.probability is not None:
        yield "The paper's probability (no guarantee)", wording.percent(outcome.probability)
    if outcome.next_start:
        yield "Suggested start", format_state(names, outcome.next_start)
