"""A CSV file to columns of numbers. A row of data is either read or reported, never dropped."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from roac.data.tables.body import Body, Row
from roac.data.tables.header import Header, find_header, missing_header, titles_above
from roac.data.tables.names import Match, Matcher
from roac.data.tables.numbers import NumberColumn, check_marks
from roac.data.tables.problems import MAX_FILE_BYTES, MAX_TITLE_LINES, MAX_VALUES, Problem, quote
from roac.data.tables.records import lines_of, records
from roac.dsl.decoding import decode
from roac.errors import InputError
from roac.files import read_bytes

_CELLS_PER_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns that a file has, under their canonical names.

    `lines` gives each row's line in the file. `ignored` lists the other headers. `units` has the
    unit written beside or under a column's name; values are never converted.
    """

    path: Path
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    ignored: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)


def read_table(
    path: Path | str, wanted: Mapping[str, Sequence[str]], text_columns: Collection[str] = ()
) -> Table:
    """Read the columns in `wanted`, which maps each canonical name to its accepted spellings.

    The labels in a text column are numbered from 0, in order of first appearance.
    """
    file = Path(path)
    try:
        return _read(file, decode(read_bytes(file, MAX_FILE_BYTES), file), wanted, text_columns)
    except Problem as problem:
        raise InputError(f"{file}: {problem}") from None


def _read(
    path: Path, text: str, wanted: Mapping[str, Sequence[str]], text_columns: Collection[str]
) -> Table:
    matcher = Matcher(wanted)
    opening = list(islice(lines_of(text), MAX_TITLE_LINES))
    header = find_header(opening, matcher, text_columns)
    if header is None:
        raise missing_header(opening, wanted)
    matches = matcher.assign(header.cells, header.line)
    body = Body(header, titles_above(header, opening), matcher, matches)
    rows = records(islice(lines_of(text), header.line - 1, None), header.separator, header.line)
    next(rows)
    columns, lines = _convert(body.data_rows(rows), header, matches, text_columns)
    used = {match.position for match in matches}
    others = (cell.strip() for position, cell in enumerate(header.cells) if position not in used)
    return Table(path, columns, lines, tuple(filter(None, others)), body.units)


def _convert(
    rows: Iterator[Row], header: Header, matches: list[Match], text_columns: Collection[str]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    converters: dict[str, NumberColumn | _LabelColumn] = {
        match.name: (_LabelColumn if match.name in text_columns else NumberColumn)(
            header.cells[match.position], match.position
        )
        for match in matches
    }
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in converters}
    line_pieces = []
    values = 0
    while batch := list(islice(rows, 1 + _CELLS_PER_BATCH // len(header.cells))):
        lines = [line for line, _ in batch]
        values += len(lines) * len(matches)
        if values > MAX_VALUES:
            raise Problem(f"the table has more than the limit of {MAX_VALUES:,} values")
        line_pieces.append(np.array(lines))
        for name, converter in converters.items():
            position = converter.position
            pieces[name].append(converter.convert([cells[position] for _, cells in batch], lines))
    if not line_pieces:
        raise Problem("there are no rows of data under the header", header.line)
    check_marks([c for c in converters.values() if isinstance(c, NumberColumn)], header.separator)
    return {name: np.concatenate(pieces.pop(name)) for name in converters}, np.concatenate(
        line_pieces
    )


@dataclass
class _LabelColumn:
    header: str
    position: int
    codes: dict[str, int] = field(default_factory=dict)

    def convert(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        labels = [cell.strip() for cell in cells]
        if "" in labels:
            message = f"under {quote(self.header)}, the cell is empty; give every row its label"
            raise Problem(message, lines[labels.index("")], self.position)
        return np.array([self.codes.setdefault(label, len(self.codes)) for label in labels], float)
