"""The inputs that hold a closed loop at its set point."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from flint import arb

from roac.checker.balls import Undefined, enclose, working_precision
from roac.compiler.equilibrium import without_switching
from roac.compiler.scaling import input_limits
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.search.design.plant import opened
from roac.search.design.set_point import holding_inputs
from roac.simulation.dynamics import Dynamics

ROUNDING = 2.0**-50  # of a coordinate of the set point


def held_inputs(model: Model, point: Sequence[float]) -> list[float]:
    """Each clipped law's value there. A switching relay has none, so it is solved for."""
    near = {n: arb(x) * arb(1, ROUNDING) for n, x in zip(model.state_names, point, strict=True)}
    laws = [u.law for u in model.inputs if u.law]
    try:
        with working_precision():
            quiet = [without_switching(law, near) for law in laws]
            balls = [enclose(law, near) for law in quiet]
    except Undefined:
        raise InputError(f"{model.source.name}: a law has no value at the set point") from None
    values = np.clip(
        [0.0 if b.contains(0) else float(b.mid()) for b in balls], *input_limits(model)
    )
    if quiet != laws:
        # If none hold it, the middle of the relay is as good as any.
        with suppress(InputError), np.errstate(all="ignore"):
            x = np.array(point)
            values = holding_inputs(Dynamics(opened(model)), x, np.maximum(np.abs(x), 1))
    return [float(value) for value in values]
