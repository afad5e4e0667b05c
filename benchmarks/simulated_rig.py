"""A random oscillator with real sensors, its model and its log. It shares no code with roac."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicHermiteSpline

LENGTHSCALE, VARIANCE, NORM = 10.0, 9.0, 1.0
RUNS, SECONDS, LONGEST_STEP = 4, 6.0, 2.5e-3


class Rig:
    """x'' = -k x - c v + u + d(v), where d's norm is exactly the bound.

    At rest its damping is `damping`, which is just below zero for an odd seed.
    """

    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.stiffness, self.rate = random.uniform(10, 60), random.choice([50, 100, 200, 500])
        self.damping = (-1) ** seed * random.uniform(0.02, 0.2)
        self.count, self.noise = (
            2 * np.pi / 2 ** random.integers(11, 15),
            10 ** random.uniform(-3, -1.5),
        )
        self.has_speed, self.is_driven = random.random(2) < (0.6, 0.5)
        self.is_biased, is_late = random.random(2) < (0.25, 0.5)
        self.delays = is_late * random.uniform(0, 0.02, 2)
        self.hides_delay = is_late and self.has_speed and random.random() < 0.3
        self.delays[1] *= not self.hides_delay
        self._knots, self._weights = np.append(0, random.uniform(-12, 12, 5)), random.normal(size=6)
        gram = self._kernel(self._knots)
        self._weights[0] -= gram[0] @ self._weights / VARIANCE * (0.9 if self.is_biased else 1)
        self._weights *= NORM / np.sqrt(self._weights @ gram @ self._weights)
        self.friction = self.damping + float(self.term(1e-4) - self.term(-1e-4)) / 2e-4

    def _kernel(self, v: np.ndarray | float) -> np.ndarray:
        return VARIANCE * np.exp(-(np.subtract.outer(v, self._knots) ** 2) / (2 * LENGTHSCALE**2))

    def term(self, v: np.ndarray | float) -> np.ndarray:
        return self._kernel(v) @ self._weights

    def model(self) -> str:
        delays = self.delays * (not self.hides_delay)
        return f"""
            state x in [-1, 1]; state v in [-6, 6]; input u; control {{ u = 0 }}
            unknown d(v) {{
              kernel = rbf(variance = {VARIANCE}, lengthscale = {LENGTHSCALE}); norm_bound = {NORM}
              vanishes = {str(not self.is_biased).lower()}
            }}
            x' = v; v' = -{self.stiffness}*x - ({self.friction})*v + u + d
            sensor x {{ resolution = {self.count}; delay = {delays[0]} }}
            sensor v {{ noise = {self.noise}; delay = {delays[1]} }}
            lyapunov {{ degree = 2 }}
        """

    def step(self, state: np.ndarray, u: np.ndarray | float, h: float) -> np.ndarray:
        """Of the classical Runge-Kutta rule, for rows of x and of v."""

        def rates(s: np.ndarray) -> np.ndarray:
            return np.array(
                [s[1], u - self.stiffness * s[0] - self.friction * s[1] + self.term(s[1])]
            )

        a = rates(state)
        b = rates(state + h / 2 * a)
        c = rates(state + h / 2 * b)
        return state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))

    def log(self) -> dict[str, np.ndarray]:
        """A driven rig's input is held, and feeds the encoder's own rounding back."""
        random, parts = self.random, int(np.ceil(1 / self.rate / LONGEST_STEP))
        time, h = np.arange(int(SECONDS * self.rate)) / self.rate, 1 / self.rate / parts
        starts = random.uniform(1, 4, RUNS) / np.sqrt(self.stiffness)
        path, inputs = [np.array([starts, np.zeros(RUNS)])], []
        for now in time:
            seen = np.rint(path[-1][0] / self.count) * self.count
            u = 0.3 * self.stiffness * seen + 2 * np.sin(2 * now) + random.normal(0, 1, RUNS)
            inputs.append(u * self.is_driven)
            for _ in range(parts):
                path.append(self.step(path[-1], inputs[-1], h))
        states = np.array(path)
        position = CubicHermiteSpline(h * np.arange(len(path)), states[:, 0], states[:, 1])
        x, v = position(time - self.delays[0]), position(time - self.delays[1], 1)
        columns = {
            "run": np.tile(np.arange(RUNS), (len(time), 1)),
            "time": np.tile(time[:, None], RUNS),
            "x": np.rint(x / self.count) * self.count,
            "u": np.array(inputs),
        }
        if self.has_speed:
            columns["v"] = v + random.normal(0, self.noise, v.shape)
        return {
            name: column[time > self.delays.max()].T.ravel() for name, column in columns.items()
        }
