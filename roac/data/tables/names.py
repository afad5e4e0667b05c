"""Matching the cells of a header to the columns that are wanted."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from roac.data.tables.problems import Problem, quote
from roac.dsl.text.tokens import INVISIBLE, PRIMES

_TO_PLAIN = str.maketrans(dict.fromkeys(PRIMES, "'") | dict.fromkeys(INVISIBLE + '"“”„', ""))
_BASE_UNIT = r"(?:[mμunkc]?(?:s|m|g|rad|V|A|N|Nm|Hz|Pa|W|J)|sec|seconds|min|deg|degrees|°C?|K|rpm)"
_UNIT = rf"{_BASE_UNIT}(?:\^?-?\d)?(?:(?:_per_|[/*·_ ]){_BASE_UNIT}(?:\^?-?\d)?)*"
_BARE_UNIT = re.compile(_UNIT)
_BRACKETED_UNIT = re.compile(r"(.*?) ?(?:\((.*)\)|\[(.*)\]|\{(.*)\})")
_TRAILING_UNIT = re.compile(rf"(.+?)(?: ?[/_,] ?| in | )({_UNIT})")
_LONGEST_HEADER = 200


class Closeness(IntEnum):
    EXACT = 0
    OTHER_CASE = 1
    LOOSE = 2  # other underscores, or a unit with no brackets, as in time_s


class Match(NamedTuple):
    """A header cell, at `position`, that spells the wanted column `name`."""

    closeness: Closeness
    is_alias: bool
    name: str
    spelling: str
    position: int
    unit: str


class Matcher:
    def __init__(self, wanted: Mapping[str, Sequence[str]]) -> None:
        self._spellings: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, spellings in wanted.items():
            for spelling in spellings:
                self._spellings[_loose(_tidy(spelling))].append((name, spelling))

    def names_in(self, cells: Sequence[str]) -> dict[str, int]:
        """Where the wanted names are in a row that may be the header."""
        return {m.name: m.position for cell in enumerate(cells) for m in self._matches(*cell)[:1]}

    def assign(self, cells: Sequence[str], line: int) -> list[Match]:
        """The one cell of the header for each wanted column that is there."""
        rivals: dict[str, list[Match]] = defaultdict(list)
        for position, cell in enumerate(cells):
            matches = self._matches(position, cell)
            if len(matches) > 1:
                options = " or ".join(quote(match.name) for match in matches)
                raise Problem(f"{quote(cell)} could be {options}; rename it", line, position)
            for match in matches:
                rivals[match.name].append(match)
        return [_winner(matches, cells, line) for matches in rivals.values()]

    def _matches(self, position: int, cell: str) -> list[Match]:
        """The closest matches of one cell, one for each name."""
        matches = []
        for text, unit, least in _readings(cell):
            for name, spelling in self._spellings.get(_loose(text), ()):
                closeness = max(least, _closeness(text, _tidy(spelling)))
                matches.append(Match(closeness, spelling != name, name, spelling, position, unit))
        closest = min(matches)[:2] if matches else None
        return list({match.name: match for match in matches if match[:2] == closest}.values())


def unit_in(cell: str) -> str | None:
    """The unit in a cell from a row of units, or None if the cell is something else."""
    text = _tidy(cell)
    if (bracketed := _BRACKETED_UNIT.fullmatch(text[:_LONGEST_HEADER])) and not bracketed[1]:
        unit = text[1:-1].strip()
        return None if re.fullmatch(r"[0-9.,]{2,}", unit) else unit
    return text if _BARE_UNIT.fullmatch(text[:_LONGEST_HEADER]) else None


def _winner(matches: list[Match], cells: Sequence[str], line: int) -> Match:
    best, *others = sorted(matches)
    for other in others:
        is_weaker = other.spelling == best.spelling or other.closeness == Closeness.LOOSE
        if other.closeness == best.closeness or not is_weaker:
            first, second = sorted((best.position, other.position))
            message = (
                f"{quote(cells[second])} and {quote(cells[first])} in column {first + 1} could "
                f"both be {quote(best.name)}; rename or remove one"
            )
            raise Problem(message, line, second)
    return best


def _readings(cell: str) -> Iterator[tuple[str, str, Closeness]]:
    """The ways to read a cell as a name and a unit, with the closest match that each can make."""
    if not cell or len(cell) > _LONGEST_HEADER:
        return
    text = _tidy(cell).lstrip("#% ")
    if len(text) > 2 and text[0] == text[-1] == "'":
        text = text[1:-1]
    yield text, "", Closeness.EXACT
    if found := _BRACKETED_UNIT.fullmatch(text):
        yield found[1], (found[2] or found[3] or found[4] or "").strip(), Closeness.EXACT
    elif found := _TRAILING_UNIT.fullmatch(text):
        yield found[1], found[2], Closeness.LOOSE


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text.translate(_TO_PLAIN)).split())


def _loose(text: str) -> str:
    return text.casefold().replace(" ", "").replace("_", "")


def _closeness(text: str, spelling: str) -> Closeness:
    text, spelling = text.replace(" ", ""), spelling.replace(" ", "")
    if text == spelling:
        return Closeness.EXACT
    return Closeness.OTHER_CASE if text.casefold() == spelling.casefold() else Closeness.LOOSE
