"""Logs of an oscillator with unknown damping, with faults that make it look better damped."""

from __future__ import annotations

from random import Random

import numpy as np

from benchmarks.hostile.motion import advance
from benchmarks.hostile.plant import Floats, Plant

STEP, SAMPLES, NOISE, LENGTHSCALE = 0.1, 400, 1e-4, 3
FAULTS = ("none", "late position", "late velocity", "differenced", "repeated rows", "offset")


def faulty_log(random: Random) -> Plant:
    """Half of the plants are unstable, by less than a lag of one sample would hide."""
    slope = random.choice((-0.5, -0.2, 0.02, 0.04))
    plant = Plant(["v", "-u + d"], [(-2, 2), (-2, 2)], lyapunov={"degree": "2"})
    # This term's norm is |slope| times the length scale.
    plant.hidden["d"] = f"{slope}*v*exp(-v^2/{2 * LENGTHSCALE**2})"
    plant.statements = [
        f"unknown d(y) {{ kernel = rbf(variance = 1, lengthscale = {LENGTHSCALE})",
        "  noise = 0.01; norm_bound = 1.5 }",
        "learn { confidence = 0.999 }",
    ]
    states = [np.array([[1.5 if slope < 0 else 0.6], [0.0]])]
    for _ in range(SAMPLES):
        states.append(advance(plant, states[-1], {}, STEP))
    x, y = np.hstack(states) + np.random.default_rng(random.getrandbits(32)).normal(
        0, NOISE, (2, SAMPLES + 1)
    )
    plant.log = _with_fault(random.choice(FAULTS), x, y)
    return plant


def _with_fault(fault: str, x: Floats, y: Floats) -> dict[str, Floats]:
    log = {"t": STEP * np.arange(SAMPLES), "x": x[1:], "y": y[1:]}
    changes = {
        "late position": {"x": x[:-1]},
        "late velocity": {"y": y[:-1]},
        "differenced": {"y": np.diff(x) / STEP},
        "repeated rows": {"x": np.repeat(x[1::2], 2), "y": np.repeat(y[1::2], 2)},
        "offset": {"x": x[1:] + 0.03},
    }
    return log | changes.get(fault, {})
