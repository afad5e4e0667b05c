"""Small models with unknown terms, and measurements whose truth is known."""

import numpy as np

from roac.compiler.equilibrium import find_equilibrium
from roac.data.datasets import read_data
from roac.dsl.parser import parse
from roac.runtime.method import numerics

KERNEL = "kernel = rbf(variance = 1, lengthscale = 2)"
SETTINGS = f"{KERNEL}; noise = 0.01; norm_bound = 1"


def rig(rate="-k*x + d", settings=SETTINGS, extra=""):
    return f"""
        state x in [-1, 1]
        param k = 1
        unknown d(x) {{ {settings} }}
        x' = {rate}
        lyapunov {{ V = x^2 }}
        {extra}
    """


def term(x):
    """One feature of the kernel above, of norm 0.4."""
    return 0.2 * x * np.exp(-(x**2) / 8)


PLANT = "plant { d = 0.2*x*exp(-x^2/8) }"
LEARN = "learn { episodes = 3; samples = 40; duration = 2; start = [0.2]; safe = V <= 0.09 }"


def measured(truth=term, count=200, noise=0.01, seed=0):
    x = np.linspace(-0.9, 0.9, count)
    return {"x": x, "d": truth(x) + np.random.default_rng(seed).normal(0, noise, count)}


def write_csv(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
    return path


def batch_of(model, *sources):
    model = parse(model) if isinstance(model, str) else model
    with numerics():
        return read_data(model, find_equilibrium(model).point, sources)
