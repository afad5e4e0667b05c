"""Time and size beside commit 6af87c9, with default options. It needs a clone with that commit.

Cases may be named: `python -m benchmarks.speed obstacle paper3`.
"""

from __future__ import annotations

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import ROOT, case, measure_roac, print_header, print_row

BASELINE = "6af87c9"
COMMANDS = {
    "obstacle": "certify",
    "paper3": "certify",
    "gtm": "certify",
    "f18_quartic": "certify",
    "paper4": "learn",
    "paper5": "learn",
}


def run(names: Sequence[str] = tuple(COMMANDS)) -> None:
    print_header(
        "Case", "Seconds then", "Now", "Ratio", "CPU then", "Now", "Ratio", "Size then", "Now"
    )
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", BASELINE, "roac"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = Path(folder), ROOT
        for tree in trees:  # so that compiling, by Python or by numba, is not timed
            compileall.compile_dir(tree / "roac", quiet=1)
            measure_roac("certify", case("f18_quadratic"), tree=tree)
        for name in names:
            then, now = (measure_roac(COMMANDS[name], case(name), tree=tree) for tree in trees)
            cells = []
            for old, new in ((then.seconds, now.seconds), (then.cpu_seconds, now.cpu_seconds)):
                cells += [f"{old:.3g}", f"{new:.3g}", f"{old / new:.1f}"]
            sizes = (each.output["shape_level"] or each.output["volume"] for each in (then, now))
            print_row(f"`{name}`", *cells, *(f"{size or 0:.4g}" for size in sizes))


if __name__ == "__main__":
    run(sys.argv[1:] or tuple(COMMANDS))
