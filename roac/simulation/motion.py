"""How the system moves around its centre: how fast, and whether the centre attracts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics
from roac.simulation.rays import directions

MARGINAL = 1e-6  # of `pace`: a slower mode decides nothing


class Motion:
    """Offsets are from `centre`, in units of `scale`, which is the size of what is looked at."""

    def __init__(self, dynamics: Dynamics, centre: Floats, scale: Floats) -> None:
        self.dynamics, self.centre, self.scale = dynamics, centre, scale
        self.is_map = dynamics.model.is_map
        self.slopes = np.nan_to_num(dynamics.slopes(centre, scale), posinf=0, neginf=0)
        modes = np.linalg.eigvals(self.slopes).astype(complex)
        self.modes = np.log(np.where(modes == -1, 1e-9, 1 + modes)) if self.is_map else modes
        self.decay = float(-self.modes.real.max())
        speeds = np.abs(dynamics.velocity(self.around(0.5, 64)) / scale).max(axis=1)
        speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
        self.pace = 2 * float(np.median(speeds)) if speeds.size else 1.0  # crossings in unit time

    def offsets(self, x: Floats) -> Floats:
        return (x - self.centre) / self.scale

    def around(self, radius: float, count: int) -> Floats:
        """States in every direction, brought within the bounds."""
        states = self.centre + radius * self.scale * directions(len(self.centre), count)
        return np.clip(states, self.dynamics.low, self.dynamics.high)

    @property
    def is_marginal(self) -> bool:
        return abs(self.decay) <= MARGINAL * min(self.pace, 1e3 * np.abs(self.modes).max() + 1e-3)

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

        identity = np.eye(len(self.centre))
        if self.decay <= 0 or self.is_marginal:
            return identity
        # The Cayley transform of a map is a flow with the same quadratic Lyapunov functions.
        flow = (
            np.linalg.solve(2 * identity + self.slopes, self.slopes) if self.is_map else self.slopes
        )
        form = solve_continuous_lyapunov(flow.T, -identity)
        least = np.linalg.eigvalsh(form)[0]
        return np.asarray(form / least) if least > 0 else identity

    def energy(self, x: Floats) -> Floats:
        """`metric` at each state. It is at least the squared distance."""
        offsets = self.offsets(x).T
        return np.asarray((offsets * (self.metric @ offsets)).sum(axis=0))

    def ahead(self, x: Floats, velocity: Floats) -> Floats:
        """A map's next state, or a flow's state a moment later."""
        return x + velocity * (1.0 if self.is_map else 1e-6 / self.pace)
