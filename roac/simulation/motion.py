"""How the system moves around its centre: how fast, and whether the centre attracts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics
from roac.simulation.rays import directions
from roac.simulation.tuning import TUNING


def pace_of(velocities: Floats) -> float:
    """How often, in unit time, a system usually crosses the length that these are measured in."""
    speeds = np.linalg.norm(velocities, axis=1)
    speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
    return float(np.median(speeds)) if speeds.size else 1.0


def modes_of(slopes: Floats, is_map: bool) -> Floats:
    """As growth rates. For a map they are the logarithms of the multipliers."""
    values = np.linalg.eigvals(slopes).astype(complex)
    return np.log(np.where(values == -1, 1e-9, 1 + values)) if is_map else values


class Motion:
    """Offsets are from `centre`, in units of `scale`, which is the size of what is looked at."""

    def __init__(self, dynamics: Dynamics, centre: Floats, scale: Floats) -> None:
        self.dynamics, self.centre, self.scale = dynamics, centre, scale
        self.is_map = dynamics.model.is_map
        self.slopes = np.nan_to_num(dynamics.slopes(centre, scale), posinf=0, neginf=0)
        self.modes = modes_of(self.slopes, self.is_map)
        self.decay = float(-self.modes.real.max())
        self.pace = pace_of(dynamics.velocity(self.around(0.5, 64)) / (0.5 * scale))

    def offsets(self, x: Floats) -> Floats:
        return (x - self.centre) / self.scale

    def around(self, radius: float, count: int) -> Floats:
        """States in every direction, brought within the bounds."""
        states = self.centre + radius * self.scale * directions(len(self.centre), count)
        return np.clip(states, self.dynamics.low, self.dynamics.high)

    @property
    def is_marginal(self) -> bool:
        fastest = float(np.abs(self.modes).max())
        return abs(self.decay) <= TUNING.marginal * min(self.pace, 1e3 * fastest + 1e-3)

    @property
    def frequency(self) -> float:
        """Of the least damped oscillation, or else the rate of the slowest mode."""
        ringing = self.modes[np.abs(self.modes.imag) > np.abs(self.modes.real) / 2]
        if ringing.size:
            return float(abs(ringing[(ringing.real / np.abs(ringing)).argmax()].imag))
        return max(abs(self.decay), self.pace / 20)

    @cached_property
    def metric(self) -> Floats:
        """A quadratic form that falls along the linearisation, or the identity if none does."""
        from scipy.linalg import solve_continuous_lyapunov

        identity, slopes = np.eye(len(self.centre)), self.slopes
        if self.decay <= 0 or self.is_marginal:
            return identity
        # The Cayley transform of a map is a flow with the same quadratic Lyapunov functions.
        flow = np.linalg.solve(2 * identity + slopes, slopes) if self.is_map else slopes
        form = solve_continuous_lyapunov(flow.T, -identity)
        least = np.linalg.eigvalsh(form)[0]
        return np.asarray(form / least) if least > 0 else identity

    def energy(self, x: Floats) -> Floats:
        """`metric` at each state. It is at least the squared distance."""
        offsets = self.offsets(x).T
        return np.asarray((offsets * (self.metric @ offsets)).sum(axis=0))
