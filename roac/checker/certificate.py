"""What a certificate holds. Nothing in it is believed until `check` has verified it.

Monomials are lists of exponents, one for each variable of the enclosure (see `system.py`).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

from roac.codec import decode, encode, require_format
from roac.dsl.model.system import Model
from roac.dsl.reading.reader import read_model
from roac.errors import InputError, RoacError
from roac.files import read_json

FORMAT = 3
MAX_FILE_BYTES = 32 * 2**20
MAX_FEATURE_DEGREE = 60
MAX_SCALE_EXPONENT = 200
Monomial = tuple[int, ...]


class Rejected(RoacError):
    """A step of the proof does not hold."""


@dataclass(frozen=True)
class Term:
    monomial: Monomial
    coefficient: Fraction


@dataclass(frozen=True)
class Gram:
    """The polynomial m'Qm, where m is `basis` and Q's lower triangle is `unit` times `rows`."""

    basis: tuple[Monomial, ...]
    unit: Fraction
    rows: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if list(map(len, self.rows)) != list(range(1, len(self.basis) + 1)):
            raise InputError("'rows' must be a lower triangle, with one row for each monomial")
        if len(set(map(len, self.basis))) > 1:
            raise InputError("the monomials in 'basis' must have the same length")


@dataclass(frozen=True)
class Proof:
    """The identity: target = squares + the sum of each hypothesis times its multiplier."""

    squares: tuple[Gram, ...]
    multipliers: dict[str, tuple[Gram, ...]] = field(default_factory=dict)
    equality_multipliers: dict[str, tuple[Term, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Approximation:
    """A polynomial for one non-polynomial term g, whose argument is a at the equilibrium.

    For a + `unit` t between a + `low` and a + `high`, g is within `error` |t|^`order` of its
    Taylor terms below `order` plus t^`order` times the polynomial with these `coefficients`.
    """

    low: Fraction
    high: Fraction
    order: int
    coefficients: tuple[Fraction, ...]
    error: Fraction

    @property
    def unit(self) -> Fraction:
        return max(-self.low, self.high)


@dataclass(frozen=True)
class Prior:
    """The settings of an unknown term, used where the model leaves them out.

    With a settling set there is no equilibrium, so its inputs are measured from `origin` instead.
    """

    variance: Fraction
    lengthscales: tuple[Fraction, ...]
    noise: Fraction
    origin: tuple[float, ...] = ()


@dataclass(frozen=True)
class Statistics:
    """Sums over measurements y of a sum of c d(x) over states, whose |c| total at most 1.

    With t = (x - `centre`) / lengthscale, a measurement's row holds the sum of c t^a, times
    exp(-|t|^2 / 2) for the RBF kernel, for 1 <= |a| <= `degree`; from 0 if it `has_constant`.
    `projections` sum y times the row. The products of two entries are summed in `gram`, a lower
    triangle; where each measurement is at one state, `moments` has one sum for each a + b instead.
    `energy` sums y^2, and no |t| exceeds `reach`. docs/guarantee.md defines the rest.
    """

    centre: tuple[float, ...]
    degree: int
    count: int
    moments: tuple[float, ...]
    projections: tuple[float, ...]
    energy: float
    tail: float
    reach: float
    gram: tuple[tuple[float, ...], ...] = ()
    has_constant: bool = False
    bias: float = 0.0
    jitter: float = 0.0
    power: float = 0.0
    selection: float = 0.0

    def __post_init__(self) -> None:
        if not 1 <= self.degree <= MAX_FEATURE_DEGREE:
            raise InputError(f"'degree' must be from 1 to {MAX_FEATURE_DEGREE}")
        inputs = len(self.centre)
        single, double = (math.comb(inputs + k, k) for k in (self.degree, 2 * self.degree))
        if not self.has_constant:
            single, double = single - 1, double - 1 - inputs
        if (len(self.projections), len(self.moments)) != (single, 0 if self.gram else double):
            raise InputError("'moments' and 'projections' must have one sum for each monomial")
        if self.gram and list(map(len, self.gram)) != list(range(1, single + 1)):
            raise InputError("'gram' must be a lower triangle, with one row for each monomial")


@dataclass(frozen=True)
class Learned:
    """An unknown term is `mean` + `unit` z, and z^2 <= `bound` wherever `domain` >= 0.

    The mean is in powers of t, the other two in powers of y. The bound stands in for the envelope
    of `learned.py`, whose degree is much higher.
    """

    statistics: Statistics
    taylor_degree: int
    mean: tuple[Term, ...]
    shares: tuple[Fraction, ...]
    unit: Fraction
    domain: tuple[Term, ...] = ()
    bound: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Coordinate:
    """One coordinate of the equilibrium: a closed form if `exact`, else a close decimal."""

    value: str
    exact: bool


@dataclass(frozen=True)
class Reduction:
    """The field is brought down to `degree` on the box `low` <= y <= `high`."""

    low: tuple[Fraction, ...]
    high: tuple[Fraction, ...]
    degree: int


@dataclass(frozen=True)
class Setting:
    """How the system is written as polynomials: x = equilibrium + `axes` y, at time `pace` t.

    Each variable in `corners` is to be replaced by -1 and by 1, where that is valid. If
    `cleared`, the equations are first multiplied by their polynomial divisors. `branches` lists
    those that each kink keeps; without it, kinks are approximated like any function. The faces
    named in `sealed` are as in `faces.py`. If `squared`, a border between branches is written
    without its square root. If `relaxed`, a nest of kinks at the equilibrium has fewer cases.
    """

    axes: tuple[tuple[Fraction, ...], ...]
    pace: Fraction
    approximations: tuple[Approximation, ...] = ()
    learned: dict[str, Learned] = field(default_factory=dict)
    corners: tuple[int, ...] = ()
    cleared: bool = False
    reduction: Reduction | None = None
    branches: tuple[tuple[int, ...], ...] | None = None
    sealed: tuple[str, ...] = ()
    squared: bool = False
    relaxed: bool = False

    def __post_init__(self) -> None:
        if any(len(row) != len(self.axes) for row in self.axes):
            raise InputError("'axes' must be a square matrix")
        if (box := self.reduction) and not len(box.low) == len(box.high) == len(self.axes):
            raise InputError("'reduction' must have a 'low' and a 'high' for each axis")


@dataclass(frozen=True)
class Piece:
    """Sums of squares for one entry of the region. `covers` are nonnegative all over that entry.

    It proves convergence by itself, unless it `is_layer`.
    """

    setting: Setting
    lyapunov: tuple[Term, ...]
    covers: tuple[tuple[Term, ...], ...] = ()
    proofs: dict[str, Proof] = field(default_factory=dict)
    is_layer: bool = False


def gram_entries(proofs: dict[str, Proof]) -> int:
    sums = [s for p in proofs.values() for s in (p.squares, *p.multipliers.values())]
    return sum(len(row) for grams in sums for gram in grams for row in gram.rows)


@dataclass(frozen=True)
class Scaling:
    """Coordinates z with x = `centre` + 2^`exponents` z, in which a polynomial is well scaled."""

    centre: tuple[float, ...]
    exponents: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.centre) != len(self.exponents):
            raise InputError("'centre' and 'exponents' must have the same length")
        if any(abs(exponent) > MAX_SCALE_EXPONENT for exponent in self.exponents):
            raise InputError(f"'exponents' must be within {MAX_SCALE_EXPONENT} of zero")


@dataclass(frozen=True)
class Layer:
    """An entry of the region that is proved by subdivision, which the checker does for itself.

    With `axes`, its boxes lie along those columns, and not along the states.
    """

    scaling: Scaling
    sealed: tuple[str, ...] = ()
    learned: dict[str, Statistics] = field(default_factory=dict)
    axes: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class Guide:
    """A limit's generalised sector: the argument of its `sector` is measured from `shift` y."""

    sector: int
    shift: tuple[float, ...]
    multiplier: float


