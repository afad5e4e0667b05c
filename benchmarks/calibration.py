"""How often the error bound fails, and how often a region is wrong, on plants of known norm."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp

import roac
from benchmarks.measuring import print_header, print_row
from roac.data.observations import Batch, Observations
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.runtime.sound import SoundMethod
from roac.search.engine import Engine
from roac.simulation.dynamics import Dynamics
from roac.simulation.trajectories import trajectory

PLANTS, FULL_RUNS, EPISODES = 200, 30, 4
LENGTHSCALE, NOISE, BOUND = 1.3, 0.02, 2.0
MODEL = f"""
state x1, x2 in [-{BOUND}, {BOUND}]
unknown d(x1, x2) {{
  kernel = rbf(variance = 1, lengthscale = {LENGTHSCALE}); noise = {NOISE}; norm_bound = 1
}}
x1' = -x1 + x2
x2' = -x1 - 0.8*x2 + 2*x1^2*x2 + d
lyapunov {{ degree = 2 }}
learn {{ episodes = {EPISODES}; samples = 100; duration = 4; safe = x1^2 + x2^2 <= 0.1 }}
"""
Term = Callable[[np.ndarray], np.ndarray]


def kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.exp(-((first[:, None] - second) ** 2).sum(axis=2) / (2 * LENGTHSCALE**2))


def random_term(seed: int) -> Term:
    """A kernel expansion that is zero at the origin and has a norm of exactly the bound, 1."""
    random = np.random.default_rng(seed)
    centres = np.vstack([np.zeros(2), random.uniform(-1.5, 1.5, (8, 2))])
    weights, gram = random.normal(size=len(centres)), kernel(centres, centres)
    weights[0] -= gram[0] @ weights
    weights /= np.sqrt(weights @ gram @ weights)
    return lambda x: kernel(x, centres) @ weights


def worst_error(seed: int) -> float:
    """The largest ratio of error to bound, over a grid and over episodes at adaptive starts."""
    model, term, random = parse(MODEL), random_term(seed), np.random.default_rng([seed, 1])
    grid = np.stack(np.meshgrid(*[np.linspace(-1.2, 1.2, 40)] * 2), axis=-1).reshape(-1, 2)
    starts, start, worst = grid[np.linalg.norm(grid, axis=1) < 0.8], np.array([0.2, 0.1]), 0.0
    with numerics():
        method = SoundMethod(model, Engine())
        for _ in range(EPISODES):
            states, _ = trajectory(Dynamics(model, {"d": term}), start, np.linspace(0, 4, 100))
            values = term(states) + NOISE * random.normal(size=len(states))
            method.absorb(Batch({"d": Observations(states, values, np.ones(len(states)))}))
            learned = method.problem.learned["d"]
            worst = max(
                worst, (abs(term(grid) - learned.mean(grid)) / learned.error_bound(grid)).max()
            )
            start = starts[learned.spread(starts).argmax()]
    return float(worst)


def full_run(seed: int, method: str) -> tuple[float, bool]:
    """The region's area, and whether a start on a grid over it leaves the bounds or stays away."""
    term = random_term(seed)
    result = roac.learn(roac.parse(MODEL), plant={"d": term}, seed=seed, method=method)
    if not result.region:
        return 0.0, False
    grid = np.stack(np.meshgrid(*[np.linspace(-BOUND, BOUND, 81)] * 2), axis=-1).reshape(-1, 2)
    starts = grid[result.contains(grid)]

    def velocity(_: float, flat: np.ndarray) -> np.ndarray:
        x = flat.reshape(-1, 2)
        x1, x2 = x.T
        rates = np.column_stack([x2 - x1, -x1 - 0.8 * x2 + 2 * x1**2 * x2 + term(x)])
        return (rates * np.clip(1.5 * BOUND - abs(x).max(axis=1), 0, 1)[:, None]).ravel()

    path = solve_ivp(velocity, (0, 60), starts.ravel(), rtol=1e-6, atol=1e-9).y
    return result.volume or 0.0, bool(abs(path).max() > BOUND or abs(path[:, -1]).max() > 0.01)


def run() -> None:
    with Parallel(-1) as parallel:
        worst = np.array(parallel(delayed(worst_error)(seed) for seed in range(PLANTS)))
        print_header("Plants", "Bound violated", "Median of error / bound", "Largest")
        print_row(PLANTS, (worst > 1).sum(), f"{np.median(worst):.2f}", f"{worst.max():.2f}")
        print()
        print_header("Method", "Runs", "With a region", "With an escaping start", "Median area")
        for method in ("sound", "paper"):
            runs = np.array(parallel(delayed(full_run)(seed, method) for seed in range(FULL_RUNS)))
            counts = (runs[:, 0] > 0).sum(), int(runs[:, 1].sum())
            print_row(method, FULL_RUNS, *counts, f"{np.median(runs[:, 0]):.2f}")


if __name__ == "__main__":
    run()
