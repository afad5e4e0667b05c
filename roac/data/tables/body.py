"""The rows below the header."""

from __future__ import annotations

import re
from collections.abc import Iterator

from roac.data.tables.header import Header
from roac.data.tables.names import Match, Matcher, unit_in
from roac.data.tables.problems import Problem, quote

Row = tuple[int, list[str]]

_STARTS_NUMBER = re.compile(r"[-+−]?[0-9]").match


class Body:
    """Tells data from what else lies below a header: blanks, comments, units, the header again."""

    def __init__(
        self, header: Header, titles: list[list[str]], matcher: Matcher, matches: list[Match]
    ) -> None:
        self._header, self._titles, self._matcher, self._matches = header, titles, matcher, matches
        self._least_cells = max(i for i, cell in enumerate(header.cells) if cell.strip()) + 1
        self._units_may_follow = True
        self.units = {match.name: match.unit for match in matches if match.unit}

    def data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        width = len(self._header.cells)
        probe = (self._header.numeric or (self._matches[0].position,))[0]
        for line, cells in rows:
            is_ordinary = len(cells) == width and _STARTS_NUMBER(cells[probe])
            if is_ordinary or self._is_data(line, cells):
                self._units_may_follow = False
                yield line, cells

    def _is_data(self, line: int, cells: list[str]) -> bool:
        if not "".join(cells).strip():
            return False
        if not self._header.fits(cells):
            if self._is_comment(cells) or cells in self._titles:
                return False
            if self._repeats_header(line, cells) or self._gives_units(line, cells):
                return False
        self._check_width(line, cells)
        return True

    def _is_comment(self, cells: list[str]) -> bool:
        # The space tells a comment from a spreadsheet's #N/A. A label may start this way too.
        may_be_label = 0 not in self._header.numeric and len(cells) == len(self._header.cells)
        return f"{cells[0]} ".startswith("# ") and not may_be_label

    def _repeats_header(self, line: int, cells: list[str]) -> bool:
        if cells != self._header.cells:
            if len(self._matcher.names_in(cells)) < self._header.found:
                return False
            again = {(m.name, m.position, m.unit) for m in self._matcher.assign(cells, line)}
            if again != {(m.name, m.position, m.unit) for m in self._matches}:
                message = f"this header differs from the one on line {self._header.line}"
                raise Problem(f"{message}; put each table in a file of its own", line)
        self._units_may_follow = True
        return True

    def _gives_units(self, line: int, cells: list[str]) -> bool:
        if not self._units_may_follow or len(cells) < self._least_cells:
            return False
        numeric = [match for match in self._matches if match.position in self._header.numeric]
        given = [match for match in numeric if cells[match.position].strip() not in ("", "-")]
        units = {match: unit_in(cells[match.position]) for match in given}
        if not units or None in units.values():
            return False
        for match, unit in units.items():
            if unit and self.units.setdefault(match.name, unit) != unit:
                message = (
                    f"the unit {quote(unit)} differs from {quote(self.units[match.name])} above"
                )
                raise Problem(message, line, match.position)
        self._units_may_follow = False
        return True

    def _check_width(self, line: int, cells: list[str]) -> None:
        header = self._header
        if len(cells) < self._least_cells:
            message = f"the row {quote(header.separator.join(cells))} ends before the column"
            raise Problem(f"{message} {quote(header.cells[len(cells)])}", line, len(cells))
        for position in range(len(header.cells), len(cells)):
            if cells[position].strip():
                message = f"{quote(cells[position])} is beyond the header's last column"
                if header.separator == ",":
                    message += "; with decimal commas, separate the cells by semicolons"
                raise Problem(message, line, position)
