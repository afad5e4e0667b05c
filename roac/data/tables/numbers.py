"""Cells to numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from roac.data.tables.problems import Problem, quote
from roac.dsl.text.tokens import INVISIBLE, MINUS_SIGNS

_TO_PLAIN = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys(INVISIBLE, "")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | {"’": "'"}
    | dict(zip("０１２３４５６７８９．＋", "0123456789.+", strict=True))
)
_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\2[0-9]{3})*)([.,][0-9]+)?")
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")
_MARKS = {".": "point", ",": "comma"}

# In "1,234" the mark may separate thousands. Both patterns search cells joined by line ends.
_THOUSANDS = r"[ \t]*[-+]?[1-9][0-9]{{0,2}}[{0}][0-9]{{3}}[ \t]*\n"
_DOUBTFUL = {mark: re.compile("\n" + _THOUSANDS.format(mark)) for mark in _MARKS}
_CERTAIN = {
    mark: re.compile(f"\n(?!{_THOUSANDS.format(mark)})[^\n{mark}]*[{mark}]") for mark in _MARKS
}


def plain_form(cell: str) -> str | None:
    """The number in `cell`, with at most one point or comma and no other decoration; or None."""
    text = cell.translate(_TO_PLAIN).strip()
    if wrapped := _WRAPPED.fullmatch(text):
        text = (wrapped[1] or wrapped[2] or "").strip()
    if _PLAIN.fullmatch(text):
        return text.lower().replace("d", "e")
    grouped = _GROUPED.fullmatch(text)
    if not grouped or (grouped[3] or "").startswith(grouped[2]):
        return None
    # The exponent keeps 1.234,567 from being taken for a doubtful number.
    return grouped[1].replace(grouped[2], "") + (grouped[3] or "") + "e0"


def is_number(cell: str) -> bool:
    return plain_form(cell) is not None


@dataclass
class NumberColumn:
    """Converts a column a batch at a time, taking every lone point or comma as a decimal mark.

    `certain` has the marks that some cell shows to be decimal. `doubtful` has, for each mark,
    the first cell in which it could separate thousands, for `check_marks` to settle.
    """

    header: str
    position: int
    certain: set[str] = field(default_factory=set)
    doubtful: dict[str, tuple[int, str]] = field(default_factory=dict)

    def convert(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        joined = "\n".join(cells)
        values = _floats(joined, len(cells))
        if values is None:
            joined = "\n".join(map(self._plain, cells, lines))
            values = np.array(joined.replace(",", ".").split("\n"), dtype=float)
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            raise self._problem(f"{quote(cells[index])} is not a finite number", lines[index])
        self._note_marks(f"\n{joined}\n", cells, lines)
        return values

    def _plain(self, cell: str, line: int) -> str:
        if text := plain_form(cell):
            return text
        if not cell.strip():
            raise self._problem("the cell is empty; fill it in or remove the row", line)
        raise self._problem(f"{quote(cell)} is not a number", line)

    def _note_marks(self, joined: str, cells: Sequence[str], lines: Sequence[int]) -> None:
        for mark in _MARKS:
            if mark not in joined:
                continue
            if mark not in self.certain and _CERTAIN[mark].search(joined):
                self.certain.add(mark)
            if mark not in self.doubtful and (found := _DOUBTFUL[mark].search(joined)):
                index = joined.count("\n", 0, found.start())
                self.doubtful[mark] = lines[index], cells[index]

    def _problem(self, message: str, line: int) -> Problem:
        return Problem(f"under {quote(self.header)}, {message}", line, self.position)


def _floats(joined: str, count: int) -> np.ndarray | None:
    """The quick way, for a batch whose cells are all ordinary numbers."""
    if "_" in joined or not joined.isascii():  # float() takes 1_0, and digits of any script
        return None
    try:
        values = np.array(list(map(float, joined.replace(",", ".").split("\n"))))
    except ValueError:
        return None
    return values if len(values) == count else None


def check_marks(columns: Sequence[NumberColumn], separator: str) -> None:
    """Refuse a cell such as 1,234 unless its column, the file or custom makes its mark decimal."""
    in_file = set().union(*(column.certain for column in columns))
    customary = {"," if separator == ";" else "."}
    for column in columns:
        for mark, (line, cell) in column.doubtful.items():
            if (column.certain or in_file or customary) != {mark}:
                message = (
                    f"{quote(cell)} is ambiguous: its {_MARKS[mark]} may be a decimal mark or "
                    "separate thousands; save the file with decimal points, commas between the "
                    "cells, and no thousands separators"
                )
                raise Problem(message, line, column.position)
