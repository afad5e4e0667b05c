"""Layers of rising degree, so that cheap gains are proved before costly ones are tried."""

from __future__ import annotations

from collections.abc import Sequence

from roac.search.sampling.tuning import TUNING


class Ladder:
    """The `degree` and `softness` of the next descent, from how the earlier ones went."""

    def __init__(self, degrees: Sequence[int], softness: float) -> None:
        self.degrees, self._softness, self._rung, self._caution = list(degrees), softness, 0, 1.0

    @property
    def degree(self) -> int:
        return self.degrees[self._rung]

    @property
    def is_at_top(self) -> bool:
        return self._rung == len(self.degrees) - 1

    @property
    def softness(self) -> float:
        usual = self._softness if self.degree > 3 else TUNING.low_softness[self.degree > 2]
        return usual * self._caution

    def found_nothing(self) -> None:
        """Light damping allows only a small margin."""
        if self.is_at_top:
            self._caution /= TUNING.softening
        self.climb()

    def cost_too_much(self) -> None:
        """A lower degree may still gain, and a quadratic's proof is shorter with wider margins."""
        if self._rung and not self.is_at_top:
            self.climb()  # the top is allowed far more work
        elif self._rung:
            del self.degrees[self._rung :]
            self._rung -= 1
        else:
            self._caution *= TUNING.softening

    def extend(self, degrees: Sequence[int]) -> None:
        """By those above its top, which more work may allow."""
        self.degrees += [degree for degree in degrees if degree > self.degrees[-1]]

    def climb(self) -> None:
        self._rung += not self.is_at_top