@dataclass(frozen=True)
class Box:
    centre: tuple[float, ...]
    radii: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.centre) == len(self.radii):
            raise InputError("'centre' and 'radii' must have the same length, and not be empty")


@dataclass(frozen=True)
class Equilibria:
    """Each constant's range is cut into so many parts. Each cell has an equilibrium in its box."""

    cuts: tuple[int, ...]
    boxes: tuple[Box, ...]


@dataclass(frozen=True)
class Sectors:
    """An ellipsoid proved by one matrix inequality, on the states rest + `axes` y with |y| <= 1.

    The checker derives the sectors. `multipliers` has one number for each, and `weight` is that of
    being outside the set that it leads into. With `equilibria`, rest moves with the constants.
    """

    axes: tuple[tuple[float, ...], ...]
    multipliers: tuple[float, ...]
    weight: float
    guides: tuple[Guide, ...] = ()
    sealed: tuple[str, ...] = ()
    learned: dict[str, Statistics] = field(default_factory=dict)
    equilibria: Equilibria | None = None

    def __post_init__(self) -> None:
        if not self.axes or any(len(row) != len(self.axes) for row in self.axes):
            raise InputError("'axes' must be a square matrix")


Entry = Sectors | Piece | Layer  # the proof of one entry of the region


@dataclass(frozen=True)
class Inclusions:
    """Figures about the region. One with no entry in `proofs` is proved by subdivision."""

    scaling: Scaling
    shape_level: Fraction | None = None
    settling_bounds: tuple[tuple[Fraction, ...], ...] = ()
    proofs: dict[str, Proof] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if any(len(ends) != 2 for ends in self.settling_bounds):
            raise InputError("each of 'settling_bounds' must be a low and a high end")


