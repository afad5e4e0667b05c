"""Every loop with a stable linearisation gets a core from sectors, whatever its size and units."""

from pathlib import Path
from random import Random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.hostile.ellipsoids import Ellipsoid, weaknesses
from benchmarks.hostile.loops import as_map, in_wild_units, slopes, stable_loop, stiffen
from benchmarks.sectors import by_sectors

FLOW, MAP = False, True
# States, time, and the powers of ten between the slowest row and the fastest.
QUICK = [(2, FLOW, 6), (2, MAP, 2), (3, FLOW, 3), (4, FLOW, 5), (4, MAP, 1), (6, FLOW, 4)]
SLOW = [(5, MAP, 2), (8, FLOW, 6), (8, MAP, 1), (12, FLOW, 4), (12, MAP, 1), (20, FLOW, 3)]
SLOW += [(30, FLOW, 4), (30, MAP, 1)]
IDLE = "clip({0}, -2, 3)*min(1, 4/sqrt(({0} + 1)^2 + (v - 1)^2))"  # a limit, and a voltage circle


def generated(size, is_map, decades, seed=0):
    random = Random(f"{size} {is_map} {decades} {seed}")
    plant = stable_loop(random, size, min(2 * size, 12))
    plant.lets["drive"] = plant.rates[0]
    plant.rates[0] = IDLE.format("drive")
    stiffen(plant, random, decades)
    if is_map:
        as_map(plant, 0.6)
    in_wild_units(plant, random)
    return plant


def path_from(plant, start):
    """For five time constants of the slowest mode, with a state in each column."""
    modes = np.linalg.eigvals(slopes(plant))
    if plant.is_map:
        path = [start]
        for _ in range(int(-5 / np.log(np.abs(modes).max())) + 5):
            path.append(plant.field(path[-1], {}))
        return np.array(path).T
    span, close = (0, -5 / modes.real.max()), {"rtol": 1e-6, "atol": 1e-9 * np.abs(start).max()}
    return solve_ivp(lambda _, u: plant.field(u, {}), span, start, "LSODA", **close).y


@pytest.mark.parametrize(
    ("size", "is_map", "decades"),
    [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in SLOW)],
)
def test_a_stable_loop_gets_a_core_from_whose_edge_it_converges(size, is_map, decades):
    plant = generated(size, is_map, decades)
    run = by_sectors(plant.text(), is_rough=True)
    result = run.outcome.to_json()
    assert result["status"] == "certified" and not result["settling_set"]
    assert len(run.certificate.sectors) == len(result["region"]) == 1

    core = Ellipsoid.of(plant, result["region"][0])
    # The steps bend at about 0.5. An ellipsoid cannot bend with the curve on which the fast states
    # rest, so stiffness narrows it.
    assert np.linalg.norm(core.axes, axis=1).min() > 0.01 * 10 ** (-decades / 4)
    faults, weakest = weaknesses(plant, result)
    assert faults == []
    for state in (*weakest, core.axes[:, 0]):
        levels = core.level(path_from(plant, state / np.sqrt(core.level(state[:, None]))))
        assert levels.max() < 1 + 1e-5 and levels[-1] < 0.05


@pytest.mark.slow
def test_a_map_too_stiff_to_simulate_gets_a_core_in_which_v_falls():
    plant = generated(12, MAP, 4, seed=82)
    assert weaknesses(plant, by_sectors(plant.text(), is_rough=True).outcome.to_json())[0] == []


def test_the_drive_among_the_examples_gets_a_core_in_which_its_torque_saturates():
    text = (Path(__file__).parents[2] / "examples" / "drive.roa").read_text()
    run = by_sectors(text)
    assert run.outcome.equilibrium == pytest.approx((150, 150, 6.75 / 400, 6.75))
    [core] = run.certificate.sectors
    assert np.linalg.norm(np.array([-0.6, 0, 0, 1]) @ core.axes) > 20 - 6.75
