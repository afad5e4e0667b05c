"""The time and memory of `roac certify` as a log with sensors grows."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import cont2discrete, lfilter, ss2tf

from benchmarks.measuring import measure_roac, print_header, print_row

ROWS, STEP, COUNT = (10_000, 100_000, 1_000_000), 0.002, 2 * np.pi / 4096
MODEL = """
state x in [-1, 1]; state v in [-6, 6]; input u; control { u = 0 }
unknown d(v) { kernel = rbf(variance = 16, lengthscale = 12); norm_bound = 2 }
x' = v; v' = -40*x + u + d
sensor x { resolution = 2*pi/4096 }
sensor v { noise = 0.02; delay = 0.002 }
lyapunov { V = 40*x^2 + 0.3*x*v + v^2 }
"""


def log(rows: int, jitter: float) -> dict[str, np.ndarray]:
    """The exact response of d = -0.3 v to a held input. `jitter` is in the time stamps alone."""
    random, time = np.random.default_rng(0), STEP * np.arange(rows)
    system = np.array([[0, 1], [-40, -0.3]]), np.array([[0], [1.0]]), np.eye(2), np.zeros((2, 1))
    tops, bottom = ss2tf(*cont2discrete(system, STEP)[:4])
    u = 2 * np.sin(6.1 * time) + random.normal(0, 2, rows)
    x, v = (lfilter(top, bottom, u) for top in tops)
    return {
        "time": time + jitter * random.uniform(-1, 1, rows),
        "x": np.rint(x / COUNT) * COUNT,
        "v": np.append(0, v[:-1]) + random.normal(0, 0.02, rows),
        "u": u,
    }


def run() -> None:
    print_header("Log", "Rows", "Status", "Learned slope", "Seconds", "MB")
    kinds = {"x, v and u": ("xvu", 0), "x and u": ("xu", 0), "x and u, uneven times": ("xu", 1e-7)}
    with tempfile.TemporaryDirectory() as folder:
        model, data = Path(folder, "model.roa"), Path(folder, "data.csv")
        model.write_text(MODEL)
        for kind, (names, jitter) in kinds.items():
            for rows in ROWS:
                columns, header = log(rows, jitter), ["time", *names]
                table = np.column_stack([columns[name] for name in header])
                np.savetxt(data, table, "%.9f", ",", header=",".join(header), comments="")
                measured = measure_roac("certify", model, "--data", data)
                slope = measured.output["learned"]["d"]["slopes"]["v"]
                costs = f"{measured.seconds:.1f}", f"{measured.megabytes:.0f}"
                print_row(kind, f"{rows:,}", measured.output["status"], f"{slope:.4f}", *costs)


if __name__ == "__main__":
    run()