@dataclass(frozen=True)
class StoredModel:
    name: str
    source: str
    overrides: dict[str, str]

    @staticmethod
    def of(model: Model) -> StoredModel:
        name = model.source.name.replace("\\", "/").rpartition("/")[2]
        return StoredModel(name, model.source.text, dict(model.overrides))

    def system(self) -> Model:
        """Only what a claim can be about."""
        return _parsed(self.source, self.name, tuple(self.overrides.items()))


@lru_cache(maxsize=2)  # a search checks many certificates of one model
def _parsed(source: str, name: str, overrides: tuple[tuple[str, str], ...]) -> Model:
    return read_model(source, name, dict(overrides))


@dataclass(frozen=True)
class Certificate:
    """`region` has an entry for each of `sectors`, then of `pieces`, and then of `layers`.

    If it `settles`, the first entry is the settling set, and `equilibrium` is merely the point that
    the pieces are centred on.
    """

    model: StoredModel
    equilibrium: tuple[Coordinate, ...]
    priors: dict[str, Prior]
    region: tuple[str, ...]
    pieces: tuple[Piece, ...]
    layers: tuple[Layer, ...] = ()
    settles: bool = False
    inclusions: Inclusions | None = None
    sectors: tuple[Sectors, ...] = ()

    def __post_init__(self) -> None:
        if len(self.region) != len(self.proofs):
            raise InputError(
                "'sectors', 'pieces' and 'layers' must hold one proof for each entry of 'region'"
            )

    @property
    def proofs(self) -> tuple[Entry, ...]:
        return (*self.sectors, *self.pieces, *self.layers)

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **encode(self)}

    @staticmethod
    def from_json(content: dict[str, Any], name: str = "certificate") -> Certificate:
        require_format(content, FORMAT, name)
        return decode(Certificate, content, f"{name}: certificate")

    @staticmethod
    def read(path: Path) -> Certificate:
        return Certificate.from_json(read_json(path, MAX_FILE_BYTES), str(path))
