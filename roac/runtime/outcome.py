"""What a run found, in the form that `--json` prints and `result.json` keeps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from roac.checker.certificate import Certificate, StoredModel
from roac.codec import decode, encode, require_format
from roac.data.doubts import Lag
from roac.dsl.model.system import Model
from roac.dsl.parser import parse
from roac.errors import InputError

FORMAT = 1
CONTRADICTED = "the data contradict the assumptions"


@dataclass(frozen=True)
class LearnedSummary:
    """An unknown term's polynomial mean, its slopes at the equilibrium, and the settings used."""

    mean: str
    slopes: dict[str, float]
    samples: int
    variance: float
    lengthscales: tuple[float, ...]
    noise: float
    beta: float


@dataclass(frozen=True)
class ProvedLaw:
    """What the checker accepted of a law that was not chosen. Its certificate is not kept."""

    controller: dict[str, str]
    volume: float | None
    settling_bounds: dict[str, tuple[float, ...]] | None


@dataclass(frozen=True)
class DesignSummary:
    """Of the closed loop's linearisation at the set point, in floating point.

    The rates leave out the `marginal_modes`, which no input reaches. Each of the `alternatives`
    has a larger region, or settles more closely.
    """

    least_rate: float
    decay_rate: float
    fastest_mode: float
    gains: dict[str, dict[str, float]]
    marginal_modes: int = 0
    alternatives: tuple[ProvedLaw, ...] = ()


@dataclass(frozen=True)
class Episode:
    """`start` is where its trajectory began. `left_bounds` means that it was stopped early."""

    status: str
    region: tuple[str, ...]
    volume: float | None
    probability: float | None
    start: tuple[float, ...]
    seconds: float
    samples: int = 0
    left_bounds: bool = False
    reason: str | None = None
    level: float | None = None
    level_set: str | None = None
    level_set_volume: float | None = None


@dataclass(frozen=True)
class Outcome:
    """docs/commands.md gives the meaning of each field."""

    status: str
    method: str
    states: tuple[str, ...]
    equilibrium: tuple[float, ...]
    model: StoredModel
    reason: str | None = None
    refuted: str | None = None
    witness: dict[str, Any] | None = None
    region: tuple[str, ...] = ()
    lyapunov: str | None = None
    level: float | None = None
    level_set: str | None = None
    level_set_volume: float | None = None
    volume: float | None = None
    volume_error: float | None = None
    # A result's `basin_share` is a method, so this has another name there.
    share_of_basin: float | None = field(default=None, metadata={"key": "basin_share"})
    basin_may_be_larger: bool = False
    shape_level: float | None = None
    measured: tuple[str, ...] = ()  # which of `level`, `level_set` and `shape_level` are not proved
    equilibrium_faces: tuple[str, ...] = ()
    settling_set: tuple[str, ...] | None = None
    settling_volume: float | None = None
    settling_bounds: dict[str, tuple[float, ...]] | None = None
    is_global: bool = field(default=False, metadata={"key": "global"})
    time: str = "continuous"
    controller: dict[str, str] | None = None
    design: DesignSummary | None = None
    probability: float | None = None
    intersection_probability: float | None = None
    converging_share: float | None = None
    assumptions: tuple[str, ...] = ()
    learned: dict[str, LearnedSummary] = field(default_factory=dict)
    episodes: tuple[Episode, ...] = ()
    next_start: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    advice: str | None = None
    stopped: str | None = None
    objective: float | None = None
    solves: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    equilibrium_bounds: dict[str, tuple[float, ...]] | None = None

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **encode(self)}

    @staticmethod
    def from_json(content: dict[str, Any], name: str) -> Outcome:
        require_format(content, FORMAT, name)
        return decode(Outcome, content, f"{name}: result")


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


@dataclass(frozen=True)
class Survey:
    """For plots: some of the measured states, and the error bound over the first two states.

    `bound[j][i]` is at (`across[i]`, `up[j]`), with any other states at the equilibrium.
    """

    measured: tuple[tuple[float, ...], ...]
    across: tuple[float, ...]
    up: tuple[float, ...]
    bound: tuple[tuple[float, ...], ...]
    terms: dict[str, Profile] = field(default_factory=dict)
    lags: tuple[Lag, ...] = ()


@dataclass(frozen=True)
class Run:
    """An outcome with its model, its certificate if it is certified, and what data it had.

    A design also has its `closed_loop`: the model, with its settings and logs written into it.
    """

    model: Model
    outcome: Outcome
    certificate: Certificate | None = None
    survey: Survey | None = None
    closed_loop: Model | None = None


def model_of(stored: StoredModel) -> Model:
    """All of it, where the checker reads only the system."""
    return parse(stored.source, stored.name, stored.overrides)
