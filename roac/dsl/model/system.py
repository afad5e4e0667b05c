"""What a `.roa` file means, with names resolved and `let`s and fixed parameters inlined.

Bounds and kernel settings stay expressions, because `pi - 2` has no exact numeric value.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

from roac.dsl.model.expressions import Expr, Node
from roac.dsl.model.source import Source


@dataclass(frozen=True)
class State(Node):
    """A state, its constant bounds (both or neither), its equation and its equilibrium guess.

    For a map, `rate` is the step: the next state less this one.
    """

    name: str
    bounds: tuple[Expr, Expr] | None
    rate: Expr
    guess: Expr


@dataclass(frozen=True)
class Uncertain(Node):
    """A constant known only to lie within its bounds, or if it `varies`, any signal within them."""

    name: str
    bounds: tuple[Expr, Expr]
    varies: bool = False


@dataclass(frozen=True)
class Input(Node):
    """An actuator. `law` is of the states alone, and is given before it is clipped to `limits`.

    One of the two limits may be None, where the file says `inf`.
    """

    name: str
    limits: tuple[Expr | None, Expr | None] | None = None
    law: Expr | None = None


@dataclass(frozen=True)
class Design(Node):
    """The `design` block: the law's degree, and the least decay rate at the set point.

    `settling` pairs some states with how near to the set point they must settle.
    """

    degree: int | None = None
    rate: float | None = None
    settling: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Sensor(Node):
    """How a state is logged. Each setting is a constant, or None where the sensor is ideal."""

    state: str
    resolution: Expr | None = None
    noise: Expr | None = None
    delay: Expr | None = None


@dataclass(frozen=True)
class InputSensor(Node):
    """How an input is logged. It acts some fixed time within `delay` after its row."""

    input: str
    held: bool = True
    delay: tuple[Expr, Expr] | None = None


@dataclass(frozen=True)
class Kernel(Node):
    """A kernel. Settings that are None, or empty, are to be fitted.

    `lengthscales` has one entry for each input. `degree` and `offset` belong to the polynomial
    kernel, `smoothness` (nu) to the Matérn kernel.
    """

    family: Literal["rbf", "polynomial", "matern"] = "rbf"
    variance: Expr | None = None
    lengthscales: tuple[Expr, ...] = ()
    degree: int = 2
    offset: Fraction = Fraction(1)
    smoothness: Fraction = Fraction(5, 2)


@dataclass(frozen=True)
class Unknown(Node):
    """A term to be learned: a function of the states in `inputs`.

    If it `vanishes`, it is zero at the equilibrium.
    """

    name: str
    inputs: tuple[str, ...]
    kernel: Kernel = Kernel()
    noise: Expr | None = None
    norm_bound: Expr | None = None
    mean_degree: int | None = None
    vanishes: bool = True


@dataclass(frozen=True)
class DataFile(Node):
    """Measurements, at `path` as written, and the parameter values they were taken at."""

    path: str
    settings: tuple[tuple[str, Expr], ...] = ()


@dataclass(frozen=True)
class Lyapunov(Node):
    """The `lyapunov` block. `function` (V) and `shape` are polynomials in the states."""

    function: Expr | None = None
    degree: int | None = None
    shape: Expr | None = None
    multiplier_degree: int | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether V is given and is not to be searched for."""
        return self.function is not None and self.degree is None


@dataclass(frozen=True)
class Learn(Node):
    """The `learn` block. The safe set is where `safe` is nonnegative."""

    episodes: int = 10
    samples: int = 300
    duration: float = 5.0
    start: tuple[float, ...] | None = None
    safe: Expr | None = None
    confidence: Fraction = Fraction(95, 100)
    seed: int = 0


@dataclass(frozen=True)
class Decision(Node):
    """A decision variable of a program. A scalar has no `variables` and degrees (0, 0)."""

    name: str
    kind: Literal["scalar", "poly", "sos"]
    variables: tuple[str, ...] = ()
    degrees: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Requirement(Node):
    """`expression` is a sum of squares, is nonnegative or is zero, on the set given by the rest."""

    kind: Literal["sos", "nonnegative", "zero"]
    expression: Expr
    nonnegative: tuple[Expr, ...] = ()
    zero: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Program(Node):
    """The `program` block. `max_multiplier_degree` is a setting written in the block."""

    decisions: tuple[Decision, ...]
    requirements: tuple[Requirement, ...]
    objective: Expr | None = None
    maximize: bool = False
    max_multiplier_degree: int | None = None


@dataclass(frozen=True)
class Model:
    """A parsed `.roa` file. Equality compares meaning, not layout or comments.

    `source` and `overrides` (the texts given to `--set`) are enough to build it again. `folder`
    is where its data files are looked for. Each unsafe set is where its entry in `avoid` is
    nonnegative. `indeterminates` are the names declared with `var`. `parameters` and `lets`
    list the names that were inlined, with their values. `uncertain` holds the disturbances too.
    Each input is inlined in the rates, clipped: its law if it has one, and otherwise its name.
    """

    source: Source = field(compare=False, repr=False)
    overrides: Mapping[str, str] = field(compare=False, default_factory=dict)
    folder: Path = field(compare=False, default=Path())
    states: tuple[State, ...] = ()
    uncertain: tuple[Uncertain, ...] = ()
    parameters: tuple[tuple[str, Expr], ...] = ()
    lets: tuple[tuple[str, Expr], ...] = ()
    unknowns: tuple[Unknown, ...] = ()
    avoid: tuple[Expr, ...] = ()
    data: tuple[DataFile, ...] = ()
    chebyshev_degree: int | None = None
    lyapunov: Lyapunov = Lyapunov()
    barrier_degree: int | None = None
    learn: Learn = Learn()
    plant: tuple[tuple[str, Expr], ...] = ()
    indeterminates: tuple[str, ...] = ()
    program: Program | None = None
    is_map: bool = False
    inputs: tuple[Input, ...] = ()
    design: Design = Design()
    sensors: tuple[Sensor, ...] = ()
    input_sensors: tuple[InputSensor, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        """The `let`s go first, in order of depth, so that pickling needs no deep recursion."""
        return {"_parts": sorted(dict(self.lets).values(), key=lambda e: e.depth), **vars(self)}

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(state.rate for state in self.states)

    @property
    def variables(self) -> list[State | Uncertain]:
        """All that a claim is quantified over."""
        return [*self.states, *self.uncertain]

    def columns_of(self, unknown: Unknown) -> list[int]:
        """The places of an unknown term's inputs among the states."""
        return [self.state_names.index(name) for name in unknown.inputs]
