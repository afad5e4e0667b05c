"""Runs the benchmarks named on the command line, or all of them, and prints Markdown tables."""

from __future__ import annotations

import importlib
import os
import platform
import sys

NAMES = (
    "records",
    "everyday",
    "speed",
    "peers",
    "chain",
    "lets",
    "episodes",
    "fitting",
    "calibration",
    "rigs",
    "faults",
    "long_logs",
    "sweep",
    "limits",
    "export_scaling",
    "solvers",
    "soundness",
)


def main() -> int:
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        print(f"no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").run()
    return 0


if __name__ == "__main__":
    sys.exit(main())
