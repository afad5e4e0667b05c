"""The share of the simulated basin that `roac certify` proves for plants from many fields."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import roac
from benchmarks.measuring import measure_roac, print_header, print_row
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import fates

PLANTS = sorted((Path(__file__).parent / "plants").glob("*.roa"))
STARTS = 4000
MANY = 4  # states: from here on, roac's own share may leave out the far parts of the basin


def basin_volume(dynamics: Dynamics, centre: Iterable[float]) -> tuple[float, float]:
    """And its relative error, from starts all over the bounds, whatever the region is."""
    low, high = dynamics.low, dynamics.high
    starts = np.random.default_rng(0).uniform(low, high, (STARTS, len(low)))
    share = fates(dynamics, np.array(centre), starts, np.inf).good.mean()
    return share * np.prod(high - low), np.sqrt((1 - share) / (share * STARTS))


def share_of(saved: roac.Result) -> str:
    if saved.status != "certified":
        return saved.status
    dynamics = Dynamics(saved._run.model)
    if len(saved.states) >= MANY and np.isfinite(dynamics.high - dynamics.low).all():
        volume, error = basin_volume(dynamics, saved.equilibrium)
        return f"{100 * saved.volume / volume:.2g}% of {volume:.3g} ± {error:.1%}"
    basin = saved.basin_share()
    return f"{'at most ' * basin.at_most}{basin.share:.1%}" if basin else "not measured"


def run(plants: Iterable[Path] = PLANTS) -> None:
    print_header("Plant", "States", "Volume", "Of the basin", "Entries", "CPU seconds", "MB")
    for plant in plants:
        with tempfile.TemporaryDirectory() as folder:
            measured = measure_roac("certify", str(plant), "--out", folder)
            saved = roac.load_result(folder)
        size = (
            f"{saved.volume:.3g} ± {saved.volume_error / saved.volume:.0%}" if saved.volume else ""
        )
        found = size, share_of(saved), len(saved.region)
        spent = f"{measured.cpu_seconds:.0f}", f"{measured.megabytes:.0f}"
        print_row(f"`{plant.stem}`", len(saved.states), *found, *spent)


if __name__ == "__main__":
    run()
