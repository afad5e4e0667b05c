"""Read SDPA sparse files as people write them."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from roac.backends.formats.recognition import data_lines
from roac.backends.ordering import MOST_VARIABLES, variables_at
from roac.compiler.sos.sdp import Block, Floats, Sdp
from roac.errors import InputError
from roac.files import read_bytes

LARGEST_FILE = 128 * 2**20
MOST_CONSTRAINTS = 1_000_000
MOST_BLOCKS = 100_000
MOST_WORDS = MOST_CONSTRAINTS + 1

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


def read_sdpa(path: Path) -> Sdp:
    """Maximise tr(F0 Y) with tr(Fi Y) = ci: SDPA's dual, whose optimum is that of its primal."""
    reader = _Reader(path)
    [count] = reader.integers("the number of constraints", 1, 1, MOST_CONSTRAINTS)
    [block_count] = reader.integers("the number of blocks", 1, 1, MOST_BLOCKS)
    orders = reader.integers("a block size", block_count, -MOST_VARIABLES, MOST_VARIABLES)
    if 0 in orders:
        raise reader.error("a block size cannot be 0")
    blocks = tuple(Block(f"block {k}", abs(n), n < 0) for k, n in enumerate(orders, start=1))
    if (width := sum(block.size for block in blocks)) > MOST_VARIABLES:
        raise reader.error(f"the blocks have {width:,} entries; the limit is {MOST_VARIABLES:,}")
    what = "an entry of the objective vector"
    rhs = np.array([reader.number(word, what) for word in reader.header(what, count)])
    stacked = _matrices(reader, blocks, count)
    return Sdp(0, blocks, stacked[1:], rhs, stacked[:1].toarray()[0], maximize=True)


class _Reader:
    """The words of each line that has any, with the line's number kept for messages."""

    def __init__(self, path: Path) -> None:
        self.path, self.line_number = path, 1
        self.lines = self._lines(read_bytes(path, LARGEST_FILE))

    def error(self, message: str, line_number: int | None = None) -> InputError:
        return InputError(f"{self.path}:{line_number or self.line_number}: {message}")

    def header(self, what: str, count: int) -> Iterator[str]:
        """The next `count` words, from one line or several. A label may follow the last."""
        missing = count
        for words in self.lines:
            yield from words[:missing]
            if len(words) > missing and NUMBER.fullmatch(words[missing]):
                raise self.error(f"too many numbers: expected {count}, each {what}")
            missing -= len(words)
            if missing <= 0:
                return
        raise self.error(f"the file ends where {what} was expected")

    def integers(self, what: str, count: int, low: int, high: int) -> list[int]:
        return [self.integer(word, what, low, high) for word in self.header(what, count)]

    def integer(self, word: str, what: str, low: int, high: int) -> int:
        value = int(word) if len(word) < 10 and word.isdecimal() else self.number(word, what)
        if not low <= value <= high or value != int(value):
            raise self.error(f"{what} must be a whole number from {low} to {high}, not {word:.30}")
        return int(value)

    def number(self, word: str, what: str) -> float:
        if not NUMBER.fullmatch(word):
            raise self.error(f"expected {what}, but found {word[:30]!r}")
        value = float(word.lower().replace("d", "e"))  # Fortran writes 1.0D+00.
        if not math.isfinite(2 * value):
            raise self.error(f"the number {word:.30} is too large")
        return value

    def _lines(self, content: bytes) -> Iterator[list[str]]:
        for self.line_number, data in enumerate(data_lines(content), start=1):
            if words := data.split(maxsplit=MOST_WORDS):
                yield words


def _matrices(reader: _Reader, blocks: tuple[Block, ...], count: int) -> sparse.csr_array:
    """F0 to Fm, each as a row of coefficients of the blocks' upper triangles."""
    records = array("d")
    for words in reader.lines:
        if len(words) < 5 or (len(words) > 5 and NUMBER.fullmatch(words[5])):
            raise reader.error("expected five numbers: matrix, block, row, column and value")
        matrix = reader.integer(words[0], "the matrix number", 0, count)
        index = reader.integer(words[1], "the block number", 1, len(blocks)) - 1
        row = reader.integer(words[2], "the row", 1, blocks[index].order) - 1
        column = reader.integer(words[3], "the column", 1, blocks[index].order) - 1
        if blocks[index].diagonal and row != column:
            raise reader.error(f"block {index + 1} is diagonal, so row and column must be equal")
        value = reader.number(words[4], "a value")
        records.extend((matrix, index, row, column, reader.line_number, value))
    return _assemble(reader, np.array(records).reshape(-1, 6), blocks, count)


def _assemble(
    reader: _Reader, records: Floats, blocks: tuple[Block, ...], count: int
) -> sparse.csr_array:
    (matrix, block, row, column, line), value = records[:, :5].T.astype(np.int64), records[:, 5]
    variable, width = variables_at(blocks, block, row, column), sum(b.size for b in blocks)

    # Solvers disagree on a repeated entry. Only a symmetric matrix written in full is clear.
    ranked = np.lexsort((row, variable, matrix))
    first, second = ranked[:-1], ranked[1:]
    repeated = (matrix[first] == matrix[second]) & (variable[first] == variable[second])
    unclear = repeated & ((row[first] == row[second]) | (value[first] != value[second]))
    if unclear.any():
        earlier, later = sorted((line[first][unclear][0], line[second][unclear][0]))
        raise reader.error(f"this entry was already given on line {earlier}; keep only one", later)
    kept = np.delete(np.arange(len(records)), second[repeated])
    coefficient = value * np.where(row == column, 1, 2)
    return sparse.csr_array((coefficient[kept], (matrix[kept], variable[kept])), (count + 1, width))
