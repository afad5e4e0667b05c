"""The share of the simulated basin that `roac certify` proves for plants from many fields."""

from __future__ import annotations

import tempfile
from pathlib import Path

import roac
from benchmarks.measuring import measure_roac, print_header, print_row

PLANTS = sorted((Path(__file__).parent / "plants").glob("*.roa"))


def run() -> None:
    print_header("Plant", "States", "Of the basin", "Entries", "Seconds")
    for plant in PLANTS:
        with tempfile.TemporaryDirectory() as folder:
            measured = measure_roac("certify", str(plant), "--out", folder)
            saved = roac.load_result(folder)
        basin = saved.basin_share()
        share = f"{basin.share:.1%}" if basin else saved.status
        row = len(saved.states), share, len(saved.region), f"{measured.seconds:.0f}"
        print_row(f"`{plant.stem}`", *row)


if __name__ == "__main__":
    run()
