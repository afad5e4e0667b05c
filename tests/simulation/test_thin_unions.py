"""The volume of a thin, slanted union in many states, beside its closed form."""

import math

import numpy as np
import pytest

from roac.compiler.regions import ellipsoid_text
from roac.dsl.parser import parse
from roac.simulation.region import Region


@pytest.mark.parametrize("size", [4, 10])
def test_the_largest_entry_need_not_be_the_last(size):
    names = [f"x{k}" for k in range(size)]
    model = parse(f"state {', '.join(names)}\n" + "\n".join(f"{x}' = -{x}" for x in names))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    thin = turn * np.geomspace(1e-3, 1, size)
    texts = [ellipsoid_text(axes, names) for axes in (thin, 5e-4 * np.eye(size))]
    volume, error = Region(model, np.zeros(size), texts).volume()
    exact = math.pi ** (size / 2) / math.gamma(size / 2 + 1) * abs(np.linalg.det(thin))
    assert volume == pytest.approx(exact, rel=0.01) and error < 0.01 * exact
