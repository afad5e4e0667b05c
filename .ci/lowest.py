"""Prints each of the package's dependencies, pinned to the lowest version that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    floor = re.fullmatch(r"([\w-]+)>=([\d.]+)(,<[\d.]+)?", requirement)
    if floor is None:
        raise SystemExit(f"pyproject.toml: '{requirement}' declares no lowest version")
    print(f"{floor[1]}=={floor[2]}")
