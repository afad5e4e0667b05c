"""Simulation against closed forms."""

import numpy as np
import pytest

from roac.dsl.parser import parse
from roac.runtime.basin import basin_share
from roac.runtime.method import numerics
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import converging_share
from roac.simulation.region import Region
from tests.report import runs


@pytest.mark.parametrize(
    ("text", "share"),
    [
        (runs.DISC, 0.25),
        ("state x, y; let s = (x^2 + y^2 - 1)*(x^2 + y^2 - 2); x' = y - s*x; y' = -x - s*y", 0.25),
        ("state x, y; x' = y; y' = -x - y/50", 1),
    ],
    ids=["blowing up", "limit cycle", "lightly damped"],
)
def test_the_converging_share_of_a_disc(text, share):
    model = parse(text)
    with numerics():
        region = Region(model, (0, 0), ["4 - x^2 - y^2"])
        found = converging_share(Dynamics(model), region)
    assert found == pytest.approx(share, abs=0.05)


def test_the_basin_is_simulated_on_the_plant_or_not_at_all():
    found = basin_share(runs.stated(runs.UNKNOWN + runs.PLANT, "0.16 - x^2 - y^2"))
    assert (found.share, found.simulated) == (
        pytest.approx(0.16 * np.pi / 3, rel=0.04),
        "the plant",
    )
    assert basin_share(runs.stated(runs.UNKNOWN, "0.16 - x^2 - y^2")) is None
