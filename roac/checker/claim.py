"""What the checker has verified. Every proved statement that roac prints is read from here."""

from __future__ import annotations

from dataclasses import dataclass, field

from roac.checker.certificate import Prior
from roac.dsl.model.system import Model


@dataclass(frozen=True)
class Claim:
    """From every state in `region`, `model` stays within its bounds and avoids its unsafe sets.

    It converges to `equilibrium`, unless there is a `settling_set`. Then it enters that set in
    finite time and stays there, `settling_bounds` hold the set, and `equilibrium` is None. A set is
    the states within the bounds where one of its polynomials is nonnegative.

    With `equilibrium_bounds` it converges to an equilibrium within them and in the settling set,
    which depends on the constants. On its way it may leave that set and the region for a while.

    The equilibrium is stable. If it lies on `equilibrium_faces` of the bounds, that is proved only
    for starts within the bounds.

    The region holds `level_set`, the states within the bounds where the model's V is at most
    `level`, and every state where its shape is at most `shape_level`.
    """

    model: Model
    region: tuple[str, ...]
    equilibrium: tuple[float, ...] | None
    probability: float = 1.0
    priors: dict[str, Prior] = field(default_factory=dict)
    settling_set: tuple[str, ...] | None = None
    settling_bounds: dict[str, tuple[float, ...]] | None = None
    is_global: bool = False
    level: float | None = None
    level_set: str | None = None
    shape_level: float | None = None
    equilibrium_faces: tuple[str, ...] = ()
    equilibrium_bounds: dict[str, tuple[float, ...]] | None = None

    @property
    def status(self) -> str:
        return "certified"

    @property
    def comes_to_rest(self) -> bool:
        return self.equilibrium_bounds is not None

    @property
    def time(self) -> str:
        return "discrete" if self.model.is_map else "continuous"
