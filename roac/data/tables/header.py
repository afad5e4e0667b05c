"""Finding the header among the first lines of a file, and with it the separator."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from roac.data.tables.names import Matcher
from roac.data.tables.numbers import is_number
from roac.data.tables.problems import Problem, quote
from roac.data.tables.records import SPACES, records

_SEPARATORS = (",", ";", "\t", "|", SPACES)
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_MOST_HEADER_LINES = 8
_MOST_COLUMNS = 2_000


@dataclass(frozen=True)
class Header:
    """A row that names wanted columns. `numeric` has the positions of those that hold numbers."""

    line: int
    separator: str
    cells: list[str]
    found: int
    numeric: tuple[int, ...]

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether `cells` could be a row of data under this header."""
        return bool(self.numeric) and all(
            position < len(cells) and is_number(cells[position]) for position in self.numeric
        )


def find_header(
    lines: Sequence[str], matcher: Matcher, text_columns: Collection[str]
) -> Header | None:
    """The row that names the most wanted columns, of those above the first row of data."""
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0]) if lines else None
    separators = (declared[1],) if declared else _SEPARATORS
    candidates = [_best_header(lines, separator, matcher, text_columns) for separator in separators]
    headers = [header for header in candidates if header]
    return max(headers, key=lambda header: _merit(header, lines), default=None)


def titles_above(header: Header, lines: Sequence[str]) -> list[list[str]]:
    """The rows above the header, none of which may look like data."""
    titles = [
        _row_at(lines[: index + 1], index, header.separator) for index in range(header.line - 1)
    ]
    for line, cells in enumerate(titles, 1):
        filled = [cell for cell in cells if cell.strip()]
        all_numbers = len(filled) > 1 and all(map(is_number, filled))
        if all_numbers or (len(cells) == len(header.cells) and header.fits(cells)):
            message = f"a row of numbers above the header, which is on line {header.line}"
            raise Problem(f"{message}; move it or remove it", line)
    return titles


def missing_header(lines: Sequence[str], wanted: Collection[str]) -> Problem:
    for line, text in enumerate(lines, 1):
        if text.strip():
            names = ", ".join(wanted)
            return Problem(f"no header names any of the columns {names}; found {quote(text)}", line)
    return Problem("the file is empty")


def _best_header(
    lines: Sequence[str], separator: str, matcher: Matcher, text_columns: Collection[str]
) -> Header | None:
    best = None
    for index in range(len(lines)):
        cells = _row_at(lines, index, separator)
        if best and best.fits(cells):
            break
        if separator == SPACES and cells[:1] in (["#"], ["%"]):
            cells = cells[1:]  # NumPy writes its header as a comment
        if len(cells) > _MOST_COLUMNS:
            continue
        names = matcher.names_in(cells)
        if names and (not best or len(names) >= best.found):
            numeric = tuple(at for name, at in names.items() if name not in text_columns)
            best = Header(index + 1, separator, cells, len(names), numeric)
    return best


def _merit(header: Header, lines: Sequence[str]) -> tuple[bool, int]:
    # Split at spaces, a title in words can name as many columns as the header does.
    below = range(header.line, min(header.line + _MOST_HEADER_LINES, len(lines)))
    is_sure = header.separator != SPACES and len(header.cells) > 1
    rows = (_row_at(lines, index, header.separator) for index in below)
    return is_sure or any(map(header.fits, rows)), header.found


def _row_at(lines: Sequence[str], index: int, separator: str) -> list[str]:
    """The row that starts on a line. Starting afresh keeps a title's stray quote to itself."""
    try:
        return next(records(lines[index : index + _MOST_HEADER_LINES], separator, 1))[1]
    except Problem:
        return []
