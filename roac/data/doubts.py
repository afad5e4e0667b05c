"""What the tests of a log found, for the error bound to allow for and the user to see."""

from __future__ import annotations

from dataclasses import dataclass

from roac.errors import InputError

SIGNIFICANT = 4.0  # standard errors
WRONG_SCALE = 0.1


@dataclass(frozen=True)
class Doubt:
    """Something that the error bound allows for, unless it `is_fatal`, and what would remove it."""

    cause: str
    remedy: str
    is_fatal: bool = False


@dataclass(frozen=True)
class Lag:
    """In `file`, `state` is logged later than the `others` that give its rate, by `seconds`.

    It changes `scale` times as fast as they say. `turns` and `shortfalls` are of some windows: the
    rate's change, and what the state's change lacks. `step` is the time between samples.
    """

    file: str
    state: str
    others: tuple[str, ...]
    step: float
    seconds: float
    error: float
    scale: float
    scale_error: float
    turns: tuple[float, ...]
    shortfalls: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.turns) != len(self.shortfalls):
            raise InputError("'turns' and 'shortfalls' must have the same length")

    @property
    def allowed(self) -> float:
        """The lag that the error bound must allow for."""
        return _if_seen(self.seconds, self.error)

    @property
    def allowed_scale(self) -> float:
        return _if_seen(self.scale - 1, self.scale_error)

    @property
    def is_misscaled(self) -> bool:
        return abs(self.scale - 1) > WRONG_SCALE + SIGNIFICANT * self.scale_error


@dataclass(frozen=True)
class Rest:
    """A run ends at rest, as `cause` says, which takes a value of `term` from `low` to `high`.

    The state is then within the hull of `states`.
    """

    cause: str
    term: str
    states: tuple[tuple[float, ...], ...]
    low: float
    high: float


def _if_seen(estimate: float, error: float) -> float:
    return abs(estimate) + 2 * error if abs(estimate) > SIGNIFICANT * error else 0.0
