"""How often the bound fails on logs with real sensors, and which rigs are certified."""

from __future__ import annotations

import numpy as np
from joblib import Parallel, delayed

import roac
from benchmarks.measuring import print_header, print_row
from benchmarks.simulated_rig import Rig
from roac.dsl.parser import parse
from roac.runtime.certify import informed_method
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.sound import SoundMethod

RIGS = 200


def worst_error(rig: Rig, columns: dict[str, np.ndarray]) -> float:
    """The largest ratio of error to bound, for the polynomial envelope or on boxes."""
    options, v = Options(data=(columns,)), np.linspace(-6, 6, 200)
    with numerics():
        method = informed_method(parse(rig.model()), options, options.engine())
        assert isinstance(method, SoundMethod)
        term, states = method.problem.learned["d"], np.column_stack([0 * v, v])
        ranges = (term.mean(states), term.error_bound(states)), term.band.range(states)
    return max(float((np.abs(rig.term(v) - mean) / bound).max()) for mean, bound in ranges)


def is_false(rig: Rig, result: roac.Result) -> bool:
    """An unstable rig cannot converge, but it may settle into a small cycle."""
    if not result.settling_bounds:
        return rig.damping < 0
    low, high = np.array(list(result.settling_bounds.values())).T[:, :, None]
    state = np.random.default_rng(0).uniform(low, high, (2, 200))
    state = state[:, result.contains(state.T)]
    for _ in range(20_000):
        state = rig.step(state, 0.0, 0.02)
    return not ((low <= state) & (state <= high)).all()


def trial(seed: int) -> tuple[float, ...]:
    rig = Rig(seed)
    columns = rig.log()
    result = roac.certify(roac.parse(rig.model()), data=columns, jobs=1)
    is_certified, is_refused = result.status == "certified", "contradict" in (result.reason or "")
    wrong = is_certified and is_false(rig, result)
    return worst_error(rig, columns), is_refused, is_certified, wrong


def run() -> None:
    found = np.array(Parallel(-1)(delayed(trial)(seed) for seed in range(RIGS)))
    rigs = [Rig(seed) for seed in range(RIGS)]
    kinds = {
        "Stable": [rig.damping > 0 for rig in rigs],
        "Just unstable": [rig.damping < 0 for rig in rigs],
        "Stable, from position alone": [rig.damping > 0 and not rig.has_speed for rig in rigs],
        "Stable, with a held input": [rig.damping > 0 and rig.is_driven for rig in rigs],
        "Stable, with a bias": [rig.damping > 0 and rig.is_biased for rig in rigs],
        "Stable, with an undeclared delay": [rig.damping > 0 and rig.hides_delay for rig in rigs],
    }
    print_header(
        "Rigs",
        "Count",
        "Bound violated",
        "Largest error / bound",
        "Refused",
        "Certified",
        "Falsely",
    )
    for name, chosen in kinds.items():
        worst, *counts = found[np.array(chosen, dtype=bool)].T
        totals = (int(count.sum()) for count in counts)
        print_row(name, len(worst), (worst > 1).sum(), f"{worst.max():.2f}", *totals)


if __name__ == "__main__":
    run()
