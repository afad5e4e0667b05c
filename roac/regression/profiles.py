"""A learned term and its data, reduced to what a picture shows."""

from __future__ import annotations

from dataclasses import dataclass

from roac.errors import InputError


@dataclass(frozen=True)
class Section:
    """The term along one `input` from `low` to `high`, with the others at the equilibrium.

    `counts` is a histogram of that input's values in the data, over the same range.
    """

    input: str
    low: float
    high: float
    mean: tuple[float, ...]
    bound: tuple[float, ...]
    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.mean) != len(self.bound) or not (self.counts and self.low < self.high):
            raise InputError("a section needs a range, counts, and a bound for each mean")


@dataclass(frozen=True)
class Profile:
    """`residuals` are of some measurements, in order, each over its own noise and bias."""

    sections: tuple[Section, ...]
    residuals: tuple[float, ...]
