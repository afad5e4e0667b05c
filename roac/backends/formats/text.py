"""What the generators share: the templates, tables of numbers, and names made harmless."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import jinja2
import numpy as np

LINES_PER_CHUNK = 20_000
# CBF limits a line to 512 bytes, and SDPA's solvers read comments into buffers.
LONGEST_LABEL = 160


def render(template: str, **fields: Any) -> Iterator[str]:
    return _environment().get_template(template).generate(**fields)


def table(*columns: np.ndarray) -> Iterator[str]:
    """Lines of numbers, a chunk at a time. `repr` is the shortest text that reads back exactly."""
    line = " ".join(["%r"] * len(columns)) + "\n"
    for start in range(0, len(columns[0]), LINES_PER_CHUNK):
        parts = [column[start : start + LINES_PER_CHUNK].tolist() for column in columns]
        yield "".join([line % row for row in zip(*parts, strict=True)])


def label(name: str) -> str:
    """The name as one short line of printable ASCII, which cannot end a comment."""
    text = name.encode("unicode_escape").decode("ascii")
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 3] + "..."


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
