"""Chooses among the laws that were proved, by the checker's figures, and says what was traded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from roac.runtime.method import new_outcome
from roac.runtime.outcome import Outcome, ProvedLaw, Run
from roac.runtime.words.wording import format_ranges
from roac.search.design.settling import Settling


def meets_bound(settling: Settling, outcome: Outcome) -> bool:
    is_known = outcome.settling_bounds or not outcome.settling_set
    return bool(outcome.region and is_known and settling.excess(outcome.settling_bounds) <= 1)


def merit(settling: Settling, outcome: Outcome) -> float:
    """The region's size, less what its settling set costs. It is 0 if the law will not do."""
    if not meets_bound(settling, outcome):
        return 0.0
    size = float("inf") if outcome.is_global else outcome.volume or 0.0
    return size * settling.proved_worth(outcome.settling_bounds)


def chosen(settling: Settling, runs: Sequence[Run]) -> Run:
    """Of equals, the last."""

    def rank(run: Run) -> tuple[bool, float, bool, float]:
        outcome, bounds = run.outcome, run.outcome.settling_bounds
        nearness = -settling.excess(bounds) if bounds else -float("inf")
        return (
            meets_bound(settling, outcome),
            merit(settling, outcome),
            bool(outcome.region),
            nearness,
        )

    best, plant = max(runs[::-1], key=rank), settling.plant
    if not best.outcome.region and plant.marginal:
        reason = (
            f"no law was found that stabilises the marginal mode, mostly in '{plant.marginal[0]}', "
            "which no input reaches in the linearisation"
        )
        return _withdrawn(best, reason, "give a law to start from, in a `control` block")
    best = _with_trade(best, [run.outcome for run in runs if run is not best])
    asked = dict(plant.model.design.settling)
    if not (best.outcome.region and asked) or meets_bound(settling, best.outcome):
        return best
    limits = " and ".join(f"{name} within {limit:g}" for name, limit in asked.items())
    reason = f"no law was found that is proved to settle {limits} of the set point"
    if bounds := best.outcome.settling_bounds:
        reason += f"; the nearest settles {format_ranges({name: bounds[name] for name in asked})}"
    advice = "loosen `settling`, or allow higher gains with a higher `rate`, in `design`"
    return _withdrawn(best, reason, advice)


def _with_trade(best: Run, others: Sequence[Outcome]) -> Run:
    """Lists the laws that have a larger region, or settle more closely in some state."""
    own = best.outcome

    def is_rival(other: Outcome) -> bool:
        if not (other.region and (other.settling_bounds or own.settling_bounds)):
            return False
        widths = zip(_widths(other), _widths(own), strict=True)
        return (other.volume or 0) > (own.volume or 0) or any(a < b for a, b in widths)

    assert own.design
    rivals = sorted(filter(is_rival, others), key=lambda other: -(other.volume or 0))
    laws = (ProvedLaw(o.controller or {}, o.volume, o.settling_bounds) for o in rivals)
    design = replace(own.design, alternatives=tuple(laws))
    return replace(best, outcome=replace(own, design=design))


def _widths(outcome: Outcome) -> list[float]:
    ends = outcome.settling_bounds or dict.fromkeys(outcome.states, (0.0, 0.0))
    return [high - low for low, high in ends.values()]


def _withdrawn(run: Run, reason: str, advice: str) -> Run:
    """The law is shown, with no claim, so that nothing is emitted for it."""
    was = run.outcome
    outcome = new_outcome(
        run.model, list(was.equilibrium), "sound", "undecided", reason=reason, advice=advice
    )
    return Run(
        run.model,
        replace(outcome, controller=was.controller, design=was.design, stopped=was.stopped),
    )
