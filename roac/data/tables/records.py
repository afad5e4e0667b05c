"""Text to rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator

from roac.data.tables.numbers import is_number
from roac.data.tables.problems import MAX_LINE_LENGTH, MAX_LINES, Problem

SPACES = " "

# Between spaces, a unit in brackets belongs to the name before it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')


def lines_of(text: str) -> Iterator[str]:
    """The lines of `text` with their ends, a piece at a time to save memory."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        for line in text[start:end].removesuffix("\n").split("\n"):
            number += 1
            if len(line) > MAX_LINE_LENGTH:
                raise Problem(f"longer than the limit of {MAX_LINE_LENGTH:,} characters", number)
            yield line + "\n"
        if number > MAX_LINES:
            raise Problem(f"the file has more than the limit of {MAX_LINES:,} lines")
        start = end


def records(lines: Iterable[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each row of cells, with the number of the line it starts on. `first` is the first's."""
    if separator == SPACES:
        for number, line in enumerate(lines, first):
            plain = not ('"' in line or "(" in line or "[" in line)
            yield number, line.split() if plain else [a or b for a, b in _SPACED_CELL.findall(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > number + 1:
                _check_line_breaks(cells, separator, number)
            yield number, cells
            number = following
    except csv.Error:
        raise Problem("a quote that opens here is never closed", number) from None


def _check_line_breaks(cells: list[str], separator: str, line: int) -> None:
    """A quoted cell may hold line breaks, but one that holds rows of numbers has swallowed them."""
    for column, cell in enumerate(cells):
        for inner in cell.split("\n")[1:]:
            pieces = inner.split(separator)
            if len(pieces) >= len(cells) and any(map(is_number, pieces)):
                message = "a quote that opens here takes in the rows below; close it or remove it"
                raise Problem(message, line, column)
