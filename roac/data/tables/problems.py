"""The limits on a table, and errors that name a place in it."""

from __future__ import annotations

from roac.dsl.model.source import printable

MAX_FILE_BYTES = 256 * 2**20
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000
MAX_VALUES = 50_000_000
MAX_TITLE_LINES = 200


class Problem(Exception):
    """A fault in the table. `read_table` adds the file's name and makes it an `InputError`."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        place = f"line {line}" if line else ""
        if column is not None:
            place += f", column {column + 1}"
        super().__init__(f"{place}: {message}" if place else message)


def quote(cell: str) -> str:
    """A cell as a message shows it."""
    cell = cell.strip()
    shown = printable(cell if len(cell) <= 40 else cell[:37] + "...")
    return f'"{shown}"' if "'" in shown else f"'{shown}'"
