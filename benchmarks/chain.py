"""A chain of weakly coupled reversed Van der Pol oscillators, certified with a quadratic V.

`python -m benchmarks.chain docs/chain.png` also draws time and memory.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import measure_python, measure_roac, print_header, print_row

STATES, REFERENCE = (20, 40, 100, 150, 200), 40  # the language allows no more
PROGRAM = """
import json, sys, time, roac
roac.certify(roac.parse("state x\\nx' = -x + x^3\\nlyapunov { degree = 2 }"))  # loads everything
began = time.process_time()
result = roac.certify(sys.argv[1], jobs=1)
print(json.dumps({"status": result.status, "seconds": time.process_time() - began}))
result.save(sys.argv[2])
"""


def chain(length: int, coupling: float = 0.1) -> str:
    """Each is tied by a spring to its neighbours, and the one before it changes its damping."""
    lines = [f"state p{k}, v{k}" for k in range(length)]
    for k in range(length):
        springs = "".join(f" + {coupling}*(p{k} - p{j})" for j in (k - 1, k + 1) if 0 <= j < length)
        damping = f" + {coupling}*p{k - 1}*v{k}" if k else ""
        lines += [f"p{k}' = -v{k}", f"v{k}' = p{k} + (p{k}^2 - 1)*v{k}{springs}{damping}"]
    return "\n".join([*lines, "lyapunov { degree = 2 }"])


def run(picture: str | None = None) -> None:
    """Seconds are the CPU's: for the search and its check in process, and for all `roac check`."""
    seconds, megabytes, rows = {}, [], []
    with tempfile.TemporaryDirectory() as folder:
        for states in STATES:
            (model := Path(folder, "chain.roa")).write_text(chain(states // 2))
            found = measure_python("-c", PROGRAM, model, Path(folder, f"run{states}"))
            check = measure_roac("check", Path(folder, f"run{states}"))
            seconds[states] = found.output["seconds"]
            megabytes.append(found.megabytes)
            costs = found.megabytes, check.cpu_seconds, check.megabytes
            rows.append([found.output["status"], *(f"{cost:.3g}" for cost in costs)])
    print_header("States", "Seconds", "Ratio", "Status", "MB", "Seconds to check", "MB")
    for (states, taken), row in zip(seconds.items(), rows, strict=True):
        print_row(states, f"{taken:.3g}", f"{taken / seconds[REFERENCE]:.2g}", *row)
    if picture:
        draw(picture, list(seconds.values()), megabytes)


def draw(path: str, seconds: Sequence[float], megabytes: Sequence[float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 2.6), layout="constrained")
    pairs = ("CPU seconds", seconds), ("Peak memory, MB", megabytes)
    for axes, (label, values) in zip(figure.subplots(1, 2), pairs, strict=True):
        axes.plot(STATES, values, "o-")
        axes.set(xlabel="States", ylabel=label, xlim=(0, None), ylim=(0, None))
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    run(*sys.argv[1:])
